//! A seat is its slot. Open holds and overage stay in a former holder's wallet, and count for the slot.

use super::lookup;
use crate::domain::{
    state::{
        record::Key,
        roster::Roster,
        slot::{Former, LeftHold, SlotId},
        stop::Step,
        txn::Txn,
        wallet::Wallet,
    },
    values::{
        amount::Amount,
        ids::{HoldId, WalletKey},
    },
};

/// What is held and owed, by the slots that a wallet stands for now.
#[derive(Clone, Copy)]
pub struct Open {
    pub reserved: Amount,
    pub overage: Amount,
    pub overage_reserved: Amount,
    pub overflow_reserved: Amount,
}

impl Open {
    /// What counts toward spending limits.
    pub fn held(self) -> Amount {
        self.reserved + self.overage_reserved + self.overflow_reserved
    }
}

fn left(wallet: &Wallet, only: Option<SlotId>) -> impl Iterator<Item = &LeftHold> {
    let holds = wallet.left_holds.iter();
    holds.filter(move |hold| only.is_none_or(|slot| hold.slot == slot))
}

/// The holds and overage that a wallet has of a slot that it has left, or of all those.
fn left_open(wallet: &Wallet, only: Option<SlotId>) -> Open {
    let lots = wallet.lots.iter();
    let lots = lots.filter(|lot| lot.is_left && (only.is_none() || lot.terms.slot == only));
    Open {
        reserved: left(wallet, only).map(|hold| hold.reserved).sum(),
        overage: lots.map(|lot| lot.outstanding).sum(),
        overage_reserved: left(wallet, only).map(|hold| hold.overage).sum(),
        overflow_reserved: left(wallet, only).map(|hold| hold.overflow).sum(),
    }
}

pub fn formers<'t>(txn: &'t Txn<'_>, wallet: &Wallet) -> Step<Vec<(SlotId, &'t Wallet)>> {
    txn.require(
        wallet
            .formers
            .iter()
            .map(|former| Key::Wallet(former.wallet.clone())),
    )?;
    let find = |former: &Former| Some((former.slot, txn.peek(former.wallet.clone()).ok()??));
    Ok(wallet.formers.iter().filter_map(find).collect())
}

pub fn open(txn: &Txn<'_>, wallet: &Wallet) -> Step<Open> {
    let mut open = Open {
        reserved: wallet.balance.reserved,
        overage: wallet.balance.overage,
        overage_reserved: wallet.balance.overage_reserved,
        overflow_reserved: wallet.overflow_reserved,
    };
    if !wallet.is_unfed() {
        let others = left_open(wallet, None);
        open.reserved -= others.reserved;
        open.overage -= others.overage;
        open.overage_reserved -= others.overage_reserved;
        open.overflow_reserved -= others.overflow_reserved;
    }
    for (slot, former) in formers(txn, wallet)? {
        let more = left_open(former, Some(slot));
        open.reserved += more.reserved;
        open.overage += more.overage;
        open.overage_reserved += more.overage_reserved;
        open.overflow_reserved += more.overflow_reserved;
    }
    Ok(open)
}

/// Forgets the former holders that have nothing left open, and returns the slots' oldest open hold.
pub fn review(txn: &Txn<'_>, wallet: &mut Wallet) -> Step<Option<HoldId>> {
    let mut oldest = wallet.holds.first().map(|&(id, _)| id);
    let mut kept = Vec::new();
    for (slot, former) in formers(txn, wallet)? {
        let hold = left(former, Some(slot)).map(|hold| hold.id).min();
        oldest = oldest.into_iter().chain(hold).min();
        if hold.is_some() || left_open(former, Some(slot)).overage.is_positive() {
            kept.push(Former {
                slot,
                wallet: former.key.clone(),
            });
        }
    }
    wallet.formers = kept;
    Ok(oldest)
}

/// The wallet that stands for `slot` now. With no slot, it is this one.
pub fn holder(txn: &Txn<'_>, wallet: &Wallet, slot: Option<SlotId>) -> Step<WalletKey> {
    let is_held = |slot| wallet.feeds.iter().any(|feed| feed.slot() == Some(slot));
    let mut key = wallet.key.clone();
    if let Some(slot) = slot.filter(|&slot| !is_held(slot)) {
        let roster = txn.peek::<Roster>(slot.subscription)?;
        key.seat = roster.map(|roster| roster.owner(slot.number)).or(key.seat);
    }
    Ok(key)
}

/// Works on the wallet at `key`, while another, or the same, is being worked on.
pub fn visit<T>(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    key: &WalletKey,
    work: impl FnOnce(&mut Txn<'_>, &mut Wallet) -> Step<T>,
) -> Step<T> {
    if *key == wallet.key {
        return work(txn, wallet);
    }
    // The work may come back to this wallet.
    txn.put(wallet.clone());
    let mut other = lookup::planned_wallet(txn, key)?;
    let value = work(txn, &mut other)?;
    txn.put(other);
    *wallet = lookup::wallet(txn, &wallet.key)?;
    Ok(value)
}

/// Whether the wallet has left `slot`. If so, its holder learns that there is something open here.
pub fn note_open(txn: &mut Txn<'_>, wallet: &mut Wallet, slot: Option<SlotId>) -> Step<bool> {
    let key = holder(txn, wallet, slot)?;
    let Some(slot) = slot.filter(|_| key != wallet.key) else {
        return Ok(false);
    };
    let former = Former {
        slot,
        wallet: wallet.key.clone(),
    };
    visit(txn, wallet, &key, |_, holder| {
        if !holder.formers.contains(&former) {
            holder.formers.push(former);
        }
        Ok(true)
    })
}
