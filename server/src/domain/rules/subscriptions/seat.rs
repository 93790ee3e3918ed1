//! Seats: adding and removing slots, and handing them over.

use std::collections::BTreeSet;

use minicbor::Encode;

use super::schedule;
use crate::domain::{
    catalog::{plan::Recipient, versions::Catalog},
    rules::{
        command::Command,
        credits::{lookup, transfer},
    },
    state::{
        feed::{Feed, FeedState},
        grant::{Grant, Phase},
        receipt::Kind,
        record::Key,
        roster::Roster,
        stop::Step,
        subscription::Subscription,
        txn::Txn,
        wallet::Wallet,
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
    let slot = roster.slots[position].0;
    let from = roster.owner(slot);
    roster.slots[position].1 = new.cloned();
    let to = roster.owner(slot);

    let seat_streams = subscription
        .streams
        .iter()
        .filter(|stream| stream.key.recipient == Recipient::Seat);
    let currencies: BTreeSet<_> = seat_streams
        .map(|stream| stream.key.currency.clone())
        .collect();
    for currency in currencies {
        let [from, to] = [&from, &to].map(|seat| WalletKey {
            currency: currency.clone(),
            seat: Some(seat.clone()),
        });
        txn.require([&from, &to].map(|key| Key::Wallet(key.clone())))?;
        if let Some(from) = lookup::find_wallet(txn, &from)? {
            hand_over(txn, id, slot, from, lookup::wallet_or_new(txn, &to)?)?;
        }
    }
    subscription.assigned_seats = roster.holders().count() as u32;
    txn.put(roster);
    Ok(schedule::save(txn, subscription))
}

fn hand_over(
    txn: &mut Txn<'_>,
    id: SubscriptionId,
    slot: u32,
    mut from: Wallet,
    mut to: Wallet,
) -> Step<()> {
    for feed in from
        .feeds
        .iter_mut()
        .filter(|feed| feed.stream.subscription == id && feed.state != FeedState::Departed)
    {
        to.set_feed(feed.clone());
        *feed = Feed {
            state: FeedState::Departed,
            ..feed.clone()
        };
    }
    let of_slot = |grant: &Grant| {
        grant
            .allowance
            .as_ref()
            .is_some_and(|allowance| allowance.stream.subscription == id)
    };
    for index in from.grants_where(|grant| of_slot(grant) && !grant.has_ended(txn.now())) {
        transfer::transfer(txn, &mut from, index, &mut to)?;
        let grant = &mut from.grants[index];
        grant.phase = Phase::Transferred;
        grant
            .allowance
            .iter_mut()
            .for_each(|allowance| allowance.slot = Some(slot));
    }
    let is_fed = from.live_feeds().next().is_some();
    from.departed = !is_fed;
    txn.put(from);
    txn.put(to);
    Ok(())
}
