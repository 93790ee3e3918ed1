//! The interval's account, and the customer's dollars.

use crate::model::{
    Model, Payment,
    command::{Cents, Invoice, Reply},
    overage::take,
};

/// What changes have done to an invoice that waits for payment.
#[derive(Clone, Default)]
pub struct Unpaid {
    due: Cents,
    from_wallet: Cents,
    /// Asked for, but no longer part of the cost.
    surplus: Cents,
}

impl Model {
    /// The seconds that are left of the billing interval, and all of them.
    pub(super) fn interval_seconds(&self) -> (i64, i64) {
        let parts = self.setup.plans.parts;
        let first = self.current().index / parts * parts;
        let (start, end) = (self.boundary(first), self.boundary(first + parts));
        ((end - self.now).num_seconds(), (end - start).num_seconds())
    }

    /// Settles a difference in price for the time left. Where the cost is more than the plans'
    /// time, the model knows only its ceiling, and from then on not the customer's dollars.
    pub(super) fn prorate_money(&mut self, difference: Cents) -> Reply {
        let (left, whole) = self.interval_seconds();
        let Some(cost) = &mut self.subscription.as_mut().unwrap().cost else {
            self.dollars = None;
            return Reply::CostsAtMost((difference.max(0) * left + whole - 1) / whole);
        };
        let rounded = |cost: i64| (2 * cost + whole) / (2 * whole);
        let before = rounded(*cost);
        *cost += difference * left;
        let rise = rounded(*cost) - before;
        self.settle_money(rise)
    }

    pub(super) fn settle_money(&mut self, rise: Cents) -> Reply {
        let waits = self.interval_payment() == Payment::Awaited;
        let Some(dollars) = &mut self.dollars else {
            return Reply::Costs(rise);
        };
        if !waits {
            *dollars = (*dollars - rise).max(0);
            return Reply::Costs(rise);
        }
        let invoice = Invoice::Interval(self.intervals);
        let (unpaid, mut rest) = (self.unpaid.entry(invoice).or_default(), rise.abs());
        if rise >= 0 {
            let covered = take(&mut unpaid.surplus, &mut rest);
            unpaid.from_wallet += take(dollars, &mut rest);
            unpaid.due += rest;
            return Reply::Costs(rise - covered);
        }
        let beyond_due = rest - (unpaid.due - unpaid.surplus).max(0);
        let returned = beyond_due.clamp(0, unpaid.from_wallet);
        unpaid.from_wallet -= returned;
        unpaid.surplus += rest - returned;
        *dollars += returned;
        Reply::Costs(-returned)
    }

    pub(in crate::model) fn resolve_money(&mut self, invoice: Invoice, paid: bool) {
        if let (Some(unpaid), Some(dollars)) = (self.unpaid.remove(&invoice), &mut self.dollars) {
            *dollars += if paid {
                unpaid.surplus
            } else {
                unpaid.from_wallet
            };
        }
    }
}
