//! Works out what a change does to an interval's cost. It moves no money.

use super::{
    streams::{Places, Tally},
    switch::{Pricing, Switch},
};
use crate::domain::{
    state::{
        account::{Firm, IntervalAccount},
        shift::{Counted, Line, Shift, ShiftId, ShiftKind},
        subscription::Subscription,
    },
    values::{amount::Amount, ids::InvoiceId, time::Time},
};

/// An account while a change is made.
pub struct Sheet {
    pub(super) id: InvoiceId,
    pub(super) account: IntervalAccount,
    /// The old cycle's money is on an invoice of its own.
    pub(super) ends_invoice: bool,
}

impl Sheet {
    /// What the firm part of the time left is worth before the change and after it, which it notes.
    fn move_firm(&mut self, switch: &Switch<'_>, tallies: &[Tally], now: Time) -> (Amount, Amount) {
        let credits = |of: fn(&Tally) -> Amount| {
            Vec::from_iter(
                tallies
                    .iter()
                    .map(|tally| (tally.line.benefit.clone(), of(tally))),
            )
        };
        let (old, new) = (credits(|tally| tally.firm.0), credits(|tally| tally.firm.1));
        let before = match &self.account.firm {
            Firm::Price(price) => switch.old_span.share_left(*price, now),
            Firm::Credits(known, worth) => Firm::worth_of(known, *worth, &old),
        };
        let after = match switch.pricing {
            Pricing::Whole | Pricing::WholeLessUnused => Amount::ZERO,
            Pricing::Prorated | Pricing::WholeSeats => Firm::worth_of(&old, before, &new),
        };
        if switch.heirs.is_some() {
            return (before, before);
        }
        self.account.firm = Firm::Credits(new, after);
        (before, after)
    }

    pub fn places(&self, switch: &Switch<'_>) -> Places {
        let place = |after| {
            Some(ShiftId {
                account: self.id.clone(),
                number: self.account.next_shift() + after,
            })
        };
        let (closing_shift, shift) = match switch.pricing {
            Pricing::Whole => (None, None),
            Pricing::Prorated if switch.restarts => {
                (place(0), place(1 + u32::from(self.ends_invoice)))
            }
            _ => (None, place(0)),
        };
        Places {
            account: Some(self.id.clone()),
            price: self.account.price,
            is_unpaid: self.account.unpaid().is_positive(),
            shift,
            closing_shift,
        }
    }

    /// Enters the change at its [places](Self::places).
    pub(super) fn enter(
        &mut self,
        switch: &Switch<'_>,
        tallies: &[Tally],
        subscription: &Subscription,
        now: Time,
    ) {
        let span = subscription.cycle.span();
        let [old, new] = [switch.old, switch.new]
            .map(|deal| deal.price().map_or(Amount::ZERO, |price| price.amount));
        let in_force = self.account.price;
        let paid_price = match self.account.firm {
            _ if !switch.was_cancelled => in_force,
            Firm::Price(price) => price,
            Firm::Credits(..) => Amount::ZERO,
        };
        let (firm_before, firm_after) = self.move_firm(switch, tallies, now);
        // What a benefit keeps beyond the new plan is still paid for.
        let kept = tallies
            .iter()
            .map(|tally| in_force.scale(tally.kept, tally.line.quota));
        let price = new.max(paid_price.min(new + kept.max().unwrap_or_default()));
        let unused = if switch.was_cancelled {
            firm_before
        } else {
            switch.old_span.share_left(in_force, now)
        };
        let lines = || tallies.iter().map(|tally| tally.line.clone());
        let shift = |(difference, firm_difference), lines| Shift {
            time: subscription.own_time(now),
            difference,
            firm_difference,
            price: in_force,
            lines,
            ..Shift::default()
        };
        let whole = Shift {
            kind: ShiftKind::Whole,
            ..shift((new, Amount::ZERO), Vec::new())
        };
        let (closing, opening) = match switch.pricing {
            Pricing::Whole => (None, whole),
            Pricing::WholeLessUnused => (
                Some(shift((-unused, -firm_before), lines().collect())),
                whole,
            ),
            Pricing::WholeSeats => (
                None,
                shift((new - old, firm_after - firm_before), lines().collect()),
            ),
            Pricing::Prorated if switch.restarts => {
                let closing = lines().zip(tallies).map(|(line, tally)| Line {
                    excess: tally.closing_excess,
                    ..line
                });
                let opening = lines().map(|line| Line {
                    spent: Amount::ZERO,
                    repaid: Amount::ZERO,
                    undone: Counted::default(),
                    ..line
                });
                (
                    Some(shift((-unused, -firm_before), closing.collect())),
                    shift((span.share_left(price, now), firm_after), opening.collect()),
                )
            }
            Pricing::Prorated => (
                None,
                shift(
                    (
                        span.share_left(price, now) - unused,
                        firm_after - firm_before,
                    ),
                    lines().collect(),
                ),
            ),
        };

        let invoice = self.ends_invoice.then(|| Shift {
            kind: ShiftKind::Firm,
            ..Shift::default()
        });
        self.account.price = match switch.pricing {
            Pricing::Prorated => price,
            Pricing::WholeSeats => in_force + new - old,
            Pricing::Whole | Pricing::WholeLessUnused => new,
        };
        self.account.code = self
            .account
            .code
            .or(switch.new.price().map(|price| price.code));
        let anew =
            (switch.restarts || opening.kind == ShiftKind::Whole).then_some(opening.difference);
        [closing, invoice, Some(opening)]
            .into_iter()
            .flatten()
            .for_each(|shift| self.account.push(shift));
        anew.into_iter()
            .for_each(|price| self.account.begin_anew(price));
        let oldest_open = tallies.iter().filter_map(|tally| tally.oldest_open).min();
        self.account.fold_until(oldest_open.unwrap_or(u32::MAX));
    }
}
