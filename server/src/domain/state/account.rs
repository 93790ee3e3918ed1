//! A billing interval's account: what it costs, what was asked for, and what was received.

use minicbor::{Decode, Encode};

use super::{
    payment::Payment,
    shift::{Costs, Counted, Rate, Reckoning, Shift, ShiftKind},
};
use crate::domain::{
    catalog::plan::BenefitKey,
    values::{
        amount::{Amount, Precision},
        ids::{HoldId, InvoiceId, SubscriptionId},
        money::FiatCode,
        omitted,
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
    opening: Costs,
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

    #[n(9)]
    pub unpaid_price: Amount,
    /// What changes have asked for on the invoice.
    #[n(10)]
    pub unpaid_changes: Amount,
    #[n(11)]
    pub is_cancelled: bool,
    /// What is not asked for: a rise in the cost that came with a release and that the wallet could not
    /// pay, or what an earlier invoice asked in vain.
    #[n(12)]
    waived: Amount,
    #[n(13)]
    pub firm: Firm,
    /// What was asked on the invoice and counted as received, since nothing waited for it.
    #[n(14)]
    pub trusted: Amount,
    /// The fiat wallet's part of the price, until a change takes it. While it is held it counts as asked.
    #[n(15)]
    pub held: Option<HoldId>,
    /// The cost of the time before the last new cycle or whole price. Money received pays that first.
    #[cbor(n(16), default)]
    closed: Amount,
    /// The part of `received` that changes' own invoices have yet to confirm. It is not paid out.
    #[cbor(n(17), with = "omitted", has_nil)]
    pub unconfirmed: Amount,
    /// The part of `waived` that changes' own invoices asked in vain. It can be asked for again.
    #[cbor(n(18), with = "omitted", has_nil)]
    refused: Amount,
}

/// How an account counts the invoice that a change has to itself, once the interval's is settled.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cbor(index_only)]
pub enum OwnInvoice {
    #[n(0)]
    Trusted,
    /// The plan waits for payment, so a surplus waits for this one.
    #[n(1)]
    Awaited,
}

/// What of the time left is paid for, whatever becomes of the invoice.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub enum Firm {
    /// All of it at this price of a whole interval, on a plan that does not wait.
    #[n(0)]
    Price(#[n(0)] Amount),
    /// On one that does: each benefit's credits for the time left that had arrived at the last change,
    /// and what was paid for them.
    #[n(1)]
    Credits(#[n(0)] Vec<(BenefitKey, Amount)>, #[n(1)] Amount),
}

impl Firm {
    /// Its worth once the `credits` for the time left are these. The benefit that keeps most counts.
    pub fn worth_of(
        known: &[(BenefitKey, Amount)],
        worth: Amount,
        credits: &[(BenefitKey, Amount)],
    ) -> Amount {
        let share = |(key, old): &(BenefitKey, Amount)| {
            let (_, new) = credits.iter().find(|(other, _)| other == key)?;
            Some(worth.scale(*new.min(old), *old))
        };
        known.iter().filter_map(share).max().unwrap_or_default()
    }
}

impl IntervalAccount {
    /// One on which `cost` has yet to be asked for.
    pub fn new(subscription: SubscriptionId, invoice: InvoiceId, cost: Amount) -> Self {
        Self {
            subscription,
            code: None,
            price: Amount::ZERO,
            opening: Costs::starting(cost),
            folded: 0,
            shifts: Vec::new(),
            invoice,
            received: Amount::ZERO,
            unpaid_price: Amount::ZERO,
            unpaid_changes: Amount::ZERO,
            is_cancelled: false,
            waived: Amount::ZERO,
            firm: Firm::Price(Amount::ZERO),
            trusted: Amount::ZERO,
            held: None,
            closed: Amount::ZERO,
            unconfirmed: Amount::ZERO,
            refused: Amount::ZERO,
        }
    }

    /// A cancelled invoice leaves only what was firm.
    fn reckoning(&self) -> Reckoning {
        let mut costs = self.opening.clone();
        self.shifts.iter().for_each(|shift| costs.apply(shift));
        if self.is_cancelled {
            costs.firm
        } else {
            costs.full
        }
    }

    fn rounded(&self, exact: Amount) -> Amount {
        // Shares of time are cut at 12 decimals, which must not turn an exact half into less.
        let exact = exact.max(Amount::ZERO).round(Precision::FINEST);
        self.code
            .map_or(exact, |code| exact.round(code.minor_unit()))
    }

    pub fn cost(&self) -> Amount {
        let whole = self.rounded(self.reckoning().total());
        // What was waived is the first to go when the cost falls.
        whole.less(self.waived).max(whole.min(self.asked()))
    }

    /// Forgets the waiver that a fall of the cost has used up, so that a rise does not bring it back.
    pub fn trim_waiver(&mut self) {
        if self.waived.is_positive() {
            self.waived = self.rounded(self.reckoning().total()) - self.cost();
            self.refused = self.refused.min(self.waived);
        }
    }

    /// Notes what became of an `amount` that was counted as received, on an earlier invoice or on a
    /// change's `own`.
    pub fn resolve_other(&mut self, amount: Amount, own: Option<OwnInvoice>, payment: Payment) {
        if own == Some(OwnInvoice::Awaited) {
            self.unconfirmed = self.unconfirmed.less(amount);
        }
        if payment == Payment::Cancelled {
            let missing = amount.min(self.received);
            (self.received, self.waived) = (self.received - missing, self.waived + missing);
            self.refused += own.map_or(Amount::ZERO, |_| missing);
        }
    }

    /// Makes a shortfall of what changes' own invoices asked in vain, as far as the cost still has it.
    pub fn revive_refused(&mut self) {
        self.trim_waiver();
        self.waived -= std::mem::take(&mut self.refused);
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

    /// How much of a surplus can be paid out now.
    pub fn payable(&self) -> Amount {
        let surplus = self.asked().less(self.cost());
        surplus
            .less(self.unpaid_changes + self.unconfirmed)
            .min(self.received.less(self.unconfirmed))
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
                    self.received -= missing;
                }
                self.is_cancelled = true;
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
    }

    /// Notes that the last shift, which costs `price`, pays for time of its own.
    pub fn begin_anew(&mut self, price: Amount) {
        self.closed = self.reckoning().base.less(price);
    }

    /// Makes the cost firm but for `missing`, and the price in proportion.
    fn firm_without(&mut self, missing: Amount) {
        let cost = self.cost().less(self.closed);
        self.firm = Firm::Price(self.price - self.price.scale(missing.min(cost), cost));
        self.mark(ShiftKind::Firm, -missing);
    }

    /// Goes on after a cancellation.
    pub fn reopen(&mut self) {
        self.mark(ShiftKind::Reopened, Amount::ZERO);
        self.is_cancelled = false;
    }

    /// Adds to one benefit's `spent` at a shift, and to the `excess` of the same or its heir.
    pub fn amend(
        &mut self,
        shift: u32,
        spent: (&BenefitKey, Amount),
        excess: (&BenefitKey, Amount),
    ) {
        let shift = shift
            .checked_sub(self.folded)
            .and_then(|place| self.shifts.get_mut(place as usize));
        for line in shift.into_iter().flat_map(|shift| &mut shift.lines) {
            if line.benefit == *spent.0 {
                line.spent += spent.1;
            }
            if line.benefit == *excess.0 {
                line.excess = (line.excess + excess.1).max(Amount::ZERO);
            }
        }
    }

    /// Adds to one benefit's `repaid` and `undone` at a shift. Returns the rate of what it spent there.
    pub fn amend_repayments(
        &mut self,
        shift: u32,
        benefit: &BenefitKey,
        repaid: Amount,
        undone: Counted,
    ) -> Option<Rate> {
        let shift = self
            .shifts
            .get_mut(shift.checked_sub(self.folded)? as usize)?;
        let line = shift
            .lines
            .iter_mut()
            .find(|line| line.benefit == *benefit)?;
        line.repaid += repaid;
        line.undone += undone;
        Some(Rate {
            price: shift.price,
            quota: line.quota,
        })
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
