use crate::domain::scenario::scenario;

#[test]
fn with_no_subscription_the_period_is_the_utc_month_even_if_nothing_is_written() {
    scenario(
        "open 02-10T08:00
         grant 100                    | period.start 02-01, period.end 03-01
         debit 30                     | period.used 30; wrote Grant 100, Debit 30
         clock 02-28T23:59:59.999999  | period.start 02-01, period.used 30
         clock 03-01                  | period.start 03-01, period.end 04-01, period.used 0
                                      | available 70, used 30; wrote nothing",
    );
}

#[test]
fn a_live_grant_shows_its_current_figures() {
    scenario(
        "g = grant 100
         debit 30
         hold 20
         show g         | amount 100, remaining 50, held 20, state active; unchanged
         release
         show g         | remaining 70, held 0",
    );
}
