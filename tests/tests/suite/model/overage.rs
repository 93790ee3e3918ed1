//! Overage, kept apart for each charge that ran into it.

use super::{
    Model, Origin,
    command::{Cap, Cents, Outcome, Reply, Seat, Settlement},
    spending::ENDLESS,
};

#[derive(Clone, Default)]
pub struct Debt {
    wallet: Seat,
    open: Cents,
    repaid: Cents,
    billed: Cents,
    forgiven: Cents,
    /// It was carried over a period's end, to be repaid from new grants.
    due: bool,
}

/// Takes as much of `wanted` as `pot` holds out of both.
pub fn take(pot: &mut Cents, wanted: &mut Cents) -> Cents {
    let share = (*pot).min(*wanted);
    *pot -= share;
    *wanted -= share;
    share
}

impl Model {
    pub(super) fn owed(&self, seat: Seat) -> Cents {
        let debts = self.debts.iter().filter(|debt| debt.wallet == seat);
        debts.map(|debt| debt.open).sum()
    }

    pub(super) fn headroom(&self, seat: Seat) -> Cents {
        let limit = match self.overage_terms(seat).map_or(Cap::Off, |terms| terms.cap) {
            Cap::Off => 0,
            Cap::Amount(limit) => limit,
            Cap::Percent(percent) => self.wallets[seat].allowance * percent / 100,
            Cap::Endless => return ENDLESS,
        };
        let holds = self.open_holds(|hold| hold.wallet == seat);
        let held: Cents = holds.iter().map(|&id| self.holds[id].on_overage).sum();
        (limit - self.owed(seat) - held).max(0)
    }

    pub(super) fn borrow(&mut self, wallet: Seat, open: Cents) -> usize {
        self.debts.push(Debt {
            wallet,
            open,
            ..Debt::default()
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
        let seat = self.grants[grant].seat;
        if self.grants[grant].only_for.is_some() {
            return;
        }
        let mut rest = most;
        for debt in &mut self.debts {
            if debt.wallet == seat && (all || debt.due) {
                debt.repaid += take(&mut debt.open, &mut rest);
            }
        }
        self.grants[grant].left -= most - rest;
        self.wallet(seat).spend(most - rest);
    }

    /// Refunds overage. Returns the parts that had been paid for, and that had been forgiven.
    pub(super) fn cancel_debt(&mut self, id: usize, mut amount: Cents) -> (Cents, Cents) {
        let debt = &mut self.debts[id];
        take(&mut debt.open, &mut amount);
        let forgiven = take(&mut debt.forgiven, &mut amount);
        let billed = take(&mut debt.billed, &mut amount);
        let repaid = take(&mut debt.repaid, &mut amount);
        let seat = debt.wallet;
        self.wallet(seat).used -= repaid;
        (billed + repaid, forgiven)
    }

    fn settle(&mut self, seat: Seat, how: Settlement) {
        for debt in self.debts.iter_mut().filter(|debt| debt.wallet == seat) {
            match how {
                Settlement::Forgive => debt.forgiven += std::mem::take(&mut debt.open),
                Settlement::Bill => debt.billed += std::mem::take(&mut debt.open),
                _ => debt.due = how == Settlement::CarryAndRepay,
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
        self.settle(seat, how);
        let money = (credits + 1) / 2;
        Ok(Reply::Billed { credits, money })
    }

    /// Ends the period that a subscription set for this wallet.
    pub(super) fn end_cycle(&mut self, seat: Seat) {
        let terms = self.overage_terms_as(seat, true);
        self.settle(seat, terms.map_or(Settlement::Forgive, |t| t.at_period_end));
        let wallet = self.wallet(seat);
        wallet.cycle = None;
        wallet.allowance = 0;
        wallet.turn_period();
    }
}
