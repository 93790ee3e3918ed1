//! One subscription at a time: its trial, periods and end.

mod change;
mod money;
mod rollover;
mod seats;

use std::{collections::BTreeMap, ops::Range};

use chrono::TimeDelta;
pub use money::Unpaid;

use super::{
    Grant, Model, Origin, Payment,
    clock::month_of,
    command::{Cents, HOLDERS, Invoice, Refusal, SHARED, Seat, Shape, Time},
    overage::take,
};

/// The wallet in which the model keeps a vacant seat's credits. No caller sees it.
pub const VACANT: Seat = "(vacant)";

#[derive(Clone)]
pub struct Subscription {
    pub terms: Terms,
    /// What this billing interval's credits and money follow.
    in_force: Terms,
    next: Option<Next>,
    /// Its first period, which may be a trial.
    first: (Time, Time),
    /// When the first paid period starts.
    anchor: Time,
    /// The current allocation period, from 0. The trial is -1.
    pub index: i64,
    pub period: (Time, Time),
    /// Its places in the model's slots: one for the organization, or one for each seat.
    pub slots: Range<usize>,
    /// The billing interval's cost times its seconds, while that is just the plans' time.
    cost: Option<i64>,
}

#[derive(Clone, Copy, PartialEq)]
pub struct Terms {
    pub plan: usize,
    pub seats: i64,
}

#[derive(Clone, Copy)]
enum Next {
    Change(Terms),
    Cancel,
}

/// What receives an allowance. It outlives its subscription, for credits that are released late.
#[derive(Clone, Default)]
pub struct Slot {
    pub holder: Seat,
    /// How many periods have ended.
    pub periods: u32,
    anchor: Time,
    /// The last boundary at which its subscription went on.
    renewed: i64,
    /// This period's allowance times the period's seconds, which keeps prorations exact.
    entitled: i64,
    /// What decreases in this billing interval could not take back.
    shortfall: Cents,
    /// What was unused at each boundary, by how often it had rolled.
    unused: BTreeMap<(i64, i32), Cents>,
    /// What rolled over at each boundary.
    rolled: BTreeMap<i64, Cents>,
}

impl Subscription {
    fn seconds(&self) -> i64 {
        (self.period.1 - self.period.0).num_seconds()
    }
}

impl Model {
    fn live(&mut self) -> Result<&mut Subscription, Refusal> {
        self.subscription.as_mut().ok_or(vec!["SUBSCRIPTION_ENDED"])
    }

    fn current(&self) -> &Subscription {
        self.subscription.as_ref().unwrap()
    }

    fn slot(&mut self, slot: usize) -> &mut Slot {
        &mut self.slots[slot]
    }

    /// The live subscription's slot that this seat holds.
    pub fn slot_of(&self, holder: Seat) -> Option<usize> {
        let mut slots = self.subscription.as_ref()?.slots.clone();
        slots.find(|&slot| self.slots[slot].holder == holder)
    }

    fn boundary(&self, index: i64) -> Time {
        self.setup.plans.period.after(self.current().anchor, index)
    }

    fn multiplier(&self, terms: Terms) -> i64 {
        match self.setup.plans.shape {
            Shape::Pooled => terms.seats,
            _ => 1,
        }
    }

    /// One slot's allowance for the current allocation period under these terms.
    fn allocation(&self, terms: Terms) -> Cents {
        let plans = &self.setup.plans;
        let whole = plans.amounts[terms.plan] * self.multiplier(terms);
        let last = (self.current().index + 1) % plans.parts == 0;
        whole / plans.parts + if last { whole % plans.parts } else { 0 }
    }

    pub(super) fn subscribe(&mut self, plan: usize) {
        let plans = &self.setup.plans;
        let holders = match plans.shape {
            Shape::EachSeat => &HOLDERS[..],
            _ => &[SHARED],
        };
        let trial_days = plans.trial.map_or(0, |trial| trial.days);
        let anchor = self.now + TimeDelta::days(trial_days.into());
        let first = self.slots.len();
        self.slots.extend(holders.iter().map(|&holder| Slot {
            holder,
            anchor,
            ..Slot::default()
        }));
        let terms = Terms { plan, seats: 2 };
        self.subscription = Some(Subscription {
            terms,
            in_force: terms,
            next: None,
            first: (self.now, self.now),
            anchor,
            index: if plans.trial.is_some() { -1 } else { 0 },
            period: (self.now, self.now),
            slots: first..self.slots.len(),
            cost: None,
        });
        self.begin_period();
        self.live().unwrap().first = self.current().period;
    }

    pub(super) fn begin_period(&mut self) {
        let (index, terms) = (self.current().index, self.current().terms);
        let period = (self.now, self.boundary(index + 1));
        let plans = self.setup.plans.clone();
        self.live().unwrap().period = period;
        if index >= 0 && index % plans.parts == 0 {
            let cost = plans.prices[terms.plan] * self.interval_seconds().1;
            let subscription = self.live().unwrap();
            (subscription.in_force, subscription.cost) = (terms, Some(cost));
            self.slots.iter_mut().for_each(|slot| slot.shortfall = 0);
            self.intervals += 1;
            let invoice = Invoice::Interval(self.intervals);
            self.invoices.insert(invoice, Payment::Awaited);
        }
        for slot in self.current().slots.clone() {
            let holder = self.slot(slot).holder;
            self.join(holder);
            match plans.trial.filter(|_| index < 0) {
                Some(trial) => {
                    let amount = trial.amount * self.multiplier(terms);
                    self.wallet(holder).allowance = amount;
                    self.add(Grant {
                        priority: 25,
                        expiry: trial.lapses.then_some(period.1),
                        slot: Some(slot),
                        ..self.draft(holder, amount, Origin::Trial)
                    });
                }
                None => self.allocate_whole(slot),
            }
        }
    }

    /// Puts a wallet on the subscription's period.
    fn join(&mut self, holder: Seat) {
        let period = self.current().period;
        let wallet = self.wallet(holder);
        if wallet.cycle.replace(period) != Some(period) {
            wallet.turn_period(false);
        }
        wallet.departed = false;
    }

    /// What a decrease could not take back offsets it.
    fn allocate_whole(&mut self, slot: usize) {
        let mut amount = self.allocation(self.current().in_force);
        self.slot(slot).entitled = amount * self.current().seconds();
        take(&mut self.slot(slot).shortfall, &mut amount);
        self.allocate(slot, amount);
    }

    /// Whether the credits of this billing interval are paid for, or need not be.
    pub fn interval_payment(&self) -> Payment {
        match self.setup.plans.on_payment {
            true => self.invoices[&Invoice::Interval(self.intervals)],
            false => Payment::Confirmed,
        }
    }

    fn allocate(&mut self, slot: usize, amount: Cents) {
        let payment = self.interval_payment();
        if amount == 0 || payment == Payment::Cancelled {
            return;
        }
        let holder = self.slot(slot).holder;

        self.add(Grant {
            expiry: Some(self.current().period.1),
            invoice: (payment == Payment::Awaited).then_some(Invoice::Interval(self.intervals)),
            slot: Some(slot),
            ..self.draft(holder, amount, Origin::Allowance)
        });
    }

    /// Closes the period if it ends now. Returns whether another follows.
    pub(super) fn end_period(&mut self) -> bool {
        let now = self.now;
        let Some(subscription) = self.subscription.as_mut().filter(|s| s.period.1 == now) else {
            return false;
        };
        for slot in subscription.slots.clone() {
            self.slots[slot].periods += 1;
        }
        subscription.index += 1;
        if subscription.index % self.setup.plans.parts == 0 {
            match subscription.next.take() {
                Some(Next::Change(terms)) => subscription.terms = terms,
                Some(Next::Cancel) => {
                    self.end_subscription();
                    return false;
                }
                None => {}
            }
        }
        self.roll_over();
        true
    }

    pub(super) fn unsubscribe(&mut self, at_period_end: bool) -> Result<(), Refusal> {
        self.live()?.next = Some(Next::Cancel);
        if !at_period_end {
            self.end_subscription();
        }
        Ok(())
    }

    fn end_subscription(&mut self) {
        for wallet in self.wallets.values_mut().filter(|w| w.cycle.is_some()) {
            wallet.end_cycle(self.now);
        }
        let (start, first_end) = self.current().first;
        let resumes = first_end <= self.now && month_of(start) == month_of(self.now);
        for slot in self.current().slots.clone() {
            self.slot(slot).periods += 1;
            let holder = self.slot(slot).holder;
            let wallet = self.wallet(holder);
            wallet.departed = holder != SHARED;
            wallet.resumed_month |= resumes;
        }
        self.subscription = None;
    }
}
