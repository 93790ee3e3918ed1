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
        subscription.next = (timing == Timing::PeriodEnd).then_some(Next::Change(new));
        if timing != Timing::PeriodEnd {
            subscription.terms = new;
        }
        if matches!(timing, Timing::PeriodEnd | Timing::None) {
            return Ok(Reply::Costs(Some(0)));
        }
        let old = std::mem::replace(&mut subscription.in_force, new);
        let mut plain = timing == Timing::Prorated;
        for slot in 0..self.current().slots.len() {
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
    fn money_for_the_rest(&self, difference: Cents) -> Option<Cents> {
        let (subscription, parts) = (self.current(), self.setup.plans.parts);
        let first = subscription.index / parts * parts;
        let (start, end) = (self.boundary(first), self.boundary(first + parts));
        let (left, whole) = ((end - self.now).num_seconds(), (end - start).num_seconds());
        let rounded = (2 * difference.abs() * left + whole) / (2 * whole);
        (subscription.plain_money).then_some(rounded * difference.signum())
    }

    fn is_allowance(&self, grant: &Grant, slot: usize) -> bool {
        let current = grant.expiry == Some(self.current().period.1) && grant.life == Life::Live;
        current && grant.origin == Origin::Allowance && grant.slot == Some(slot)
    }

    fn replace_allowance(&mut self, slot: usize) {
        for id in self.grant_ids(|grant| self.is_allowance(grant, slot)) {
            self.expire(id);
        }
        let holder = self.slot(slot).holder;
        self.wallet(holder).allowance = 0;
        self.allocate_whole(slot);
    }

    fn prorate(&mut self, slot: usize, difference: Cents) {
        let seconds = self.current().seconds();
        let left = (self.current().period.1 - self.now).num_seconds();
        let state = self.slot(slot);
        let before = state.entitled.div_euclid(seconds);
        state.entitled += difference * left;
        let mut rise = state.entitled.div_euclid(seconds) - before;
        if rise >= 0 {
            take(&mut state.shortfall, &mut rise);
            return self.allocate(slot, rise);
        }
        let (holder, mut wanted) = (state.holder, -rise);
        let allowances = self.grant_ids(|grant| self.is_allowance(grant, slot));
        for id in allowances.into_iter().rev() {
            let taken = take(&mut self.grants[id].left, &mut wanted);
            self.wallet(holder).allowance -= taken;
        }
        self.slot(slot).shortfall += wanted;
    }

    /// What is left of released credits after a decrease that they missed.
    pub(in crate::model) fn after_decrease(&mut self, id: usize, mut credits: Cents) -> Cents {
        let grant = &self.grants[id];
        if let Some(slot) = grant.slot.filter(|&slot| self.is_allowance(grant, slot)) {
            let seat = grant.seat;
            let taken = take(&mut self.slot(slot).shortfall, &mut credits);
            self.wallet(seat).allowance -= taken;
        }
        credits
    }
}
