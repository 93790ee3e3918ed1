//! Changes of plan and seats.

use super::{Next, Slot, Terms};
use crate::model::{
    Grant, Life, Model, Origin,
    command::{Cents, Change, Outcome, Reply, Settlement, Timing},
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
            return Ok(Reply::Costs(0));
        }
        subscription
            .next
            .take_if(|next| matches!(next, Next::Change(_)));
        subscription.terms = new;
        if subscription.in_force == new || timing == Timing::None {
            return Ok(Reply::Costs(0));
        }
        let old = std::mem::replace(&mut subscription.in_force, new);
        let prices = self.setup.plans.prices;
        if timing == Timing::Full {
            self.replace_allowances();
            return Ok(self.settle_money(prices[new.plan]));
        }
        for slot in self.current().slots.clone() {
            self.prorate(slot, self.allocation(new) - self.allocation(old));
            if self.slot(slot).shortfall > 0 {
                self.live()?.cost = None;
            }
        }
        Ok(self.prorate_money(prices[new.plan] - prices[old.plan]))
    }

    /// Whether the grant is part of the slot's allowance for the current period.
    pub(in crate::model) fn is_allowance(&self, grant: &Grant, slot: usize) -> bool {
        let live = self
            .subscription
            .as_ref()
            .filter(|s| s.slots.contains(&slot));
        let current = live.is_some_and(|s| grant.expiry == Some(s.period.1))
            && matches!(grant.life, Life::Live | Life::Pending);
        current && grant.origin == Origin::Allowance && grant.slot == Some(slot)
    }

    /// A whole price buys a whole amount. If that comes in parts, it needs a new cycle.
    fn replace_allowances(&mut self) {
        let slots = self.current().slots.clone();
        for slot in slots.clone() {
            for id in self.grant_ids(|grant| self.is_allowance(grant, slot)) {
                self.expire(id);
            }
            let holder = self.slot(slot).holder;
            self.wallet(holder).allowance = 0;
            self.slot(slot).shortfall = 0;
        }
        match self.setup.plans.parts {
            1 => slots.for_each(|slot| self.allocate_whole(slot)),
            _ => self.restart_cycle(),
        }
        self.live().unwrap().cost = None;
    }

    fn restart_cycle(&mut self) {
        let anchor = self.now;
        for id in 0..self.debts.len() {
            let stamp = self.debts[id].stamp;
            if stamp.terms == Settlement::Bill && self.wallets[self.owner(stamp)].cycle.is_some() {
                self.settle(id, Settlement::Bill);
            }
        }
        for slot in self.current().slots.clone() {
            let Slot {
                holder, periods, ..
            } = *self.slot(slot);
            self.wallet(holder).cycle = None;
            *self.slot(slot) = Slot {
                holder,
                periods,
                anchor,
                ..Slot::default()
            };
        }
        let subscription = self.live().unwrap();
        (subscription.anchor, subscription.index) = (anchor, 0);
        self.begin_period();
    }

    fn prorate(&mut self, slot: usize, difference: Cents) {
        let seconds = self.current().seconds();
        let left = (self.current().period.1 - self.now).num_seconds();
        let allowances = self.grant_ids(|grant| self.is_allowance(grant, slot));
        for &id in &allowances {
            self.grants[id].owed = 0;
        }
        let state = self.slot(slot);
        let issued = state.entitled.div_euclid(seconds) + std::mem::take(&mut state.shortfall);
        state.entitled += difference * left;
        let rise = state.entitled.div_euclid(seconds) - issued;
        if rise >= 0 {
            let first = self.grants.len();
            self.allocate(slot, rise);
            return self.grants[first..]
                .iter_mut()
                .for_each(|grant| grant.is_increase = true);
        }
        let (holder, mut wanted) = (state.holder, -rise);
        for &id in allowances.iter().rev() {
            let taken = take(&mut self.grants[id].left, &mut wanted);
            match self.grants[id].life {
                Life::Pending => self.grants[id].amount -= taken,
                _ => self.wallet(holder).allowance -= taken,
            }
            if self.grants[id].is_increase {
                let taken = self.undo_repayments(id, wanted);
                wanted -= taken;
                self.wallet(holder).allowance -= taken;
            }
        }

        self.slot(slot).shortfall = wanted;
        for id in allowances {
            self.grants[id].owed = take(&mut self.held(id), &mut wanted);
        }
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
