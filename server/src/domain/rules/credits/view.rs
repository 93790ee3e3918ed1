//! Wallets and grants as callers see them.

use minicbor::Encode;

use super::{cover, limit, lookup};
use crate::domain::{
    catalog::{policy::Policy, versions::Catalog},
    rules::command::Command,
    state::{
        grant::{Grant, Phase},
        receipt::Kind,
        record::Key,
        stop::Step,
        txn::{Members, Txn},
        view::WalletView,
        wallet::{Period, Wallet},
    },
    values::ids::{GrantId, SeatId, WalletKey},
};

#[derive(Clone, Debug, Encode)]
pub struct GetWallet {
    #[n(0)]
    pub key: WalletKey,
    /// Whose limits a shared wallet shows. Without one, every member's that has its own.
    #[n(1)]
    pub spender: Option<SeatId>,
}

impl GetWallet {
    pub fn of(key: WalletKey) -> Self {
        Self { key, spender: None }
    }
}

impl Command for GetWallet {
    type Reply = ();
    const KIND: Kind = Kind::Query;

    fn likely_needs(&self, _: &Catalog, keys: &mut Vec<Key>) {
        lookup::spending_keys(&self.key.currency, self.key.seat.as_ref(), keys);
    }

    fn decide(&self, txn: &mut Txn<'_>) -> Step<()> {
        txn.members = self.spender.clone().map_or(Members::All, Members::One);
        show_wallet(txn, &self.key)
    }
}

#[derive(Clone, Debug, Encode)]
pub struct GetGrant {
    #[n(0)]
    pub id: GrantId,
}

impl Command for GetGrant {
    type Reply = Grant;
    const KIND: Kind = Kind::Query;

    fn likely_needs(&self, _: &Catalog, keys: &mut Vec<Key>) {
        keys.push(Key::Grant(self.id));
    }

    fn decide(&self, txn: &mut Txn<'_>) -> Step<Grant> {
        show_grant(txn, self.id)
    }
}

fn show_wallet(txn: &mut Txn<'_>, key: &WalletKey) -> Step<()> {
    txn.terms.currency(&key.currency)?;
    txn.peek::<Wallet>(key.clone())?
        .ok_or_else(|| lookup::no_wallet(key))?;
    txn.mention(key);
    Ok(())
}

pub fn view(txn: &Txn<'_>, wallet: &Wallet) -> Step<WalletView> {
    if !wallet.is_upgraded {
        return view(txn, &lookup::wallet(txn, &wallet.key)?);
    }
    let period = if wallet.is_stale(txn.now()) {
        Period::month(txn.now(), txn.journal.head.sequence)
    } else {
        wallet.period
    };
    let rolled = wallet
        .grants
        .iter()
        .filter(|grant| grant.rollover_count() > 0 && grant.phase == Phase::Live);
    let (currency, mut effective) = (txn.terms.currency(&wallet.key.currency)?, Policy::default());
    wallet
        .policies(currency)
        .for_each(|policy| effective.inherit(policy));
    Ok(WalletView {
        key: wallet.key.clone(),
        currency_name: currency.name.clone(),
        active: wallet.active,
        balance: wallet.balance,
        period: period.span,
        period_used: period.used,
        spendable: cover::spendable(txn, wallet)?,
        rollover_end: rolled.filter_map(Grant::due).min(),
        policy: wallet.policy.clone(),
        effective_policy: (effective != Policy::default()).then(|| Box::new(effective)),
        unlimited: wallet.is_unlimited(),
        limits: limit::views(txn, wallet)?,
        meter_prices: wallet.meter_prices.clone(),
    })
}

/// A grant as it is now. While it is live, its wallet has the current figures.
fn show_grant(txn: &Txn<'_>, id: GrantId) -> Step<Grant> {
    let filed = lookup::filed_grant(txn, id)?;
    let live = txn
        .peek::<Wallet>(filed.wallet.clone())?
        .and_then(|wallet| wallet.grants.get(wallet.index_of(id).ok()?));
    Ok(live.cloned().unwrap_or(filed))
}
