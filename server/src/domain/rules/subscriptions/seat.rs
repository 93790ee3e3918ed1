//! Seats: adding and removing slots, and who holds them.

use std::collections::BTreeSet;

use minicbor::Encode;

use super::{handover, schedule};
use crate::domain::{
    catalog::{plan::Recipient, versions::Catalog},
    rules::{command::Command, credits::lookup},
    state::{
        receipt::Kind, record::Key, roster::Roster, slot::SlotId, stop::Step,
        subscription::Subscription, txn::Txn,
    },
    values::{
        ids::{SeatId, SubscriptionId, WalletKey},
        refusal::{Reason, Refusal},
    },
};

#[derive(Clone, Debug, Encode)]
pub struct Reassign {
    #[n(0)]
    pub id: SubscriptionId,
    #[n(1)]
    pub old: Option<SeatId>,
    #[n(2)]
    pub new: Option<SeatId>,
}

impl Command for Reassign {
    type Reply = Subscription;
    const KIND: Kind = Kind::Reassign;

    fn likely_needs(&self, _: &Catalog, keys: &mut Vec<Key>) {
        keys.push(Key::Subscription(self.id));
    }

    fn decide(&self, txn: &mut Txn<'_>) -> Step<Subscription> {
        reassign(txn, self.id, self.old.as_ref(), self.new.as_ref())
    }
}

#[derive(Clone, Debug, Encode)]
pub struct GetRoster {
    #[n(0)]
    pub id: SubscriptionId,
}

impl Command for GetRoster {
    type Reply = Roster;
    const KIND: Kind = Kind::Query;

    fn decide(&self, txn: &mut Txn<'_>) -> Step<Roster> {
        lookup::roster(txn, self.id)
    }
}

/// Adds slots or removes vacant ones.
pub fn resize(txn: &mut Txn<'_>, subscription: &mut Subscription, seats: u32) -> Step<()> {
    if seats == subscription.seats {
        return Ok(());
    }
    subscription.check_vacancies(seats)?;
    let mut roster = lookup::roster(txn, subscription.id)?;
    let vacant = roster
        .slots
        .iter()
        .rev()
        .filter(|(_, holder)| holder.is_none())
        .map(|&(slot, _)| slot);
    let removed: BTreeSet<_> = vacant
        .take(subscription.seats.saturating_sub(seats) as usize)
        .collect();
    roster.slots.retain(|(slot, _)| !removed.contains(slot));
    roster.removed.extend(removed.iter().rev());
    for _ in subscription.seats..seats {
        let slot = roster.removed.pop().unwrap_or(roster.slots.len() as u32);
        roster.slots.push((slot, None));
    }
    subscription.seats = seats;
    txn.put(roster);
    Ok(())
}

/// Notes which slots are paid for, before a change that waits for the next interval resizes them.
pub fn pin_in_force(txn: &mut Txn<'_>, id: SubscriptionId) -> Step<()> {
    let mut roster = lookup::roster(txn, id)?;
    if roster.in_force.is_none() {
        roster.in_force = Some(roster.slots.iter().map(|&(slot, _)| slot).collect());
        txn.put(roster);
    }
    Ok(())
}

/// Makes the present slots those that are paid for.
pub fn put_in_force(txn: &mut Txn<'_>, id: SubscriptionId) -> Step<()> {
    let mut roster = lookup::roster(txn, id)?;
    if roster.in_force.take().is_some() {
        txn.put(roster);
    }
    Ok(())
}

/// A slot's credits can outlast their benefit, so a handover must know every currency that it has had.
pub fn note_currencies(txn: &mut Txn<'_>, subscription: &Subscription) -> Step<()> {
    let streams = subscription.streams.iter().map(|stream| &stream.key);
    for key in streams.filter(|key| key.recipient == Recipient::Seat) {
        let mut roster = lookup::roster(txn, subscription.id)?;
        if roster.currencies.insert(key.currency.clone()) {
            txn.put(roster);
        }
    }
    Ok(())
}

/// Gives the slot of `old`, or a vacant one, to `new`, or to nobody.
fn reassign(
    txn: &mut Txn<'_>,
    id: SubscriptionId,
    old: Option<&SeatId>,
    new: Option<&SeatId>,
) -> Step<Subscription> {
    let mut subscription = schedule::live(txn, id)?;
    let mut roster = lookup::roster(txn, id)?;
    if let Some(new) = new.filter(|&new| roster.position(Some(new)).is_some()) {
        return Err(Refusal::new(
            Reason::SeatAlreadyAssigned,
            format!("seat {new:?} already holds a seat of the subscription"),
        )
        .into());
    }
    // A seat that is scheduled to go cannot be filled, or the renewal could not remove it.
    let is_free = old.is_some()
        || subscription
            .next_seats
            .is_none_or(|seats| subscription.assigned_seats < seats);
    let position = roster
        .position(old)
        .filter(|_| is_free)
        .ok_or_else(|| match old {
            Some(old) => Refusal::new(
                Reason::SeatNotFound,
                format!("seat {old:?} holds no seat of the subscription"),
            ),
            None => Refusal::new(
                Reason::NoVacantSeat,
                "every seat of the subscription has a holder or is scheduled for removal",
            ),
        })?;
    let number = roster.slots[position].0;
    let from = roster.owner(number);
    roster.slots[position].1 = new.cloned();
    let to = roster.owner(number);

    for currency in &roster.currencies {
        let [from, to] = [&from, &to].map(|seat| WalletKey {
            currency: currency.clone(),
            seat: Some(seat.clone()),
        });
        txn.require([&from, &to].map(|key| Key::Wallet(key.clone())))?;
        let slot = SlotId {
            subscription: id,
            number,
        };
        if let Some(mut from) =
            lookup::find_wallet(txn, &from)?.filter(|from| from.has_part_in(slot))
        {
            let mut to = lookup::planned_wallet(txn, &to)?;
            handover::hand_over(txn, slot, &mut from, &mut to)?;
            txn.put(from);
            txn.put(to);
        }
    }
    subscription.assigned_seats = roster.holders().count() as u32;
    txn.put(roster);
    Ok(schedule::save(txn, subscription))
}
