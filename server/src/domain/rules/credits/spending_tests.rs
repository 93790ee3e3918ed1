use crate::domain::scenario::scenario;

#[test]
fn several_limits_apply_at_once() {
    scenario(
        "currency credits limit.day=10 limit.week=15 limit.month=22
         grant 1000
         debit 10              | spendable 0
         clock 04-02           | spendable 5
         debit 5
         clock 04-05T23:59:59  | spendable 0
         clock 04-06           | spendable 7
         debit 7
         clock 04-30T23:59:59  | spendable 0
         clock 05-01           | spendable 10",
    );
}

#[test]
fn open_holds_count_in_every_window() {
    scenario(
        "currency credits limit.day=50
         grant 1000
         hold 40 keep  | spendable 10
         hold 11       | refused SpendLimitReached
         clock 04-02   | spendable 10
         capture 91    | refused SpendLimitReached
         capture 55    | spendable 35  # 40 of it count in the day of the hold",
    );
}

#[test]
fn events_partial_debits_and_overage_stop_at_the_limit() {
    scenario(
        "currency credits limit.day=1010 overage
         meter meter sum 1
         grant 1000
         event 1011 enforce  | refused SpendLimitReached
         event 1015          | overage 10, uncovered 5
         clock 04-02
         debit 2000 partial  | overage 1020",
    );
}

#[test]
fn a_refund_frees_room_only_in_the_charges_window() {
    scenario(
        "currency credits limit.day=50
         grant 1000
         d = debit 40
         refund d 5    | spendable 15
         clock 04-02
         debit 45
         refund d      | spendable 5",
    );
}

#[test]
fn a_falling_reading_frees_the_room_that_its_rises_took_in_this_window() {
    scenario(
        "currency credits limit.day=100
         meter meter last 1
         grant 1000
         event 30
         clock 04-02
         debit 5
         event 90     | spendable 35
         event 50     | spendable 75
         event 0      | spendable 95",
    );
}

#[test]
fn a_falling_reading_frees_no_room_for_a_seat_that_did_not_raise_it() {
    scenario(
        "currency credits limit.seat_day=100
         meter meter last 1
         grant 1000
         debit 99 @ann
         event 1 @ann
         event 81 @bob
         event 1 @bob
         debit 1 @ann    | refused SpendLimitReached
         debit 100 @bob  | charged 100",
    );
}

#[test]
fn each_seat_has_its_own_room_in_a_shared_wallet() {
    scenario(
        "currency credits limit.seat_day=10 limit.day=25
         grant 1000
         debit 6 @ann
         hold 4 @ann
         debit 1 @ann   | refused SpendLimitReached
         debit 10 @bob  | spendable 5
         debit 6 @cat   | refused SpendLimitReached
         clock 04-02
         debit 10 @ann  | charged 10",
    );
}
