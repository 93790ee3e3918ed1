use crate::domain::scenario::scenario;

/// Grants of 30 and 70, and a hold of 50 over both.
const HOLDING: &str = "
    grant 30
    grant 70
    h = hold 50  | available 50, reserved 50, total 100
                 | wrote Grant 30, Grant 70, Hold 50";

#[test]
fn capturing_less_returns_the_rest_to_the_last_grant_first() {
    for line in [
        "capture 40 | reserved 0, refundable true; grants 0, 60",
        "capture 25 | reserved 0, refundable true; grants 5, 70",
        "capture 0  | reserved 0, refundable false; grants 30, 70",
    ] {
        scenario(HOLDING).play(line);
    }
}

#[test]
fn capturing_more_is_a_further_debit() {
    scenario(HOLDING).play(
        "capture 101  | refused InsufficientCredits
         show h       | state open
         capture 80   | available 20, used 80
         refund h     | available 100, used 0",
    );
}

#[test]
fn a_hold_times_out_after_an_hour() {
    scenario(HOLDING).play(
        "show h                       | end 04-01T01:00
         clock 04-01T00:59:59.999999  | reserved 50
         clock 04-01T01:00            | reserved 0, available 100; wrote Release 50
         capture                      | refused HoldTimedOut
         release                      | state timed_out; unchanged",
    );
}

#[test]
fn a_hold_takes_overage_headroom() {
    scenario(
        "currency credits overage.limit=50
         grant 10
         hold 40     | reserved 10, overage_reserved 30, overage 0, spendable 20
         debit 21    | refused InsufficientCredits
         capture 25  | used 10, overage 15, overage_reserved 0, spendable 35
                     | wrote Grant 10, Hold 10, Hold 30, Capture 10, Overage 15, Release 15",
    );
}

#[test]
fn held_credits_outlive_their_grant() {
    scenario(
        "grant 100 until=04-10
         hold 60 keep
         clock 04-15            | reserved 60, expired 40
         capture 45             | available 0, used 45, expired 55",
    );
}

#[test]
fn released_credits_undergo_a_void() {
    scenario(
        "grant 100
         hold 60
         void        | available 0, reserved 60, total 60
         capture 45  | available 0, expired 0, total 45",
    );
}

#[test]
fn released_credits_roll_over_within_what_is_left_of_the_cap() {
    scenario(
        "plan pro 100 rollover.max=50
         subscribe pro
         hold 70 keep
         clock 05-10    | available 130, reserved 70
         release        | available 150, expired 50
         clock 06-01    | available 150, expired 150",
    );
}

#[test]
fn entries_name_the_hold_or_the_grant_behind_them() {
    scenario(
        "grant 10 source=purchase invoice=a
         entry 0                  | source purchase, invoice a, held false
         hold 5 @ann invoice=b
         entry 0                  | source none, invoice b, held true, spender ann",
    );
}
