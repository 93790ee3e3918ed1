use crate::domain::scenario::scenario;

#[test]
fn a_window_opens_with_the_first_spend_after_the_last_one_closed() {
    scenario(
        "wallet initial=1000 limit.5hour=100 limit.first_use  | limit.reset none
         clock 04-01T02:30
         debit 60                                             | limit.spent 60, limit.reset 04-01T07:30
         clock 04-01T07:29
         debit 41                                             | refused SpendLimitReached; count 5, window hour
         clock 04-01T09:00                                    | limit.spent 0, limit.reset none
         d = debit 100                                        | limit.reset 04-01T14:00
         refund d 30                                          | spendable 30
         clock 04-01T14:00
         debit 90
         refund d                                             | spendable 10",
    );
}

#[test]
fn a_hold_opens_the_window_only_if_it_is_captured() {
    scenario(
        "wallet initial=1000 limit.5hour=100 limit.first_use
         hold 60 keep  | limit.spent 60, limit.reset none
         clock +1h
         release       | limit.spent 0, limit.reset none",
    );
    scenario(
        "wallet initial=1000 limit.5hour=100 limit.first_use
         hold 60 keep
         clock +1h
         debit 10  | limit.reset 04-01T06:00
         capture   | limit.spent 70, limit.reset 04-01T05:00",
    );
}

#[test]
fn other_windows_follow_the_clock() {
    scenario(
        "wallet initial=1000 limit.6hour=10
         clock 04-01T05:00
         debit 10           | spendable 0, limit.reset 04-01T06:00
         clock 04-01T06:00  | spendable 10",
    );
}

#[test]
fn a_members_own_cap_replaces_that_of_the_same_window() {
    scenario(
        "wallet initial=1000 limit.seat_day=10 limit.seat_week=60 limit.ann_day=50
         debit 11 @bob  | refused SpendLimitReached
         debit 50 @ann  | limit.spent 50
         debit 1 @ann   | refused SpendLimitReached; limit 50.00
         clock 04-02
         debit 11 @ann  | refused SpendLimitReached; limit 60.00",
    );
}

#[test]
fn each_share_is_announced_once_a_window() {
    scenario(
        "wallet initial=1000 limit.day=100 limit.alerts=50,80
         debit 49     | alerts nothing
         d = debit 1  | alerts ShareReached 50
         refund d
         debit 2      | alerts nothing
         hold 49      | alerts ShareReached 80, LimitReached 100
         clock 04-02
         debit 90     | alerts ShareReached 50, ShareReached 80",
    );
    scenario(
        "wallet initial=1000 limit.seat_day=100 limit.alerts=50
         debit 50 @ann  | alerts ShareReached 50
         debit 1 @ann   | alerts nothing
         debit 50 @bob  | alerts ShareReached 50",
    );
}

#[test]
fn a_capture_that_opens_the_window_earlier_forgets_no_spend() {
    scenario(
        "wallet initial=1000 limit.5hour=100 limit.first_use
         clock 04-01T01:00
         hold 10 keep
         clock 04-01T03:00
         debit 10
         clock 04-01T07:00
         debit 70
         capture    | limit.spent 90, limit.reset 04-01T08:00
         debit 100  | refused SpendLimitReached",
    );
}
