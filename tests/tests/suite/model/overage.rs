//! Overage, kept apart for each charge that ran into it.

use super::{
    Model, Origin, Wallet,
    command::{Cap, Cents, Outcome, Reply, Seat, Settlement, Time},
    spending::{ENDLESS, Stamp},
};

#[derive(Clone)]
pub struct Debt {
    pub stamp: Stamp,
    pub open: Cents,
    billed: Cents,
    forgiven: Cents,
}

/// What a grant has paid of a debt.
#[derive(Clone)]
pub struct Repayment {
    grant: usize,
    debt: usize,
    amount: Cents,
    /// The period of the debt's wallet at the time.
    period: u32,
}

/// Takes as much of `wanted` as `pot` holds out of both.
pub fn take(pot: &mut Cents, wanted: &mut Cents) -> Cents {
    let share = (*pot).min(*wanted);
    *pot -= share;
    *wanted -= share;
    share
}

impl Wallet {
    /// Ends the period that a subscription set for this wallet.
    pub(super) fn end_cycle(&mut self, now: Time) {
        let natural_end = self.cycle.take().is_some_and(|(_, end)| end == now);
        self.turn_period(natural_end);
        (self.allowance, self.settled) = (0, self.period);
    }
}

impl Model {
    fn open_debts(&self, wanted: impl Fn(Stamp) -> bool) -> Cents {
        let debts = self.debts.iter().filter(|debt| wanted(debt.stamp));
        debts.map(|debt| debt.open).sum()
    }

    pub(super) fn owed(&self, seat: Seat) -> Cents {
        self.open_debts(|stamp| stamp.wallet == seat)
    }

    pub(super) fn headroom(&self, seat: Seat) -> Cents {
        let limit = match self.overage_terms(seat).map_or(Cap::Off, |terms| terms.cap) {
            Cap::Off => 0,
            Cap::Amount(limit) => limit,
            Cap::Percent(percent) => self.wallets[seat].allowance * percent / 100,
            Cap::Endless => return ENDLESS,
        };
        // What a holder left open in one slot takes no headroom from another slot that it holds.
        let seatless = self.slot_of(seat).is_none();
        let counts = |stamp: Stamp| self.owner(stamp) == seat || seatless && stamp.wallet == seat;
        let holds = self.open_holds(|hold| counts(hold.stamp));
        let held: Cents = holds.iter().map(|&id| self.holds[id].on_overage).sum();
        (limit - self.open_debts(counts) - held).max(0)
    }

    pub(super) fn borrow(&mut self, stamp: Stamp, open: Cents) -> usize {
        self.debts.push(Debt {
            stamp,
            open,
            billed: 0,
            forgiven: 0,
        });
        self.debts.len() - 1
    }

    pub(super) fn repay_from_arrivals(&mut self) {
        for id in std::mem::take(&mut self.arrivals) {
            let grant = &self.grants[id];
            let terms = self.overage_terms(grant.seat);
            let always = terms.is_some_and(|terms| terms.repay_on_grant);
            self.repay(id, grant.left, always || grant.origin == Origin::TopUp);
        }
    }

    /// Pays overage from a grant: all of it, or only what was carried to be repaid.
    pub(super) fn repay(&mut self, grant: usize, most: Cents, all: bool) {
        let paying = self.grants[grant].clone();
        let pays = |model: &Self, stamp: Stamp| {
            let of_slot = stamp.slot.is_some() && stamp.slot == paying.slot;
            let due = stamp.terms == Settlement::CarryAndRepay && model.has_ended(stamp);
            paying.only_for.is_none() && (stamp.wallet == paying.seat || of_slot) && (all || due)
        };
        for id in self.open_holds(|hold| hold.on_overage > 0 && pays(self, hold.stamp)) {
            self.holds[id].overtaken = true;
        }
        let mut rest = most;
        for debt in 0..self.debts.len() {
            let stamp = self.debts[debt].stamp;
            if pays(self, stamp) && self.debts[debt].open > 0 {
                let amount = take(&mut self.debts[debt].open, &mut rest);
                let period = self.wallets[stamp.wallet].period;
                self.wallet(stamp.wallet).spend(amount, period);
                self.repayments.push(Repayment {
                    grant,
                    debt,
                    amount,
                    period,
                });
            }
        }
        self.grants[grant].left -= most - rest;
    }

    /// Brings back up to so much of the overage that a grant repaid, and returns how much.
    pub(super) fn undo_repayments(&mut self, grant: usize, most: Cents) -> Cents {
        let mut rest = most;
        for repayment in self
            .repayments
            .iter_mut()
            .rev()
            .filter(|r| r.grant == grant)
        {
            let (share, debt) = (
                take(&mut repayment.amount, &mut rest),
                &mut self.debts[repayment.debt],
            );
            debt.open += share;
            let wallet = self.wallets.get_mut(debt.stamp.wallet).unwrap();
            wallet.spend(-share, repayment.period);
        }
        most - rest
    }

    /// Refunds overage. Returns the parts that had been paid for, and that had been forgiven.
    pub(super) fn cancel_debt(&mut self, id: usize, mut amount: Cents) -> (Cents, Cents) {
        let debt = &mut self.debts[id];
        take(&mut debt.open, &mut amount);
        let forgiven = take(&mut debt.forgiven, &mut amount);
        let billed = take(&mut debt.billed, &mut amount);
        let (repaid, stamp) = (amount, debt.stamp);
        for repayment in self.repayments.iter_mut().rev().filter(|r| r.debt == id) {
            take(&mut repayment.amount, &mut amount);
        }
        self.wallet(stamp.wallet).spend(-repaid, stamp.period);
        (billed + repaid, forgiven)
    }

    pub(super) fn settle(&mut self, id: usize, how: Settlement) {
        let debt = &mut self.debts[id];
        match how {
            Settlement::Forgive => debt.forgiven += std::mem::take(&mut debt.open),
            Settlement::Bill => {
                self.billed += debt.open;
                debt.billed += std::mem::take(&mut debt.open);
            }
            Settlement::Carry | Settlement::CarryAndRepay => {}
        }
    }

    /// Whether the time has come for overage of that stamp to end on its terms.
    fn has_ended(&self, stamp: Stamp) -> bool {
        if let Some(slot) = stamp.slot {
            return stamp.slot_periods < self.slots[slot].periods;
        }
        let wallet = &self.wallets[stamp.wallet];
        let by_month = stamp.terms == Settlement::Bill;
        stamp.period < wallet.settled || by_month && stamp.period < wallet.month_ended
    }

    pub(super) fn settle_due(&mut self) {
        for id in 0..self.debts.len() {
            let stamp = self.debts[id].stamp;
            if self.has_ended(stamp) {
                self.settle(id, stamp.terms);
            }
        }
    }

    /// Overage costs half a dollar a credit.
    pub(super) fn settle_by_hand(&mut self, seat: Seat, how: Settlement) -> Outcome {
        self.existing(seat)?;
        let credits = match how {
            Settlement::Bill => self.owed(seat),
            _ => 0,
        };
        for id in 0..self.debts.len() {
            if self.debts[id].stamp.wallet == seat {
                self.settle(id, how);
            }
        }
        for id in self.open_holds(|hold| hold.on_overage > 0 && hold.stamp.wallet == seat) {
            self.holds[id].overtaken = true;
        }
        let money = (credits + 1) / 2;
        Ok(Reply::Billed { credits, money })
    }
}
