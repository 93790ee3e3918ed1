use crate::domain::scenario::scenario;

#[test]
fn work_is_dated_when_it_fell_due_and_done_in_order() {
    scenario(
        "currency credits overage.carry_and_repay
         plan pro 100
         subscribe pro
         debit 130
         grant 7 until=05-01
         clock 04-30T23:00
         hold 2               | wrote Grant 100, Debit 100, Overage 30, Grant 7, Hold 2
         clock 05-20          | wrote Release 2, OverageCarried 30, Expiry 7, Grant 100, OverageRepaid 30
         entry 6              | time 05-01
         entry 7              | time 05-01
         entry 8              | time 05-01
         entry 9              | time 05-01
         entry 10             | time 05-01",
    );
}

#[test]
fn a_hold_times_out_before_its_grant_rolls_over() {
    scenario(
        "plan pro 100 rollover
         subscribe pro
         clock 04-30T23:00
         hold 30
         clock 05-02        | wrote Grant 100, Hold 30, Release 30, Rollover 100, Grant 100",
    );
}

#[test]
fn years_of_daily_renewals_are_caught_up() {
    scenario(
        "plan daily 10 every=1d rollover.max=4
         subscribe daily
         # 731 days, with a leap day.
         clock 2028-04-01  | available 14, total 7320, expired 7306
                           | period.start 2028-04-01, period.end 2028-04-02",
    );
}

#[test]
fn late_work_uses_the_version_in_force_when_it_fell_due() {
    scenario(
        "plan pro 100
         subscribe pro
         clock 05-10 idle
         plan pro 7
         clock 06-01       | wrote Grant 100, Expiry 100, Grant 100, Expiry 100, Grant 7",
    );
}
