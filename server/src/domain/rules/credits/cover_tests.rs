use crate::domain::scenario::scenario;

const MIXED_GRANTS: &str = "
    grant 10
    grant 10
    grant 10 until=06-01
    grant 10 until=05-01
    grant 10 priority=0";

#[test]
fn spending_goes_by_priority_then_expiry_then_age() {
    scenario(MIXED_GRANTS).play(
        "debit 11  | grants 10, 10, 10, 9, 0
         debit 11  | grants 10, 10, 8, 0, 0
         debit 11  | grants 7, 10, 0, 0, 0",
    );
}

#[test]
fn fifo_spends_strictly_oldest_first() {
    let mut shop = scenario("currency credits fifo");
    shop.play(MIXED_GRANTS);
    shop.play(
        "debit 25            | grants 0, 0, 5, 10, 10
         grant 3 from=01-01
         debit 1
         entry 0             | grant 6",
    );
}

#[test]
fn a_grant_limited_to_meters_pays_only_for_them() {
    scenario(
        "meter meter sum 1
         meter other sum 1 event=other
         grant 10 meters=METER
         grant 3                | available 13, spendable 3
         debit 4                | refused InsufficientCredits
         hold 4                 | refused InsufficientCredits
         event 1 name=other     | grants 10, 2
         event 11               | grants 0, 1",
    );
}

#[test]
fn an_unlimited_benefit_records_usage_and_never_refuses() {
    scenario(
        "meter meter sum 1
         plan all unlimited
         grant 5
         subscribe all
         d = debit 1000    | charged 1000, available 5, used 0, spendable none
                           | wrote Grant 5, UnlimitedUsage 1000
         event 70 enforce  | charged 70, uncovered 0
         hold 30           | available 5, reserved 0
         capture           | available 5, period.used 1100
                           | wrote UnlimitedUsage 70, UnlimitedUsage 30
         refund d          | available 5, total 5
         cancel            | spendable 5",
    );
}
