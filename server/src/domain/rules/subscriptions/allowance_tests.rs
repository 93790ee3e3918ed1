use crate::domain::scenario::scenario;

#[test]
fn an_allowance_ends_with_its_period_unless_its_benefit_says_otherwise() {
    scenario(
        "currency credits expiry=2d
         plan plain 1
         plan long 10 expiry=45d
         plan endless 100 expiry=never
         wallet expiry=3d
         subscribe plain
         subscribe long
         subscribe endless  | grants 1, 10, 100
         nth 1              | end 05-01
         nth 2              | end 05-16
         nth 3              | end none
         clock 05-16        | available 211, expired 11",
    );
}

#[test]
fn the_last_allocation_takes_the_remainder() {
    scenario(
        "plan pro 100 every=3m allocate=1m
         subscribe pro  | available 33.33, end 07-01
         clock 05-01    | available 33.33, period.start 05-01, period.end 06-01
         clock 06-01    | available 33.34, total 100
         clock 07-01    | available 33.33",
    );
}

#[test]
fn one_payment_covers_all_parts_of_a_billing_interval() {
    scenario(
        "plan pro 1200 every=1y allocate=1m on_payment
         subscribe pro
         confirm           | available 100
         clock 2027-03-01  | available 100, pending 0, total 1200
         clock 2027-04-01  | available 0, pending 100",
    );
}

#[test]
fn the_oldest_live_subscription_sets_the_period_and_overage_terms() {
    scenario(
        "plan first 100 overage.limit=10
         plan second 100 overage.limit=50
         oldest = subscribe first
         clock 04-20
         subscribe second          | spendable 210, period.start 04-01, period.end 05-01
         clock 05-19               | available 200
         debit 205                 | overage 5
         clock 05-20               | available 100, overage 5
         cancel oldest             | overage 0, spendable 150
                                   | period.start 05-20, period.end 06-20",
    );
}

#[test]
fn a_trial_has_terms_of_its_own() {
    scenario(
        "plan pro 100 trial=7d overage.bill overage.price=$1 in_trial.overage.limit=20 low=10
         subscribe pro  | spendable 120
         debit 120      | alerts LimitReached 20, LowBalance 10, Depleted
         clock 04-08    | overage 0, spendable none; charges nothing
         debit 130
         clock 05-08    | charges 30 for $30",
    );
}

#[test]
fn an_allowance_inherits_an_expiry() {
    scenario(
        "currency credits expiry=2m
         plan pro 100 inherit_expiry
         subscribe pro
         clock 05-01  | available 200
         policy expiry=10d
         clock 06-01  | available 200, expired 100
         clock 06-11  | available 100",
    );
}
