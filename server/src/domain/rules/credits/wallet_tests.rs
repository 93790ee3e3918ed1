use crate::domain::scenario::scenario;

#[test]
fn a_deactivated_wallet_refuses_only_new_spending() {
    scenario(
        "meter meter sum 1
         grant 100 until=04-10
         d = debit 10
         hold 20
         deactivate             | active false
         debit 1                | refused WalletInactive
         hold 1                 | refused WalletInactive
         capture 21             | refused WalletInactive
         event 1                | meters 1, wallets 0; unchanged
         capture                | used 30
         refund d               | available 80, spendable 0
         grant 5                | available 85
         clock 04-10            | available 5, expired 80, active false",
    );
}

#[test]
fn created_again_it_is_the_same_wallet() {
    scenario(
        "currency credits unit_value=$0.2
         wallet initial=50 record  | available 50
         nth 0                     | cost $10
         debit 20
         deactivate
         wallet initial=50 record  | available 30, used 20, active true
         debit 1                   | available 29",
    );
}

#[test]
fn a_section_comes_from_the_wallet_then_the_benefit_then_the_currency() {
    scenario(
        "currency credits overage.limit=1
         plan pro 100 overage.limit=20
         wallet                    | spendable 1
         subscribe pro             | spendable 120
         policy expiry=1d          | spendable 120
         policy overage.limit=300  | spendable 400
         policy overage.off        | spendable 100
         policy                    | spendable 120",
    );
}
