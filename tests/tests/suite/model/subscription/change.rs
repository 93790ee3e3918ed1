//! Changes of plan and seats.

use super::{Next, Terms};
use crate::model::{
    Grant, Life, Model, Origin,
    command::{Cents, Change, Outcome, Reply, Timing},
    overage::take,
};

impl Model {
    pub(in crate::model) fn change(&mut self, change: Change) -> Outcome {
        let Change {
            plan,
            seats,
            timing,
        } = change;
        let new = Terms { plan, seats };
        let subscription = self.live()?;
        if timing == Timing::PeriodEnd {
            subscription.next = Some(Next::Change(new));
            return Ok(Reply::Costs(Some(0)));
        }
        subscription
            .next
            .take_if(|next| matches!(next, Next::Change(_)));
        if std::mem::replace(&mut subscription.terms, new) == new || timing == Timing::None {
            return Ok(Reply::Costs(Some(0)));
        }
        let old = std::mem::replace(&mut subscription.in_force, new);
        let mut plain = timing == Timing::Prorated;
        for slot in self.current().slots.clone() {
            match timing {
                Timing::Full => self.replace_allowance(slot),
                _ => self.prorate(slot, self.allocation(new) - self.allocation(old)),
            }
            plain &= self.slot(slot).shortfall == 0;
        }
        self.live()?.plain_money &= plain;
        let prices = self.setup.plans.prices;
        Ok(Reply::Costs(match timing {
            Timing::Full => Some(prices[new.plan]),
            _ => self.money_for_the_rest(prices[new.plan] - prices[old.plan]),
        }))
    }

    /// A difference in price times the share of the billing interval that is left.
    fn money_for_the_rest(&mut self, difference: Cents) -> Option<Cents> {
        let (subscription, parts) = (self.current(), self.setup.plans.parts);
        let first = subscription.index / parts * parts;
        let (start, end) = (self.boundary(first), self.boundary(first + parts));
        let (left, whole) = ((end - self.now).num_seconds(), (end - start).num_seconds());
        let exact = difference * left + subscription.residue;
        let rounded = (2 * exact.abs() + whole) / (2 * whole) * exact.signum();
        let subscription = self.subscription.as_mut()?;
        subscription.residue = exact - rounded * whole;
        subscription.plain_money.then_some(rounded)
    }

    /// Whether the grant is part of the slot's allowance for the current period.
    pub(in crate::model) fn is_allowance(&self, grant: &Grant, slot: usize) -> bool {
        let live = self
            .subscription
            .as_ref()
            .filter(|s| s.slots.contains(&slot));
        let current =
            live.is_some_and(|s| grant.expiry == Some(s.period.1)) && grant.life == Life::Live;
        current && grant.origin == Origin::Allowance && grant.slot == Some(slot)
    }

    fn replace_allowance(&mut self, slot: usize) {
        for id in self.grant_ids(|grant| self.is_allowance(grant, slot)) {
            self.expire(id);
        }
        let holder = self.slot(slot).holder;
        self.wallet(holder).allowance = 0;
        self.slot(slot).shortfall = 0;
        self.allocate_whole(slot);
    }

    fn prorate(&mut self, slot: usize, difference: Cents) {
        let seconds = self.current().seconds();
        let left = (self.current().period.1 - self.now).num_seconds();
        let state = self.slot(slot);
        let before = state.entitled.div_euclid(seconds);
        state.entitled += difference * left;
        let rise = state.entitled.div_euclid(seconds) - before;
        if rise >= 0 {
            let rest = self.forgive_shortfall(slot, rise);
            return self.allocate(slot, rest);
        }
        let (holder, mut wanted) = (state.holder, -rise);
        let allowances = self.grant_ids(|grant| self.is_allowance(grant, slot));
        for id in allowances.iter().copied().rev() {
            let taken = take(&mut self.grants[id].left, &mut wanted);
            self.wallet(holder).allowance -= taken;
        }
        self.slot(slot).shortfall += wanted;
        for id in allowances {
            let mut free = self.held(id) - self.grants[id].owed;
            self.grants[id].owed += take(&mut free, &mut wanted);
        }
    }

    /// Sets an increase against the shortfall, and returns the rest of it.
    fn forgive_shortfall(&mut self, slot: usize, mut rise: Cents) -> Cents {
        take(&mut self.slot(slot).shortfall, &mut rise);
        let mut shortfall = self.slot(slot).shortfall;
        let parts = self.setup.plans.parts;
        let since = Some(self.boundary(self.current().index / parts * parts));
        for id in self.grant_ids(|grant| grant.slot == Some(slot) && grant.expiry > since) {
            let mut owed = self.grants[id].owed;
            self.grants[id].owed = take(&mut owed, &mut shortfall);
        }
        rise
    }

    /// What is left of released credits after a decrease that they missed.
    pub(in crate::model) fn after_decrease(&mut self, id: usize, mut credits: Cents) -> Cents {
        let taken = take(&mut self.grants[id].owed, &mut credits);
        self.grants[id].owed = self.grants[id].owed.min(self.held(id));
        let grant = &self.grants[id];
        if let Some(slot) = grant.slot.filter(|&slot| self.is_allowance(grant, slot)) {
            let seat = grant.seat;
            self.slot(slot).shortfall -= taken;
            self.wallet(seat).allowance -= taken;
        }
        credits
    }
}
