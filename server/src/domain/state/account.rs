//! A billing interval's account: what it costs, what was asked for, and what was received.

use minicbor::{Decode, Encode};

use super::payment::Payment;
use crate::domain::{
    catalog::plan::BenefitKey,
    values::{
        amount::{Amount, Precision},
        ids::{InvoiceId, SubscriptionId},
        money::FiatCode,
        time::Time,
    },
};

/// It lies in the interval's first invoice, and outlives the interval: a hold may still be released,
/// or the invoice paid.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct IntervalAccount {
    #[n(0)]
    pub subscription: SubscriptionId,
    /// Absent until a plan has a price.
    #[n(1)]
    pub code: Option<FiatCode>,
    /// The price of a whole interval that is in force.
    #[n(2)]
    pub price: Amount,
    /// The cost as of the changes that no open hold can alter any more.
    #[n(3)]
    opening: Reckoning,
    /// How many those are.
    #[n(4)]
    folded: u32,
    #[n(5)]
    shifts: Vec<Shift>,
    /// The invoice that money is asked on.
    #[n(6)]
    pub invoice: InvoiceId,
    /// Less what was paid out. Where nothing waits for payment, what is asked counts as received.
    #[n(7)]
    pub received: Amount,
    /// The part of `received` that stays if the invoice is cancelled: what the wallet paid, and what
    /// was received before anything waited for it.
    #[n(8)]
    pub firm: Amount,
    #[n(9)]
    pub unpaid_price: Amount,
    /// What changes have asked for on the invoice.
    #[n(10)]
    pub unpaid_changes: Amount,
    #[n(11)]
    pub is_cancelled: bool,
    /// A rise in the cost that came with a release, and that the wallet could not pay.
    #[n(12)]
    waived: Amount,
    /// The price that is paid for to the interval's end, whatever becomes of the invoice.
    #[n(13)]
    firm_price: Amount,
    /// What was asked on the invoice and counted as received, since nothing waited for it.
    #[n(14)]
    pub trusted: Amount,
}

/// A change of plan or seats, as far as it bears on the cost.
#[derive(Clone, Debug, Default, PartialEq, Encode, Decode)]
pub struct Shift {
    #[n(0)]
    pub time: Time,
    /// The new price for the time left, less the old.
    #[n(1)]
    pub difference: Amount,
    /// The price that was in force while the lines' credits were spent.
    #[n(2)]
    pub price: Amount,
    #[n(3)]
    pub lines: Vec<Line>,
    #[n(4)]
    pub kind: ShiftKind,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode)]
#[cbor(index_only)]
pub enum ShiftKind {
    #[default]
    #[n(0)]
    Prorated,
    /// A whole price buys a whole allowance, so what went before is final.
    #[n(1)]
    Whole,
    /// The cost so far, with the shift's `difference`, stays if the invoice is cancelled.
    #[n(2)]
    Firm,
    /// The invoice was cancelled, and the cost goes on from what stayed.
    #[n(3)]
    Reopened,
    /// What follows goes on a new invoice.
    #[n(4)]
    NewInvoice,
}

/// One benefit at a change, over all its wallets.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Line {
    #[n(0)]
    pub benefit: BenefitKey,
    /// Spent or held since the change before, less what came back.
    #[n(1)]
    pub spent: Amount,
    /// What the price bought of it.
    #[n(2)]
    pub quota: Amount,
    /// Spent or held beyond what the interval's plans give.
    #[n(3)]
    pub excess: Amount,
    /// The benefit that has taken over its excess.
    #[n(4)]
    pub heir: Option<BenefitKey>,
}

/// Names a shift.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct ShiftId {
    #[n(0)]
    pub account: InvoiceId,
    #[n(1)]
    pub number: u32,
}

#[derive(Clone, Debug, Default, PartialEq, Encode, Decode)]
struct Reckoning {
    /// Each plan's price for its time.
    #[n(0)]
    base: Amount,
    /// For the credits beyond the plans.
    #[n(1)]
    surcharge: Amount,
    /// Each benefit's spent credits, and their worth.
    #[n(2)]
    spent: Vec<(BenefitKey, Amount, Amount)>,
    /// Each `base` and `surcharge` before a change, since time last passed or credits were spent. A
    /// plan that was in force for neither must not add to the cost.
    #[n(3)]
    run: Vec<(Time, Amount, Amount)>,
    /// The `base` and `surcharge` that stay if the invoice is cancelled.
    #[n(4)]
    firm: (Amount, Amount),
    /// The cost before the current invoice was opened.
    #[n(5)]
    earlier: Amount,
}

impl Reckoning {
    fn add_spent(&mut self, benefit: &BenefitKey, credits: Amount, worth: Amount) {
        match self.spent.iter_mut().find(|(key, ..)| key == benefit) {
            Some((_, sum, value)) => (*sum, *value) = (*sum + credits, *value + worth),
            None => self.spent.push((benefit.clone(), credits, worth)),
        }
    }

    /// What `credits` are worth, at the average of those spent of the chosen benefits.
    fn worth(&self, credits: Amount, chosen: impl Fn(&BenefitKey) -> bool) -> Amount {
        let spent = self.spent.iter().filter(|(key, ..)| chosen(key));
        let (sum, worth) = spent.fold(
            Default::default(),
            |(sum, worth): (Amount, Amount), more| (sum + more.1, worth + more.2),
        );
        worth.scale(credits, sum)
    }

    fn count(&mut self, line: &Line, price: Amount) {
        if line.spent < Amount::ZERO {
            let known = self.spent.iter().find(|(key, ..)| *key == line.benefit);
            let back = known.map_or(Amount::ZERO, |&(_, sum, _)| sum.min(-line.spent));
            self.add_spent(
                &line.benefit,
                -back,
                -self.worth(back, |key| *key == line.benefit),
            );
        } else if line.quota.is_positive() {
            self.add_spent(
                &line.benefit,
                line.spent,
                price.scale(line.spent, line.quota),
            );
        }
    }

    fn apply(&mut self, shift: &Shift) {
        match shift.kind {
            ShiftKind::Prorated => self.prorate(shift),
            ShiftKind::Whole => {
                *self = Self {
                    base: self.base + self.surcharge + shift.difference,
                    firm: (self.firm.0 + self.firm.1, Amount::ZERO),
                    earlier: self.earlier,
                    ..Self::default()
                }
            }
            ShiftKind::Firm => self.firm = (self.base + shift.difference, self.surcharge),
            ShiftKind::Reopened => {
                ((self.base, self.surcharge), self.run) = (self.firm, Vec::new());
                self.earlier = self.base + self.surcharge;
            }
            ShiftKind::NewInvoice => {
                (self.firm, self.earlier) =
                    ((self.base, self.surcharge), self.base + self.surcharge)
            }
        }
    }

    fn prorate(&mut self, shift: &Shift) {
        let is_idle = shift.lines.iter().all(|line| !line.spent.is_positive());
        // One with no higher a base and no higher a surcharge makes another needless.
        self.run.retain(|&(time, base, surcharge)| {
            time == shift.time && is_idle && (base < self.base || surcharge < self.surcharge)
        });
        if !self
            .run
            .iter()
            .any(|&(_, base, surcharge)| base <= self.base && surcharge <= self.surcharge)
        {
            self.run.push((shift.time, self.base, self.surcharge));
        }
        for line in &shift.lines {
            self.count(line, shift.price);
        }
        let base = self.base + shift.difference;
        // The cost rises by no more than the prices do, so a surcharge only withholds a saving.
        let caps = self
            .run
            .iter()
            .map(|&(_, old, surcharge)| surcharge + old.less(base));
        let worth = |line: &Line| {
            let bequeaths = |other: &Line, key: &BenefitKey| {
                other.benefit == *key && other.heir.as_ref() == Some(&line.benefit)
            };
            self.worth(line.excess, |key| {
                *key == line.benefit || shift.lines.iter().any(|other| bequeaths(other, key))
            })
        };
        let dearest = shift.lines.iter().map(worth).max().unwrap_or_default();
        (self.base, self.surcharge) = (base, caps.fold(dearest, Amount::min));
    }
}

impl IntervalAccount {
    /// One on which `cost` has yet to be asked for.
    pub fn new(subscription: SubscriptionId, invoice: InvoiceId, cost: Amount) -> Self {
        Self {
            subscription,
            code: None,
            price: Amount::ZERO,
            opening: Reckoning {
                base: cost,
                ..Reckoning::default()
            },
            folded: 0,
            shifts: Vec::new(),
            invoice,
            received: Amount::ZERO,
            firm: Amount::ZERO,
            unpaid_price: Amount::ZERO,
            unpaid_changes: Amount::ZERO,
            is_cancelled: false,
            waived: Amount::ZERO,
            firm_price: Amount::ZERO,
            trusted: Amount::ZERO,
        }
    }

    fn reckoning(&self) -> Reckoning {
        let mut reckoning = self.opening.clone();
        self.shifts.iter().for_each(|shift| reckoning.apply(shift));
        reckoning
    }

    fn rounded(&self, exact: Amount) -> Amount {
        // Shares of time are cut at 12 decimals, which must not turn an exact half into less.
        let exact = exact.max(Amount::ZERO).round(Precision::FINEST);
        self.code
            .map_or(exact, |code| exact.round(code.minor_unit()))
    }

    /// A cancelled invoice leaves only what was firm.
    pub fn cost(&self) -> Amount {
        let reckoning = self.reckoning();
        let whole = self.rounded(match self.is_cancelled {
            true => reckoning.firm.0 + reckoning.firm.1,
            false => reckoning.base + reckoning.surcharge,
        });
        // What was waived is the first to go when the cost falls.
        whole.less(self.waived).max(whole.min(self.asked()))
    }

    /// What has yet to be asked for.
    pub fn shortfall(&self) -> Amount {
        match self.is_cancelled {
            true => Amount::ZERO,
            false => self.cost().less(self.asked()),
        }
    }

    pub fn waive_shortfall(&mut self) {
        self.waived += self.shortfall();
    }

    /// Notes money from the customer's wallet or, if negative, to it.
    pub fn receive(&mut self, amount: Amount) {
        (self.received, self.firm) = (self.received + amount, self.firm + amount);
    }

    pub fn has_surcharge(&self) -> bool {
        self.reckoning().surcharge.is_positive()
    }

    /// Whether a release or a later change could give back what credits have cost.
    pub fn may_fall(&self) -> bool {
        let mut lines = self.shifts.iter().flat_map(|shift| &shift.lines);
        self.has_surcharge() || lines.any(|line| line.excess.is_positive())
    }

    pub fn unpaid(&self) -> Amount {
        self.unpaid_price + self.unpaid_changes
    }

    /// What has been asked for or received, less what was paid out.
    pub fn asked(&self) -> Amount {
        self.received + self.unpaid()
    }

    /// What the customer's wallet has paid toward the current invoice.
    pub fn own_money(&self) -> Amount {
        self.firm
            .less(self.trusted + self.rounded(self.reckoning().earlier))
    }

    /// How much of a surplus can be paid out now.
    pub fn payable(&self) -> Amount {
        let surplus = self.asked().less(self.cost()).less(self.unpaid_changes);
        let own = surplus.min(self.own_money());
        own + (surplus - own).less(self.unpaid_price)
    }

    pub fn resolve(&mut self, payment: Payment) {
        match payment {
            Payment::Awaited => return,
            Payment::Confirmed => self.received += self.unpaid(),
            Payment::Cancelled => {
                // With nothing else unpaid, it can only be what counted as received that has not come.
                if self.unpaid().is_zero() && self.trusted.is_positive() {
                    let missing = self.trusted.min(self.received);
                    self.firm_without(missing);
                    self.firm = self.received - missing;
                }
                (self.received, self.is_cancelled) = (self.firm, true);
            }
        }
        (self.unpaid_price, self.unpaid_changes) = Default::default();
    }

    /// The number that the next shift gets.
    pub fn next_shift(&self) -> u32 {
        self.folded + self.shifts.len() as u32
    }

    pub fn push(&mut self, shift: Shift) {
        self.shifts.push(shift);
    }

    fn mark(&mut self, kind: ShiftKind, difference: Amount) {
        self.push(Shift {
            kind,
            difference,
            ..Shift::default()
        });
    }

    /// Under a plan that does not wait the credits have arrived, so no cancellation undoes what was paid.
    pub fn make_firm(&mut self) {
        self.firm_without(self.cost().less(self.received));
        self.firm = self.received;
    }

    /// Makes the cost firm but for `missing`, and the price in proportion.
    fn firm_without(&mut self, missing: Amount) {
        let cost = self.cost();
        self.firm_price = self.price - self.price.scale(missing.min(cost), cost);
        self.mark(ShiftKind::Firm, -missing);
    }

    /// Notes that the time left has been given up, for a whole price or a new cycle.
    pub fn end_firm_price(&mut self) {
        self.firm_price = Amount::ZERO;
    }

    /// Goes on after a cancellation. Returns the price that is still paid for.
    pub fn reopen(&mut self) -> Amount {
        self.mark(ShiftKind::Reopened, Amount::ZERO);
        self.is_cancelled = false;
        self.firm_price
    }

    pub fn line_mut(&mut self, shift: u32, benefit: &BenefitKey) -> Option<&mut Line> {
        let shift = self
            .shifts
            .get_mut(shift.checked_sub(self.folded)? as usize)?;
        shift.lines.iter_mut().find(|line| line.benefit == *benefit)
    }

    /// Makes the shifts before this one final, so that the record does not grow with them.
    pub fn fold_until(&mut self, shift: u32) {
        let count = (shift.saturating_sub(self.folded) as usize).min(self.shifts.len());
        for shift in self.shifts.drain(..count) {
            self.opening.apply(&shift);
        }
        self.folded += count as u32;
    }
}
