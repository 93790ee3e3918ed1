//! The order of what falls due at one instant.

use super::{cancellation, offset, pause, renewal};
use crate::domain::{
    rules::credits::{hold, issuance, lookup, rollover, settlement},
    state::{record::Key, stop::Step, txn::Txn, wallet::Wallet},
    values::ids::{SubscriptionId, WalletKey},
};

/// Pauses end, holds time out, overage settles, grants roll over or expire, and new allowances arrive.
/// The end of the transaction then repays deficits and judges alerts and top-ups.
pub fn apply(
    txn: &mut Txn<'_>,
    wallets: &[WalletKey],
    subscriptions: &[SubscriptionId],
) -> Step<()> {
    txn.require(subscriptions.iter().copied().map(Key::Subscription))?;
    lookup::require_wallets(txn, wallets)?;
    for &id in subscriptions {
        pause::end_if_over(txn, id)?;
        cancellation::end_if_over(txn, id)?;
    }
    each(txn, wallets, hold::time_out_holds)?;
    offset::relieve_all(txn)?;
    // A time-out can send credits to a slot's holder or an heir, where they may end at this instant too.
    let wallets = &Vec::from_iter(txn.changed_wallets().cloned());
    each(txn, wallets, settlement::end_due)?;
    each(txn, wallets, |txn, wallet| {
        rollover::end_grants(txn, wallet)?;
        issuance::activate_ready(&mut txn.journal, wallet);
        Ok(())
    })?;
    subscriptions
        .iter()
        .try_for_each(|&id| renewal::advance(txn, id))
}

fn each(
    txn: &mut Txn<'_>,
    wallets: &[WalletKey],
    work: impl Fn(&mut Txn<'_>, &mut Wallet) -> Step<()>,
) -> Step<()> {
    wallets.iter().try_for_each(|key| {
        let mut wallet = lookup::wallet(txn, key)?;
        work(txn, &mut wallet)?;
        txn.put(wallet);
        Ok(())
    })
}
