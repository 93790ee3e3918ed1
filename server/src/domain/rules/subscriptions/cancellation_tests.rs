use crate::domain::scenario::scenario;

/// A subscription that rolls over and bills overage.
const BILLED: &str = "
    open 04-10
    currency credits overage.bill overage.price=$2
    plan pro 100 rollover
    s = subscribe pro";

#[test]
fn cancelling_now_settles_overage() {
    scenario(BILLED).play(
        "debit 130
         cancel     | overage 0, state cancelled, end_time 04-10; charges 30 for $60
                    | period.start 04-01, period.end 05-01",
    );
}

#[test]
fn cancelling_at_period_end_settles_then() {
    scenario(BILLED).play(
        "cancel at_end  | state active, cancels true
         debit 130      | overage 30
         clock 05-20    | overage 0, available 0
         charge 1       | time 05-10, state open
         show s         | state cancelled, end_time 05-10",
    );
}

#[test]
fn after_cancelling_credits_last_until_their_expiry_and_do_not_roll() {
    for cancel in ["cancel", "cancel at_end"] {
        scenario(BILLED).play(&format!(
            "{cancel}
             clock 05-09       | available 100
             clock 05-10       | available 0, expired 100
             clock 2027-01-01  | total 100"
        ));
    }
}

#[test]
fn an_end_time_on_a_boundary_starts_no_further_period() {
    scenario(
        "plan pro 100
         subscribe pro until=05-01
         clock 07-01                | wrote Grant 100, Expiry 100",
    );
}
