//! A change of plan or seats in an interval's account, and what the changes so far cost.

use std::ops::AddAssign;

use minicbor::{Decode, Encode};

use crate::domain::{
    catalog::plan::BenefitKey,
    values::{amount::Amount, ids::InvoiceId, omitted, time::Time},
};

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
    /// The `difference` that stays if the invoice is cancelled.
    #[n(5)]
    pub firm_difference: Amount,
}

impl Shift {
    /// Whether the line's excess may be credits of that benefit: its own, or one that it is heir to.
    fn answers_for(&self, line: &Line, benefit: &BenefitKey) -> bool {
        let bequeaths =
            |other: &Line| other.benefit == *benefit && other.heir.as_ref() == Some(&line.benefit);
        *benefit == line.benefit || self.lines.iter().any(bequeaths)
    }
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
    /// The part of `spent` with which increases repaid overage. A decrease can undo that.
    #[cbor(n(5), with = "omitted", has_nil)]
    pub repaid: Amount,
    /// The repayments that this change has undone.
    #[cbor(n(6), with = "omitted", has_nil)]
    pub undone: Counted,
}

/// A plan's price, and the credits of one benefit that it buys.
#[derive(Clone, Copy, Debug, PartialEq, Encode, Decode)]
pub struct Rate {
    #[n(0)]
    pub price: Amount,
    #[n(1)]
    pub quota: Amount,
}

impl Rate {
    /// What spent `credits` add to the average. Without a quota they have no price, and add nothing.
    pub fn count(self, credits: Amount) -> Counted {
        match self.quota.is_positive() {
            true => Counted {
                credits,
                worth: self.price.scale(credits, self.quota),
            },
            false => Counted::default(),
        }
    }
}

/// Spent credits, and what they were worth when they were spent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Encode, Decode)]
pub struct Counted {
    #[n(0)]
    pub credits: Amount,
    #[n(1)]
    pub worth: Amount,
}

impl AddAssign for Counted {
    fn add_assign(&mut self, more: Self) {
        self.credits += more.credits;
        self.worth += more.worth;
    }
}

/// Names a shift.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct ShiftId {
    #[n(0)]
    pub account: InvoiceId,
    #[n(1)]
    pub number: u32,
}

/// The cost, twice over.
#[derive(Clone, Debug, Default, PartialEq, Encode, Decode)]
pub struct Costs {
    /// If the invoice is paid.
    #[n(0)]
    pub full: Reckoning,
    /// If it is cancelled: that of the credits which did not wait for it.
    #[n(1)]
    pub firm: Reckoning,
}

impl Costs {
    /// With nothing firm yet.
    pub fn starting(cost: Amount) -> Self {
        Self {
            full: Reckoning::of(cost),
            firm: Reckoning::default(),
        }
    }

    pub fn apply(&mut self, shift: &Shift) {
        let Self { full, firm } = self;
        match shift.kind {
            ShiftKind::Prorated => {
                let surcharge = firm.surcharge;
                full.prorate(shift, shift.difference);
                firm.prorate(shift, shift.firm_difference);
                // Credits that wait for the invoice make up for none that were spent.
                firm.surcharge = firm.surcharge.max(surcharge);
            }
            ShiftKind::Whole => {
                *full = Reckoning::of(full.total() + shift.difference);
                *firm = Reckoning::of(firm.total());
            }
            ShiftKind::Firm => {
                *firm = Reckoning {
                    run: Vec::new(),
                    ..full.clone()
                };
                firm.base += shift.difference;
            }
            ShiftKind::Reopened => {
                *full = Reckoning {
                    run: Vec::new(),
                    ..firm.clone()
                }
            }
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Encode, Decode)]
pub struct Reckoning {
    /// Each plan's price for its time.
    #[n(0)]
    pub base: Amount,
    /// For the credits beyond the plans.
    #[n(1)]
    pub surcharge: Amount,
    /// Each benefit's spent credits, and their worth.
    #[n(2)]
    spent: Vec<(BenefitKey, Amount, Amount)>,
    /// Each `base` and `surcharge` before a change, since time last passed or credits were spent. A
    /// plan that was in force for neither must not add to the cost.
    #[n(3)]
    run: Vec<(Time, Amount, Amount)>,
}

impl Reckoning {
    fn add_spent(&mut self, benefit: &BenefitKey, credits: Amount, worth: Amount) {
        match self.spent.iter_mut().find(|(key, ..)| key == benefit) {
            Some((_, sum, value)) => (*sum, *value) = (*sum + credits, *value + worth),
            None => self.spent.push((benefit.clone(), credits, worth)),
        }
    }

    /// The spent credits of the chosen benefits, and their worth.
    fn spent_of(&self, chosen: impl Fn(&BenefitKey) -> bool) -> (Amount, Amount) {
        let spent = self.spent.iter().filter(|(key, ..)| chosen(key));
        spent.fold(
            Default::default(),
            |(sum, worth): (Amount, Amount), more| (sum + more.1, worth + more.2),
        )
    }

    /// What `credits` are worth, at the average of those spent of the chosen benefits.
    fn worth(&self, credits: Amount, chosen: impl Fn(&BenefitKey) -> bool) -> Amount {
        let (sum, worth) = self.spent_of(chosen);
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
        // They leave at the worth that they came with, or their plan's price would stay in the average.
        if let Some((_, sum, worth)) = self.spent.iter_mut().find(|(key, ..)| *key == line.benefit)
        {
            *sum = sum.less(line.undone.credits);
            *worth = match sum.is_zero() {
                true => Amount::ZERO,
                false => worth.less(line.undone.worth),
            };
        }
    }

    fn of(base: Amount) -> Self {
        Self {
            base,
            ..Self::default()
        }
    }

    pub fn total(&self) -> Amount {
        self.base + self.surcharge
    }

    fn prorate(&mut self, shift: &Shift, difference: Amount) {
        let is_idle = shift.lines.iter().all(|line| line.spent <= line.repaid);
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
        for line in shift.lines.iter().filter(|line| line.quota.is_positive()) {
            // Credits that left the allowance unspent, by rolling over, are beyond the plans too.
            if self
                .spent_of(|key| shift.answers_for(line, key))
                .0
                .is_zero()
            {
                self.add_spent(
                    &line.benefit,
                    line.excess,
                    shift.price.scale(line.excess, line.quota),
                );
            }
        }
        let base = self.base + difference;
        // The cost rises by no more than the prices do, so a surcharge only withholds a saving.
        let caps = self
            .run
            .iter()
            .map(|&(_, old, surcharge)| surcharge + old.less(base));
        let worth = |line: &Line| self.worth(line.excess, |key| shift.answers_for(line, key));
        let dearest = shift.lines.iter().map(worth).max().unwrap_or_default();
        (self.base, self.surcharge) = (base, caps.fold(dearest, Amount::min));
    }
}
