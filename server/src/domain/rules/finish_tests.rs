use crate::domain::scenario::scenario;

#[test]
fn a_renewal_is_judged_as_a_whole() {
    scenario(
        "currency credits low=20
         plan pro 100
         subscribe pro
         clock 07-01    | alerts nothing",
    );
}

#[test]
fn deficits_are_repaid_before_alerts_are_judged() {
    scenario(
        "currency credits overage.carry_and_repay low=20
         plan pro 100
         subscribe pro
         debit 190      | overage 90; alerts LowBalance 20, Depleted
         # The allowance does not count as a recovery, so there is no second alert.
         clock 05-01    | available 10, overage 0; alerts nothing",
    );
}

#[test]
fn every_wallet_that_a_command_changes_is_judged() {
    scenario(
        "currency credits low=20
         currency gold low=5
         meter first sum 1
         meter second sum 1 gold:
         grant 25
         grant 12 gold:
         event 10        | alerts LowBalance 20, LowBalance 5",
    );
}
