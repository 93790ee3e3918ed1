use crate::domain::scenario::scenario;

#[test]
fn a_period_that_is_cut_short_hands_on_its_free_units() {
    scenario(
        "meter calls sum 1 free=10
         plan pro 100
         grant 100
         event 8
         clock 04-10
         subscribe pro until=04-20
         event 3   | charged 1
         clock 04-21
         event 2   | charged 2
         clock 05-01
         event 10  | charged 0",
    );
}

#[test]
fn a_natural_end_restarts_the_counters_but_not_those_of_a_month_that_goes_on() {
    scenario(
        "meter peak max 1
         plan day 0 every=1d
         grant 1000
         event 100  | charged 100
         subscribe day
         event 100  | charged 0
         clock 04-02
         event 100  | charged 100
         cancel at_end
         clock 04-03
         event 100  | charged 0",
    );
}

#[test]
fn overage_from_before_a_subscription_is_billed_by_the_end_of_its_month() {
    scenario(
        "currency credits overage.bill overage.price=$1
         plan pro 100 overage.forgive
         wallet
         debit 500
         clock 04-10
         subscribe pro
         debit 130    | overage 530
         clock 05-01  | overage 30; charges 500 for $500
         clock 05-10  | overage 0; charges 500 for $500",
    );
}

#[test]
fn priced_overage_with_no_behavior_waits_for_its_settlement() {
    scenario(
        "currency credits overage.price=$2
         plan pro 100
         wallet
         debit 5
         subscribe pro
         clock 06-01  | overage 5
         settle bill  | charges 5 for $10",
    );
}
