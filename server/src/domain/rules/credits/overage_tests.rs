use crate::domain::scenario::scenario;

#[test]
fn overage_is_off_by_default() {
    scenario(
        "grant 10     | spendable 10
         debit 10.01  | refused InsufficientCredits",
    );
}

#[test]
fn debits_holds_and_events_share_the_limit() {
    scenario(
        "currency credits overage.limit=30
         meter meter sum 1
         wallet
         debit 10                 | spendable 20
         hold 5                   | spendable 15
         event 20                 | overage 25, spendable 0, uncovered 5
         policy overage.limit=10  | overage 25, spendable 0",
    );
}

#[test]
fn carried_overage_counts_against_the_limit() {
    scenario(
        "currency credits overage.limit=50 overage.carry
         plan pro 100
         subscribe pro
         debit 130
         clock 05-01    | available 100, overage 30, spendable 120
         grant 5        | available 105, overage 30",
    );
}

#[test]
fn a_percentage_limit_counts_only_what_subscriptions_gave() {
    scenario(
        "currency credits overage.limit=10%
         plan pro 100
         plan extra 50.55
         grant 1000       | spendable 1000
         subscribe pro    | spendable 1110
         subscribe extra  | spendable 1165.60",
    );
}

#[test]
fn a_deficit_is_repaid_over_several_periods_and_by_any_new_grant() {
    scenario(
        "currency credits overage.carry_and_repay
         plan pro 100
         subscribe pro
         debit 350
         clock 05-01    | available 0, overage 150
         grant 20       | available 0, overage 130
         clock 07-01    | available 70, overage 0, used 350",
    );
}

#[test]
fn a_pending_grant_repays_when_it_starts() {
    scenario(
        "currency credits overage.repay_on_grant
         meter meter sum 1
         grant 50 on=inv
         debit 20              | overage 20, pending 50
         grant 5 meters=meter  | overage 20, available 5
         confirm inv           | overage 0, available 35, used 20",
    );
}
