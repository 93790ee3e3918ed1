use crate::domain::scenario::scenario;

#[test]
fn each_threshold_fires_once_and_again_after_recovering() {
    scenario(
        "currency credits low=50,20
         grant 100
         debit 50   | available 50; alerts nothing
         debit 40   | available 10; alerts LowBalance 50, LowBalance 20
         alert 1    | balance 10
         alert 2    | balance 10
         grant 10   | available 20
         debit 20   | available 0; alerts LowBalance 20, Depleted
         alert 3    | balance 0",
    );
}

#[test]
fn a_percentage_is_of_the_allowance_without_rollover() {
    scenario(
        "currency credits low=10%
         plan pro 200 rollover
         subscribe pro
         clock 05-01
         debit 380      | available 20
         debit 1        | alerts LowBalance 20
         alert 1        | balance 19, percent 10",
    );
}

#[test]
fn without_a_subscription_a_percentage_is_of_the_balance_after_the_last_grant() {
    scenario(
        "currency credits low=50%
         grant 100
         debit 40
         grant 20   | available 80
         debit 40
         debit 1    | alerts LowBalance 40
         alert 1    | balance 39",
    );
}
