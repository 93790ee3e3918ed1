//! Which grants stay in their wallet, and which get a record of their own.

use super::rollover;
use crate::domain::state::{grant::Grant, txn::Txn, wallet::Wallet};

/// Writes a grant's own record when its state changes, and moves ended grants out of the wallet.
pub fn file_grants(txn: &mut Txn<'_>, wallet: &mut Wallet, before: Option<&Wallet>) {
    let (now, on_ledger) = (txn.now(), !wallet.key.is_vacant());
    wallet.grants.retain(|grant| {
        let live = grant.is_live(now);
        let filed = before
            .and_then(|before| before.grants.get(before.index_of(grant.id).ok()?))
            .map(Grant::state);
        if on_ledger && (!live || filed != Some(grant.state())) {
            txn.put(grant.clone());
        }
        live
    });
    rollover::forget_old_rollovers(wallet);
}
