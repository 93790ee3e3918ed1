//! Which grants stay in their wallet, and which get a record of their own.

use crate::domain::state::{
    grant::{Grant, Phase},
    source::Source,
    txn::Txn,
    wallet::Wallet,
};

/// Writes a grant's own record when its state changes, and moves ended grants out of the wallet.
pub fn file_grants(txn: &mut Txn<'_>, wallet: &mut Wallet, before: Option<&Wallet>) {
    let (now, on_ledger, has_holds) = (txn.now(), !wallet.key.is_vacant(), wallet.may_have_holds());
    // An empty copy only stands ready for what may come back.
    let is_shown = |grant: &&Grant| {
        let is_copy = grant
            .tie
            .as_ref()
            .is_some_and(|tie| tie.copies_end.is_some());
        !is_copy
            || grant.amount.is_positive()
            || grant
                .repaid
                .as_ref()
                .is_some_and(|repaid| !repaid.is_empty())
    };
    wallet.grants.retain(|grant| {
        // A vacant slot files nothing, so it keeps a top-up that may yet bring overage back.
        let has_repaid = grant.source == Source::AutoTopUp
            && grant.phase == Phase::Live
            && grant
                .repaid
                .as_ref()
                .is_some_and(|repaid| !repaid.is_empty());
        let live = grant.is_live(now, has_holds) || !on_ledger && has_repaid;
        let filed = before
            .and_then(|before| before.grants.get(before.index_of(grant.id).ok()?))
            .filter(is_shown)
            .map(Grant::state);
        if on_ledger
            && (filed.is_some() || is_shown(&grant))
            && (!live || filed != Some(grant.state()))
        {
            txn.put(grant.clone());
        }
        live
    });
}
