//! Finding the records that a command names.

use super::{legacy, period};
use crate::domain::{
    state::{
        grant::Grant,
        record::Key,
        roster::Roster,
        stop::Step,
        subscription::Subscription,
        txn::Txn,
        wallet::{Period, Wallet},
    },
    values::{
        ids::{CurrencyKey, GrantId, SeatId, SubscriptionId, WalletKey},
        refusal::{Reason, Refusal},
    },
};

/// Asks at once for many wallets, and then for their overage lots.
pub fn require_wallets<'k>(
    txn: &Txn<'_>,
    keys: impl IntoIterator<Item = &'k WalletKey> + Copy,
) -> Step<()> {
    txn.require(keys.into_iter().cloned().map(Key::Wallet))?;
    let wallets = keys
        .into_iter()
        .filter_map(|key| txn.peek::<Wallet>(key.clone()).ok()?);
    txn.require(
        wallets
            .flat_map(|wallet| &wallet.lots)
            .map(|lot| Key::Lot(lot.id)),
    )
}

pub fn find_wallet(txn: &Txn<'_>, key: &WalletKey) -> Step<Option<Wallet>> {
    let mut found = txn.get::<Wallet>(key.clone())?;
    if let Some(wallet) = &mut found {
        let currency = txn.terms.currency(&key.currency)?;
        if !wallet.is_upgraded {
            legacy::upgrade(wallet, currency);
        }
        wallet.keeps_past = wallet.reach(currency, txn.now()).is_some();
        if wallet.is_stale(txn.now()) {
            period::follow_feeds(wallet, txn.now(), txn.journal.head.sequence);
        }
    }
    Ok(found)
}

pub fn wallet(txn: &Txn<'_>, key: &WalletKey) -> Step<Wallet> {
    txn.terms.currency(&key.currency)?;
    Ok(find_wallet(txn, key)?.ok_or_else(|| no_wallet(key))?)
}

fn new_wallet(txn: &Txn<'_>, key: &WalletKey) -> Wallet {
    Wallet::new(
        key.clone(),
        Period::month(txn.now(), txn.journal.head.sequence),
    )
}

pub fn wallet_or_new(txn: &Txn<'_>, key: &WalletKey) -> Step<Wallet> {
    Ok(find_wallet(txn, key)?.unwrap_or_else(|| new_wallet(txn, key)))
}

/// A wallet that a subscription makes if there is none.
pub fn planned_wallet(txn: &Txn<'_>, key: &WalletKey) -> Step<Wallet> {
    Ok(find_wallet(txn, key)?.unwrap_or_else(|| Wallet {
        is_planned: key.seat.is_some(),
        was_fed: key.seat.is_some(),
        ..new_wallet(txn, key)
    }))
}

/// Adds the keys that [`spending_wallet`] reads.
pub fn spending_keys(currency: &CurrencyKey, seat: Option<&SeatId>, keys: &mut Vec<Key>) {
    keys.push(Key::Wallet(WalletKey::shared(currency.clone())));
    keys.extend(seat.map(|seat| {
        Key::Wallet(WalletKey {
            currency: currency.clone(),
            seat: Some(seat.clone()),
        })
    }));
}

/// The wallet that a seat spends from: its own if it has one in use, else the shared one.
pub fn spending_wallet(
    find: impl Fn(&WalletKey) -> Step<Option<Wallet>>,
    currency: &CurrencyKey,
    seat: Option<&SeatId>,
) -> Step<Option<Wallet>> {
    if seat.is_some()
        && let Some(own) = find(&WalletKey {
            currency: currency.clone(),
            seat: seat.cloned(),
        })?
        && !own.is_abandoned()
    {
        return Ok(Some(own));
    }
    find(&WalletKey::shared(currency.clone()))
}

pub fn no_wallet(key: &WalletKey) -> Refusal {
    Refusal::new(Reason::WalletNotFound, format!("the customer has no {key}"))
}

/// A grant's own record, with the dates that pauses have given it since it was written.
pub fn filed_grant(txn: &Txn<'_>, id: GrantId) -> Step<Grant> {
    let mut grant = txn.find(id, Reason::GrantNotFound, "grant")?;
    follow_pauses(txn, &mut grant)?;
    Ok(grant)
}

pub fn follow_pauses(txn: &Txn<'_>, grant: &mut Grant) -> Step<()> {
    if let Some(id) = grant.subscription().filter(|_| txn.journal.head.had_pause) {
        let subscription = subscription(txn, id)?;
        grant.follow(&subscription.pauses, subscription.paused_since());
    }
    Ok(())
}

/// Brings a grant back into its wallet if it has left, and returns its index.
pub fn recall(txn: &Txn<'_>, wallet: &mut Wallet, id: GrantId) -> Step<usize> {
    Ok(match wallet.index_of(id) {
        Ok(index) => index,
        Err(_) => wallet.add(filed_grant(txn, id)?),
    })
}

pub fn subscription(txn: &Txn<'_>, id: SubscriptionId) -> Step<Subscription> {
    txn.find(id, Reason::SubscriptionNotFound, "subscription")
}

pub fn roster(txn: &Txn<'_>, id: SubscriptionId) -> Step<Roster> {
    txn.find(id, Reason::SubscriptionNotFound, "subscription")
}
