//! What is left of an allowance when it ends.

use crate::model::{Grant, Life, Model, Origin, command::Cents};

impl Model {
    /// Fresh leftovers have first call on the caps, as one sum. Then come those that rolled before.
    pub(super) fn roll_over(&mut self) {
        let (now, index) = (self.now, self.current().index);
        for slot in self.current().slots.clone() {
            self.slot(slot).renewed = index;
            let ending = self.grant_ids(|grant| {
                let ends = grant.life == Life::Live && grant.expiry == Some(now);
                ends && grant.slot == Some(slot)
                    && matches!(grant.origin, Origin::Allowance | Origin::Rolled { .. })
            });
            let mut lots: Vec<(usize, Cents)> = Vec::new();
            for id in ending {
                self.grants[id].missed = Some(index);
                let left = self.close(id, Life::Expired);
                let count = self.grants[id].roll_count();
                let alike = |lot: &&mut (usize, Cents)| self.grants[lot.0].roll_count() == count;
                match lots.iter_mut().find(alike) {
                    Some(lot) => lot.1 += left,
                    None => lots.push((id, left)),
                }
            }
            lots.sort_by_key(|&(id, _)| self.grants[id].roll_count());
            for (id, left) in lots {
                self.roll(id, left);
            }
        }
    }

    /// Rolls over credits of an ended grant, as far as the terms allow. The rest expires.
    pub(in crate::model) fn roll(&mut self, id: usize, credits: Cents) {
        let Grant {
            seat, slot, missed, ..
        } = self.grants[id];
        let count = self.grants[id].roll_count() + 1;
        let terms = self.setup.plans.rollover.filter(|t| count <= t.max_count);
        self.wallet(seat).expired += credits;
        let (Some(terms), Some(slot), Some(boundary)) = (terms, slot, missed) else {
            return;
        };
        let before = self.slot(slot).rolled.get(&boundary).copied().unwrap_or(0);
        let caps = [
            terms.max_amount.map(|most| most - before),
            terms.max_balance.map(|most| most - self.rolled_pool(slot)),
        ];
        // Credits that are released late round as if they had been there with the others.
        let unused = self.slot(slot).unused.entry((boundary, count)).or_default();
        let share = (*unused + credits) * terms.percent / 100 - *unused * terms.percent / 100;
        *unused += credits;
        let rolled = caps.into_iter().flatten().fold(share, Cents::min);
        if rolled <= 0 {
            return;
        }
        self.wallet(seat).expired -= rolled;
        self.slot(slot).rolled.insert(boundary, before + rolled);
        let end = boundary + terms.periods;
        let (period, anchor) = (self.setup.plans.period, self.slot(slot).anchor);
        self.add(Grant {
            start: period.after(anchor, boundary),
            expiry: Some(period.after(anchor, end)),
            slot: Some(slot),
            ..self.draft(seat, rolled, Origin::Rolled { count })
        });
        // Credits that were held for long have missed the end of their rollover too.
        if period.after(anchor, end) <= self.now {
            let id = self.grants.len() - 1;
            self.grants[id].missed = (end <= self.slot(slot).renewed).then_some(end);
            self.close(id, Life::Expired);
            self.roll(id, rolled);
        }
    }

    /// The slot's rolled credits. Those that are held count as spent.
    fn rolled_pool(&self, slot: usize) -> Cents {
        self.left(|g| g.slot == Some(slot) && g.life == Life::Live && g.roll_count() > 0)
    }
}
