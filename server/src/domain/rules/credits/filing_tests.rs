use crate::domain::{scenario::scenario, state::wallet::Wallet};

#[test]
fn a_grant_that_has_ended_leaves_its_wallet_and_can_still_be_read() {
    let shop = scenario(
        "spent = grant 10 priority=1
         lapsed = grant 20 until=04-10
         voided = grant 30
         live = grant 40
         debit 10
         void voided
         clock 04-10                    | available 40
         show spent                     | state exhausted, amount 10, remaining 0
         show lapsed                    | state expired, remaining 0
         show voided                    | state voided, remaining 0
         show live                      | state active, remaining 40",
    );
    let kept = shop.world.all::<Wallet>().map(|wallet| wallet.grants.len());
    assert_eq!(Vec::from_iter(kept), [1]);
}

#[test]
fn a_refund_brings_a_spent_grant_back() {
    scenario(
        "g = grant 10
         d = debit 10
         show g        | state exhausted
         refund d 4    | available 4
         show g        | state active, remaining 4
         debit 4       | grants 0",
    );
}
