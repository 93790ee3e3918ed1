//! A grant: credits with terms of their own.

use minicbor::{Decode, Encode};
use strum::IntoStaticStr;

use super::{
    allowance::Allowance,
    feed::StreamId,
    ledger::{Account, Allocation, Cause},
    lot::Repaid,
    slot::{SlotId, Tie},
    source::Source,
};
use crate::domain::{
    catalog::policy::Expiry,
    values::{
        amount::Amount,
        ids::{GrantId, InvoiceId, MeterKey, SubscriptionId, WalletKey},
        money::Money,
        note::Note,
        time::{Moment, Span, Time, Zone},
    },
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cbor(index_only)]
pub enum Phase {
    #[n(0)]
    Pending,
    #[n(1)]
    Live,
    #[n(2)]
    Expired,
    #[n(3)]
    Voided,
    #[n(4)]
    Transferred,
}

/// A [`Phase`] as callers see it, which tells a spent grant from one with credits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum GrantState {
    Pending,
    Active,
    Exhausted,
    Expired,
    Voided,
    Transferred,
    Paused,
}

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Grant {
    #[n(0)]
    pub id: GrantId,
    #[n(1)]
    pub wallet: WalletKey,
    #[n(2)]
    pub phase: Phase,
    #[n(3)]
    pub source: Source,
    #[n(4)]
    pub priority: i32,
    #[n(5)]
    pub amount: Amount,
    #[n(6)]
    pub remaining: Amount,
    #[n(7)]
    pub held: Amount,
    #[n(8)]
    pub start: Time,
    #[n(9)]
    pub created: Time,
    #[n(10)]
    pub awaits_payment: bool,
    #[n(11)]
    pub meters: Vec<MeterKey>,
    #[n(12)]
    pub note: Note,
    #[n(13)]
    pub expire: Option<Time>,
    #[n(14)]
    pub cost: Option<Money>,
    /// The part of the cost that `remaining` carries.
    #[n(15)]
    pub value: Option<Money>,
    #[n(16)]
    pub invoice: Option<InvoiceId>,
    /// A policy's expiry, until the grant's activation turns it into `expire`.
    #[n(17)]
    pub lifetime: Option<Expiry>,
    #[n(18)]
    pub allowance: Option<Box<Allowance>>,
    /// For what belongs to a seat's slot.
    #[n(19)]
    pub tie: Option<Box<Tie>>,
    /// What comes back if the grant is undone. Format 1 did not note it.
    #[n(20)]
    pub repaid: Option<Vec<Repaid>>,
    /// Noted while holds are open, whose overage it would have repaid.
    #[n(21)]
    pub arrival: Option<Arrival>,
    /// The part of `remaining` that a pause has moved to the account `pending`.
    #[n(22)]
    pub withheld: Option<Box<Allocation>>,
}

/// When a grant became available.
#[derive(Clone, Copy, Debug, PartialEq, Encode, Decode)]
pub struct Arrival {
    /// The customer's last number then. Holds up to it were made before.
    #[n(0)]
    pub number: i64,
    #[n(1)]
    pub time: Time,
    /// It repaid all overage, and not only what was carried for that.
    #[n(2)]
    pub repays_all: bool,
}

impl Grant {
    pub fn state(&self) -> GrantState {
        match self.phase {
            Phase::Pending => GrantState::Pending,
            Phase::Live if (self.remaining + self.held).is_zero() => GrantState::Exhausted,
            Phase::Live if self.is_paused() => GrantState::Paused,
            Phase::Live => GrantState::Active,
            Phase::Expired => GrantState::Expired,
            Phase::Voided => GrantState::Voided,
            Phase::Transferred => GrantState::Transferred,
        }
    }

    pub fn subscription(&self) -> Option<SubscriptionId> {
        Some(self.allowance.as_ref()?.stream.subscription)
    }

    pub fn is_paused(&self) -> bool {
        self.allowance
            .as_ref()
            .is_some_and(|allowance| allowance.paused.is_some())
    }

    /// The time that its dates are measured against, which stands still in a pause.
    pub fn clock(&self, now: Time) -> Time {
        self.allowance
            .as_ref()
            .and_then(|allowance| allowance.paused)
            .unwrap_or(now)
    }

    /// Takes in its subscription's past `pauses`, and the one that began at `paused`.
    pub fn follow(&mut self, pauses: &[Span], paused: Option<Time>) {
        let Some(allowance) = &mut self.allowance else {
            return;
        };
        allowance.paused = paused;
        for pause in allowance.pass(pauses) {
            let copies_end = self.tie.as_mut().and_then(|tie| tie.copies_end.as_mut());
            for end in self.expire.iter_mut().chain(copies_end) {
                *end = pause.delay(*end);
            }
        }
    }

    pub fn withheld(&self) -> Amount {
        self.withheld
            .as_ref()
            .map_or(Amount::ZERO, |credits| credits.amount)
    }

    /// Whether it is pending, and waits for nothing but its start.
    pub fn is_ready(&self) -> bool {
        self.phase == Phase::Pending && !self.awaits_payment && !self.is_paused()
    }

    pub fn rollover_count(&self) -> u32 {
        self.allowance
            .as_ref()
            .map_or(0, |allowance| allowance.rolled)
    }

    pub fn due(&self) -> Option<Time> {
        match self.state() {
            GrantState::Pending if self.is_ready() => Some(self.start),
            GrantState::Active => self.expire,
            _ => None,
        }
    }

    pub fn has_ended(&self, now: Time) -> bool {
        match self.phase {
            Phase::Pending => false,
            Phase::Live => self.expire.is_some_and(|expire| expire <= self.clock(now)),
            Phase::Expired | Phase::Voided | Phase::Transferred => true,
        }
    }

    /// A transferred grant does too, and passes them on to its seat's holder.
    pub fn takes_refunds(&self, now: Time) -> bool {
        matches!(self.phase, Phase::Live | Phase::Transferred)
            && self.expire.is_none_or(|expire| expire > self.clock(now))
    }

    /// Whether the wallet must keep the grant. A spent allowance stays for its period, because a
    /// change of plan or holder can still end it. A copy that differs stays while credits can come
    /// back through the earlier ones.
    pub fn is_live(&self, now: Time, has_holds: bool) -> bool {
        let now = self.clock(now);
        let current = self.phase == Phase::Live
            && self
                .allowance
                .as_ref()
                .is_some_and(|allowance| allowance.until > now);
        let is_heir = self.tie.as_ref().is_some_and(|tie| {
            let is_awaited = tie.copies_end.is_some_and(|end| end > now || has_holds);
            tie.differs && is_awaited && self.phase != Phase::Transferred
        });
        (self.remaining + self.held).is_positive() || current || is_heir
    }

    /// Until when a decrease of its benefit can take from it.
    pub fn current_until(&self) -> Time {
        let until = self
            .allowance
            .as_ref()
            .map_or(Time::MIN, |allowance| allowance.until);
        self.expire.map_or(until, |expire| expire.min(until))
    }

    pub fn is_added(&self) -> bool {
        self.allowance
            .as_ref()
            .is_some_and(|allowance| allowance.is_added)
    }

    /// Whether it ends and rolls over as `other` does.
    pub fn has_terms_of(&self, other: &Self) -> bool {
        let terms = |grant: &Self| {
            let allowance = grant.allowance.as_ref();
            (
                grant.expire,
                allowance.map(|allowance| {
                    (
                        allowance.until,
                        allowance.rollover,
                        allowance.step,
                        allowance.is_added,
                    )
                }),
            )
        };
        terms(self) == terms(other)
    }

    /// The same for all the copies that handovers have made of a grant.
    pub fn origin(&self) -> GrantId {
        self.tie.as_ref().map_or(self.id, |tie| tie.origin)
    }

    pub fn slot(&self) -> Option<SlotId> {
        let old = || {
            let allowance = self.allowance.as_ref()?;
            Some(SlotId {
                subscription: allowance.stream.subscription,
                number: allowance.slot?,
            })
        };
        self.tie.as_ref().map(|tie| tie.slot).or_else(old)
    }

    pub fn tie_to(&mut self, slot: Option<SlotId>) {
        self.tie = slot.map(|slot| {
            Box::new(Tie {
                slot,
                origin: self.id,
                copies_end: None,
                differs: false,
            })
        });
    }

    /// Notes that it has ended early or got other terms.
    pub fn part_from_copies(&mut self) {
        self.tie.iter_mut().for_each(|tie| tie.differs = true);
    }

    /// Brings its end forward to `time`, with no rollover.
    pub fn cut_off(&mut self, time: Time) {
        (self.expire, self.lifetime) = (Some(time), None);
        self.part_from_copies();
        self.allowance
            .iter_mut()
            .for_each(|allowance| allowance.is_final = true);
    }

    /// Makes it larger by credits that come from another grant.
    pub fn grow(&mut self, credits: Allocation) -> Allocation {
        let mut whole = Allocation {
            grant: self.id,
            amount: self.amount,
            value: self.cost,
        };
        whole.merge(credits);
        self.amount = whole.amount;
        self.cost = whole.value.map(|value| value.for_credits(Amount::ONE));
        self.give(credits);
        Allocation {
            grant: self.id,
            ..credits
        }
    }

    /// The account that `remaining` is in.
    pub fn account(&self) -> Account {
        if self.phase == Phase::Pending {
            Account::Pending
        } else {
            Account::Available
        }
    }

    pub fn rest(&self) -> Allocation {
        Allocation {
            grant: self.id,
            amount: self.remaining,
            value: self.value,
        }
    }

    /// Takes up to `amount` from what remains.
    pub fn take(&mut self, amount: Amount) -> Allocation {
        let mut rest = self.rest();
        let taken = rest.split_off(amount);
        (self.remaining, self.value) = (rest.amount, rest.value);
        taken
    }

    pub fn give(&mut self, allocation: Allocation) {
        let mut rest = self.rest();
        rest.merge(allocation);
        (self.remaining, self.value) = (rest.amount, rest.value);
    }

    pub fn set_cost(&mut self, cost: Option<Money>) {
        (self.cost, self.value) = (cost, cost);
    }

    /// Makes the grant of credits that come from other grants, with their share of the cost.
    pub fn fill(&mut self, credits: Allocation) {
        (self.phase, self.amount, self.remaining, self.value) =
            (Phase::Live, credits.amount, credits.amount, credits.value);
        self.cost = credits.value.map(|value| value.for_credits(Amount::ONE));
    }

    pub fn cause(&self) -> Cause {
        Cause {
            note: self.note.clone(),
            source: Some(self.source),
            invoice: self.invoice.clone(),
            subscription: self.subscription(),
            ..Cause::default()
        }
    }

    /// Fixes the grant's end, now that it is known when it starts.
    pub fn start_clock(&mut self, now: Time) {
        let start = self.start.max(now);
        let zone = self
            .allowance
            .as_ref()
            .map_or(Zone::UTC, |allowance| allowance.end.zone());
        let end = match (self.lifetime.take(), self.expire, &self.allowance) {
            (Some(lifetime), ..) => lifetime.end(Moment::at(start, zone)),
            // Its end passed while it waited for payment.
            (None, Some(expire), Some(allowance)) if expire <= now => {
                Some(Moment::at(now, zone).plus(allowance.step))
            }
            (None, Some(expire), None) if expire <= now => Some(Moment::at(
                now.plus(expire.since(self.start.max(self.created))),
                zone,
            )),
            _ => return,
        };
        self.expire = end.map(Moment::time);
        self.allowance
            .iter_mut()
            .for_each(|allowance| allowance.has_own_expiry = true);
        if let (Some(allowance), Some(end)) = (&mut self.allowance, end) {
            allowance.end = end;
        }
    }

    pub fn is_current_allowance(&self, stream: StreamId, now: Time) -> bool {
        self.allowance.as_ref().is_some_and(|allowance| {
            allowance.stream == stream && allowance.until > self.clock(now)
        })
    }

    /// Whether it has rolled credits of the benefit that began before `time` and go on past it.
    pub fn is_pooled(&self, stream: StreamId, time: Time) -> bool {
        let allowance = self.allowance.as_ref();
        allowance.is_some_and(|allowance| allowance.stream == stream && allowance.rolled > 0)
            && self.phase == Phase::Live
            && self.start < time
            && self.expire > Some(time)
    }

    pub fn pays_for(&self, meter: Option<&MeterKey>) -> bool {
        self.phase == Phase::Live
            && self.remaining.is_positive()
            && !self.is_paused()
            && (self.meters.is_empty() || meter.is_some_and(|meter| self.meters.contains(meter)))
    }

    pub fn age(&self) -> impl Ord + use<> {
        // A rolled grant is older than the allowance that starts with it.
        let rolled = self.rollover_count();
        // Not by id alone: released credits roll over late.
        let from = self
            .allowance
            .as_ref()
            .filter(|_| rolled > 0)
            .map(|terms| (terms.stream, terms.is_added));
        (
            self.start,
            rolled == 0,
            rolled,
            from,
            self.origin(),
            self.id,
        )
    }
}
