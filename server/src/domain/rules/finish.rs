//! What follows from any change of a wallet, at the end of every transaction.

use super::{
    credits::{alert, filing, overage, top_up},
    subscriptions::billing,
};
use crate::domain::{
    state::{stop::Step, txn::Txn, wallet::Wallet},
    values::{
        amount::Amount,
        refusal::{Reason, Refusal},
    },
};

/// Deficits are repaid, then alerts and top-ups are judged.
pub fn finish(txn: &mut Txn<'_>) -> Step<()> {
    billing::pay_for_recovered(txn)?;
    let keys: Vec<_> = txn.changed_wallets().cloned().collect();
    keys.into_iter()
        .try_for_each(|key| txn.revise(key, finish_wallet))
}

fn finish_wallet(txn: &mut Txn<'_>, wallet: &mut Wallet, before: Option<&Wallet>) -> Step<()> {
    wallet.follow_feeds(txn.now(), txn.journal.head.sequence);
    overage::repay_from_arrivals(txn, wallet)?;
    if !wallet.key.is_vacant() {
        let before = before.map_or(Amount::ZERO, |before| before.balance.available);
        let currency = txn.terms.currency(&wallet.key.currency)?;
        alert::judge_balance(&mut txn.journal, wallet, currency, before);
        top_up::judge(txn, wallet)?;
    }
    filing::file_grants(txn, wallet, before);
    if !wallet.adds_up() {
        let message = format!(
            "the {} would not add up, so nothing was written",
            wallet.key
        );
        return Err(Refusal::new(Reason::Internal, message).into());
    }
    let head = &mut txn.journal.head;
    head.wallets_due = head.wallets_due.into_iter().chain(wallet.due()).min();
    Ok(())
}
