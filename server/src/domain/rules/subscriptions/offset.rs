//! Held credits that a change has set against another recipient's allowance.
//!
//! While that allowance, or that part of it, lasts, a release [rebalances](super::change::rebalance) it.
//! For the time after, its wallets note what they undergo as long as the holds are open, as if these
//! were their own.

use super::allowance;
use crate::domain::{
    rules::credits::{lookup, release},
    state::{
        feed::Feed,
        missed::{Offset, Relief, Turn},
        stop::Step,
        txn::Txn,
        wallet::Wallet,
    },
    values::ids::HoldId,
};

pub fn relieve_all(txn: &mut Txn<'_>) -> Step<()> {
    let reliefs = std::mem::take(&mut txn.reliefs);
    reliefs.iter().try_for_each(|relief| relieve(txn, relief))
}

/// Gives the heir's wallets what they would have had, if their allowance is over.
fn relieve(txn: &mut Txn<'_>, relief: &Relief) -> Step<()> {
    let Relief { heir, shift, .. } = relief;
    let precision = txn.terms.currency(&heir.currency)?.precision;
    let is_its_turn = |turn: &Turn| {
        (turn.stream.subscription, turn.stream.ordinal) == (relief.subscription, heir.ordinal)
            && turn.offset.is_some()
            && turn
                .shift
                .as_ref()
                .is_some_and(|own| own.account == shift.account && own.number <= shift.number)
    };
    let mut targets = allowance::targets(txn, relief.subscription, heir)?;
    targets.sort_by_key(|target| target.slot);
    let subscription = lookup::subscription(txn, relief.subscription)?;
    let goes_on = subscription.pause.is_some() || subscription.period.end > txn.now();
    let mut left = relief.amount;
    for target in targets {
        let Some(mut wallet) = lookup::find_wallet(txn, &target.key)? else {
            continue;
        };
        let turns = wallet
            .missed
            .as_mut()
            .map_or(&mut [][..], |missed| &mut missed.turns);
        let Some(place) = turns.iter().rposition(is_its_turn) else {
            continue;
        };
        let turn = &mut turns[place];
        let Some(old) = turn.offset else { continue };
        let new = Offset {
            debt: old.debt.less(left),
            ..old
        };
        turn.offset = Some(new);
        let amount = old.share(precision).less(new.share(precision));
        left = left.less(amount);
        let (stream, chapter, time) = (turn.stream, turn.chapter, turn.time);
        let is_same = |feed: &Feed| feed.chapter == chapter && feed.full.start <= time;
        let lasts = goes_on && wallet.feed(stream).is_some_and(is_same);
        if relief.is_closed {
            release::reprice_closing(txn, &mut wallet, place, amount)?;
        } else if !lasts {
            release::undo_offset(txn, &mut wallet, place, amount)?;
        }
        txn.put(wallet);
    }
    Ok(())
}

/// Forgets the debtors whose holds have ended. Returns a hold as old as any that the others have missed.
pub fn review(txn: &Txn<'_>, wallet: &mut Wallet) -> Step<Option<HoldId>> {
    let Some(missed) = &mut wallet.missed else {
        return Ok(None);
    };
    while let Some(debtor) = missed.debtors.first() {
        let holds = match debtor.wallet == wallet.key {
            true => Some(&wallet.holds),
            false => txn
                .peek::<Wallet>(debtor.wallet.clone())?
                .map(|other| &other.holds),
        };
        let oldest = holds.and_then(|holds| holds.first());
        if oldest.is_some_and(|(id, _)| id.0 <= debtor.number) {
            return Ok(Some(HoldId(debtor.number)));
        }
        missed.debtors.remove(0);
    }
    Ok(None)
}
