//! Seats: who holds each slot of a subscription, and how a slot's credits change hands.

use std::collections::BTreeSet;

use minicbor::{Decode, Encode};

use super::{
    allowance::{Feed, FeedState},
    amount::Amount,
    book::Step,
    grant::{Grant, Phase},
    ids::{SeatId, SubscriptionId, WalletKey},
    ledger::{Account, Allocation, EntryType},
    plan::Recipient,
    record::Key,
    refusal::{Reason, Refusal},
    subscription::Subscription,
    txn::Txn,
    wallet::Wallet,
};

pub const MAX_SEATS: u32 = 100_000;

/// A subscription's slots. A record of its own, because only seat changes and renewals need it.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Roster {
    #[n(0)]
    pub id: SubscriptionId,
    /// Each slot's number and holder.
    #[n(1)]
    slots: Vec<(u32, Option<SeatId>)>,
    /// The numbers of removed slots. They are used again first, with what they had spent, so that
    /// removing and adding a seat makes no credits.
    #[n(2)]
    removed: Vec<u32>,
}

impl Roster {
    pub(super) fn new(id: SubscriptionId, seats: u32, holders: &[SeatId]) -> Self {
        Self {
            id,
            slots: (0..seats)
                .map(|slot| (slot, holders.get(slot as usize).cloned()))
                .collect(),
            removed: Vec::new(),
        }
    }

    pub fn holders(&self) -> impl Iterator<Item = &SeatId> {
        self.slots.iter().filter_map(|(_, holder)| holder.as_ref())
    }

    /// The seat ids under which the slots' credits are kept.
    pub(super) fn owners(&self) -> impl Iterator<Item = SeatId> {
        self.slots.iter().map(|(slot, holder)| {
            holder
                .clone()
                .unwrap_or_else(|| SeatId::vacant(self.id, *slot))
        })
    }

    pub(super) fn removed_owners(&self) -> impl Iterator<Item = SeatId> {
        self.removed
            .iter()
            .map(|&slot| SeatId::vacant(self.id, slot))
    }

    fn owner(&self, slot: u32) -> SeatId {
        self.slots
            .iter()
            .find(|(number, _)| *number == slot)
            .and_then(|(_, holder)| holder.clone())
            .unwrap_or_else(|| SeatId::vacant(self.id, slot))
    }

    fn position(&self, holder: Option<&SeatId>) -> Option<usize> {
        self.slots
            .iter()
            .position(|(_, other)| other.as_ref() == holder)
    }
}

impl Subscription {
    pub(super) fn check_vacancies(&self, seats: u32) -> Result<(), Refusal> {
        if seats < self.assigned_seats {
            let message = format!(
                "seats cannot be {seats} while {} have a holder: unassign some first",
                self.assigned_seats
            );
            return Err(Refusal::new(Reason::SeatsInUse, message));
        }
        Ok(())
    }
}

impl Txn<'_> {
    pub(super) fn roster(&self, id: SubscriptionId) -> Step<Roster> {
        self.find(id, Reason::SubscriptionNotFound, "subscription")
    }

    /// Adds slots or removes vacant ones.
    pub(super) fn resize(&mut self, subscription: &mut Subscription, seats: u32) -> Step<()> {
        if seats == subscription.seats {
            return Ok(());
        }
        subscription.check_vacancies(seats)?;
        let mut roster = self.roster(subscription.id)?;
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
        self.put(roster);
        Ok(())
    }

    /// Gives the slot of `old`, or a vacant one, to `new`, or to nobody.
    pub(super) fn reassign(
        &mut self,
        id: SubscriptionId,
        old: Option<&SeatId>,
        new: Option<&SeatId>,
    ) -> Step<Subscription> {
        let mut subscription = self.live_subscription(id)?;
        let mut roster = self.roster(id)?;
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
            self.require([&from, &to].map(|key| Key::Wallet(key.clone())))?;
            if let Some(from) = self.find_wallet(&from)? {
                self.hand_over(id, slot, from, self.wallet_or_new(&to)?)?;
            }
        }
        subscription.assigned_seats = roster.holders().count() as u32;
        self.put(roster);
        Ok(self.save(subscription))
    }

    fn hand_over(
        &mut self,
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
        for index in from.grants_where(|grant| of_slot(grant) && !grant.has_ended(self.now)) {
            self.transfer(&mut from, index, &mut to)?;
            let grant = &mut from.grants[index];
            grant.phase = Phase::Transferred;
            grant
                .allowance
                .iter_mut()
                .for_each(|allowance| allowance.slot = Some(slot));
        }
        let is_fed = from.live_feeds().next().is_some();
        from.departed = !is_fed;
        self.put(from);
        self.put(to);
        Ok(())
    }

    fn transfer(&mut self, from: &mut Wallet, index: usize, to: &mut Wallet) -> Step<()> {
        let twin = self.send(from, index);
        self.receive(to, twin)
    }

    /// Takes what remains of a grant out of its wallet, as a new grant on the same terms.
    fn send(&mut self, wallet: &mut Wallet, index: usize) -> Grant {
        let grant = &mut wallet.grants[index];
        let (account, credits) = (grant.account(), grant.take(grant.remaining));
        let mut twin = Grant {
            id: self.head.next_id(),
            held: Amount::ZERO,
            created: self.now,
            ..grant.clone()
        };
        twin.fill(Allocation {
            grant: twin.id,
            ..credits
        });
        if account == Account::Pending {
            twin.phase = Phase::Pending;
        }
        twin.allowance
            .iter_mut()
            .for_each(|allowance| (allowance.owed, allowance.slot) = (Amount::ZERO, None));
        self.post_grants(
            wallet,
            (EntryType::SeatTransfer, account, Account::Outside),
            vec![credits],
            &twin.cause(),
        );
        twin
    }

    fn receive(&mut self, wallet: &mut Wallet, mut grant: Grant) -> Step<()> {
        if grant.remaining.is_zero() {
            return Ok(());
        }
        if let Some(invoice) = grant.invoice.as_ref().filter(|_| grant.awaits_payment) {
            self.link_wallet(invoice, &wallet.key, false)?;
        }
        grant.wallet = wallet.key.clone();
        self.post_grants(
            wallet,
            (EntryType::SeatTransfer, Account::Outside, grant.account()),
            vec![grant.rest()],
            &grant.cause(),
        );
        wallet.add(grant);
        self.end_grants(wallet)
    }

    /// Sends credits that a release or a refund has returned to a transferred grant after their seat.
    pub(super) fn follow_seat(&mut self, wallet: &mut Wallet, index: usize) -> Step<()> {
        let Some((id, slot)) = wallet.grants[index]
            .allowance
            .as_ref()
            .and_then(|allowance| Some((allowance.stream.subscription, allowance.slot?)))
        else {
            return Ok(());
        };
        let key = WalletKey {
            currency: wallet.key.currency.clone(),
            seat: Some(self.roster(id)?.owner(slot)),
        };
        let twin = self.send(wallet, index);
        if key == wallet.key {
            return self.receive(wallet, twin);
        }
        let mut holder = self.wallet_or_new(&key)?;
        self.receive(&mut holder, twin)?;
        self.put(holder);
        Ok(())
    }
}
