use crate::domain::scenario::scenario;

#[test]
fn without_a_subscription_overage_waits_to_be_settled() {
    scenario(
        "currency credits overage.bill overage.price=$0.015
         settle bill     | refused WalletNotFound
         wallet
         debit 1
         clock 09-01     | overage 1
         debit 2
         settle          | overage 0, total 0; charges 3 for $0.05
         settle bill     | unchanged
         debit 4
         settle forgive  | overage 0; charges 3 for $0.05",
    );
}

#[test]
fn each_lot_keeps_its_price_and_the_oldest_is_repaid_first() {
    scenario(
        "currency credits overage.bill overage.price=$1
         wallet
         debit 10
         policy overage.bill overage.price=$3 overage.repay_on_grant
         debit 5
         grant 4      | overage 11
         settle bill  | charges 6 for $6, 5 for $15",
    );
}

#[test]
fn overage_ends_on_the_terms_of_the_plan_that_it_was_made_under() {
    scenario(
        "plan plain 100
         plan billed 100 overage.bill overage.price=$1
         subscribe billed
         debit 600
         change to=plain   | overage 500
         clock 05-01       | available 100, overage 0; charges 500 for $500",
    );
}

#[test]
fn a_new_cycle_does_not_put_off_the_bill_for_overage() {
    scenario(
        "currency credits overage.bill overage.price=$1
         plan year 1200 every=1y
         plan month 100
         subscribe month
         debit 600
         change to=year   | overage 0; charges 500 for $500",
    );
}
