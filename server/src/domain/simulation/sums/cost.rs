//! Law 1: an interval has one account, and what is asked of the customer follows its cost.

use std::collections::{BTreeMap, BTreeSet};

use super::{
    allowance::Allowance,
    asking::{self, cap, payment},
    bounds::{Bounds, DUST, ENDLESS, spell},
};
use crate::domain::{
    catalog::plan::Recipient,
    simulation::{
        deal::{Change, Deal, Mode},
        findings::{Check, Findings},
        run::{Frame, Run},
        timeline::{Timeline, share},
    },
    state::{
        bill::Bill,
        ledger::{Account as Part, EntryType},
        payment::Payment,
    },
    values::{amount::Amount, ids::CurrencyKey, time::Span},
};

struct Account<'a> {
    run: &'a Run,
    allowance: &'a Allowance<'a>,
    whole: Span,
    half_cent: Amount,
    /// The price and all that changes asked, less what went to the wallet.
    asked: Amount,
    cost: Bounds,
}

/// One benefit's spent credits, and their value at the prices when they were spent.
#[derive(Default)]
struct Spent {
    credits: Amount,
    value: Amount,
    /// The plans' prices and amounts at the time.
    rates: BTreeSet<(Amount, Amount)>,
    has_refund: bool,
}

pub fn check(timeline: &Timeline<'_>, allowance: &Allowance<'_>, findings: &mut Findings) {
    let (run, interval) = (timeline.run, allowance.interval);
    for change in &interval.changes {
        asking::check(run, interval, change, findings);
    }
    if interval.changes.is_empty() {
        return;
    }
    let Some(mut account) = Account::open(run, allowance) else {
        return findings.skip(Check::Cost);
    };
    for change in &interval.changes {
        if !account.follow(change, findings) {
            return;
        }
    }
    account.close(findings);
}

impl<'a> Account<'a> {
    fn open(run: &'a Run, allowance: &'a Allowance<'a>) -> Option<Self> {
        let interval = allowance.interval;
        let deal = interval.opening.filter(|_| interval.restarted.is_none())?;
        let (whole, cent) = (interval.whole?, deal.cent());
        let cost = share(deal.price()?, whole, interval.begun, whole.end);
        let half_cent = Amount::from_raw(cent.raw() / 2);
        // No reply shows the opening price, and this near a half cent the sums here cannot tell it.
        let short = half_cent.raw() - cost.raw() % cent.raw();
        if (1..=DUST.raw()).contains(&short) {
            return None;
        }
        Some(Self {
            run,
            allowance,
            whole,
            half_cent,
            asked: Amount::from_raw((cost + half_cent).raw() / cent.raw() * cent.raw()),
            cost: Bounds::exactly(cost),
        })
    }

    /// Returns whether the account can be followed further.
    fn follow(&mut self, change: &Change<'_>, findings: &mut Findings) -> bool {
        let (interval, frame) = (self.allowance.interval, change.frame);
        let before = self.run.before(frame);
        let half_cent = Amount::from_raw(change.to.cent().raw() / 2);
        // Sums in two monies do not add up.
        if half_cent.is_positive() && half_cent != self.half_cent && self.asked.is_positive() {
            findings.skip(Check::Cost);
            return false;
        }
        self.half_cent = self.half_cent.max(half_cent);
        if !self.settle_confirmation(before.index, findings) {
            return false;
        }
        // What a change's own invoice asked in vain is waived until it is asked for again.
        let mut own = self.run.own_bills(before);
        if own.any(|(bill, payment)| payment == Payment::Cancelled && self.is_own(bill)) {
            findings.skip(Check::Cost);
            return false;
        }
        if payment(before, interval) == Some(Payment::Cancelled) {
            self.check_fresh_start(change, findings);
            return false;
        }
        if change.to == change.from && !change.restarts() {
            let is_idle = (frame.figure("due") + self.run.cash_gained(frame)).is_zero();
            return findings.require(Check::Cost, is_idle, || {
                format!("{}, money moves", frame.at())
            });
        }
        let Some(cost) = self.cost_after(change) else {
            findings.skip(Check::Cost);
            return false;
        };
        let newly_asked = frame.figure("due") + frame.figure("applied");
        self.asked += frame.figure("due") - self.run.cash_gained(frame);
        self.cost = cost;
        let may_hold_surplus = self.is_unpaid(frame) && newly_asked.is_zero();
        let holds = self.compare(frame, may_hold_surplus, findings);
        if self.is_unpaid(frame) && !change.restarts() {
            self.check_stake(frame, findings);
        }
        holds && change.mode == Mode::Prorated && !change.restarts()
    }

    fn is_unpaid(&self, frame: &Frame) -> bool {
        let interval = self.allowance.interval;
        let spells = interval.spells(frame.index);
        payment(frame, interval) == Some(Payment::Awaited)
            && spells.iter().any(|(deal, ..)| deal.waits())
    }

    /// Whether one of the interval's changes made the bill.
    fn is_own(&self, bill: &Bill) -> bool {
        let changes = self.allowance.interval.changes.iter();
        changes
            .flat_map(|change| self.run.bills_of(change.frame))
            .any(|made| made.id == bill.id)
    }

    fn compare(&mut self, frame: &Frame, may_hold_surplus: bool, findings: &mut Findings) -> bool {
        let (asked, cost, slack) = (self.asked, self.cost, self.half_cent + DUST);
        // Law 2: a surplus waits for the changes' own invoices, as far as they go.
        let awaited = self
            .run
            .awaited_bills(frame)
            .filter(|bill| self.is_own(bill));
        let awaited: Amount = awaited.map(|bill| bill.settlement.amount_due).sum();
        let holds =
            asked >= cost.low - slack && (may_hold_surplus || asked - awaited <= cost.high + slack);
        if !may_hold_surplus && awaited.is_zero() {
            // The cap on the next change may count from the cost as rounded or not.
            self.cost = Bounds::around(asked, self.half_cent);
        }
        if self.allowance.has(&[EntryType::Hold], frame.index) {
            // A release may yet lower the cost.
            self.cost.low = self.cost.low.min(cost.low);
        }
        findings.require(Check::Cost, holds, || {
            format!(
                "{}, {asked} is asked in all, for a cost of {}",
                frame.at(),
                spell(cost)
            )
        })
    }

    /// Law 2: a surplus that was set against the invoice is paid out when that is confirmed.
    fn settle_confirmation(&mut self, until: usize, findings: &mut Findings) -> bool {
        let interval = self.allowance.interval;
        let last_change = interval
            .changes
            .iter()
            .rfind(|change| change.frame.index <= until);
        let Some(since) = last_change.map(|change| change.frame) else {
            return true;
        };
        let invoice = since
            .subject()
            .and_then(|standing| standing.invoice.as_ref());
        let is_confirmed =
            |frame: &&Frame| invoice.and_then(|id| frame.payment(id)) == Some(Payment::Confirmed);
        let run = self.run;
        for frame in run.frames[since.index..=until]
            .iter()
            .filter(|frame| frame.did(&["confirm"]))
        {
            let is_paid =
                |bill: &Bill| self.is_own(bill) && frame.invoice.as_ref() == Some(&bill.invoice);
            if run.awaited_bills(run.before(frame)).any(is_paid) {
                self.asked -= run.cash_gained(frame);
                if !self.compare(frame, self.is_unpaid(frame), findings) {
                    return false;
                }
            }
        }
        match self.run.frames[since.index..=until]
            .iter()
            .find(is_confirmed)
        {
            Some(frame) if frame.index > since.index && frame.step.is(&["confirm"]) => {
                self.asked -= self.run.cash_gained(frame);
                self.compare(frame, false, findings)
            }
            Some(frame) => frame.index == since.index,
            None => true,
        }
    }

    fn close(&mut self, findings: &mut Findings) {
        if self.allowance.interval.lost == usize::MAX {
            self.settle_confirmation(self.run.last().index, findings);
        }
    }

    /// Law 2: money that came from the wallet returns at once, once the cost no longer needs it.
    fn check_stake(&self, frame: &Frame, findings: &mut Findings) {
        let interval = self.allowance.interval;
        let changes = interval
            .changes
            .iter()
            .filter(|change| change.frame.index <= frame.index);
        let stake = -changes
            .map(|change| self.run.cash_gained(change.frame))
            .sum::<Amount>();
        let price = interval.opening.and_then(Deal::price).unwrap_or_default();
        let opening = share(price, self.whole, interval.begun, self.whole.end);
        let needed = self.cost.high.less(opening) + self.half_cent.times(4);
        findings.require(Check::WalletPays, stake <= needed, || {
            format!(
                "{}, the unpaid invoice keeps {stake} from the wallet",
                frame.at()
            )
        });
    }

    /// After a cancelled payment, "the next change opens a new invoice, for the time that is left".
    fn check_fresh_start(&self, change: &Change<'_>, findings: &mut Findings) {
        let (frame, interval) = (change.frame, self.allowance.interval);
        let spells = interval.spells(frame.index);
        let all_waited = spells
            .iter()
            .all(|(deal, ..)| !deal.any(|benefit| !benefit.on_payment));
        let is_plain = all_waited
            && change.mode == Mode::Prorated
            && !change.restarts()
            && change.to != change.from;
        let Some(price) = change.to.price().filter(|_| is_plain) else {
            return findings.skip(Check::Cost);
        };
        let (cost, asked) = (
            share(price, self.whole, frame.time, self.whole.end),
            frame.settled(),
        );
        let holds = (asked - cost).max(cost - asked).times(2) <= change.to.cent() + DUST;
        findings.require(Check::Cost, holds, || {
            format!(
                "{}, {asked} is asked for time that costs {cost}",
                frame.at()
            )
        });
    }

    fn cost_after(&self, change: &Change<'_>) -> Option<Bounds> {
        let (frame, interval) = (change.frame, self.allowance.interval);
        let starts_afresh = change.restarts() || change.mode == Mode::WholeLessUnused;
        let mut time = Amount::ZERO;
        for (deal, from, until) in interval.spells(frame.index) {
            time += match until {
                None if starts_afresh => deal.price()?,
                _ => share(
                    deal.price()?,
                    self.whole,
                    from,
                    until.unwrap_or(self.whole.end),
                ),
            };
        }
        let beyond = self.beyond(change, starts_afresh).plus(time);
        match change.mode {
            Mode::Whole | Mode::WholeSeats | Mode::Waits => None,
            _ if change.restarts()
                && (interval.standing.is_aligned || change.mode == Mode::PartlyKept) =>
            {
                None
            }
            _ if starts_afresh => Some(beyond),
            _ => {
                let capped = self.cost.plus(cap(change, self.whole)?);
                Some(Bounds {
                    // A plan in force for no time leaves nothing behind: the detour's twin judges that.
                    low: match interval.changes.iter().any(|other| {
                        other.frame.time == frame.time && other.frame.index < frame.index
                    }) {
                        true => time,
                        false => beyond.low.min(capped.low).max(time),
                    },
                    high: beyond.high.min(capped.high),
                })
            }
        }
    }

    /// The value of the credits spent beyond what the plans give.
    fn beyond(&self, change: &Change<'_>, starts_afresh: bool) -> Bounds {
        use EntryType::*;
        let (allowance, frame) = (self.allowance, change.frame);
        let unknown = Bounds {
            low: Amount::ZERO,
            high: ENDLESS,
        };
        let spells = allowance.interval.spells(frame.index);
        // What rolls over in a vacant slot, or repays overage from there, is not in the ledger as the plan's.
        let may_roll_unseen = self.run.mentions("rollover")
            && self.run.mentions("to_seats")
            && (self.run.mentions("allocate=") || self.run.mentions("expiry="));
        if change.mode == Mode::PartlyKept
            || may_roll_unseen || self.run.mentions("to_seats") && self.run.frames[..frame.index].iter().any(|frame| self.run.wrote(frame, OverageRepaid))
 // What an operator adds to an allowance is no part of any plan.
 || self.run.frames[..frame.index].iter().any(|frame| frame.did(&["adjust", "extend"]))
            || allowance.has(&[Hold, OverageRepaid, Rollover], frame.index)
        {
            return unknown;
        }
        if !allowance.has(&[Debit, ManualAdjustment], frame.index) {
            return Bounds::exactly(Amount::ZERO);
        }
        let is_plain = spells.iter().all(|&(deal, ..)| has_plain_benefits(deal))
            && frame.index < allowance.mixed
            && !starts_afresh;
        is_plain
            .then(|| self.dearest_benefit(frame))
            .flatten()
            .unwrap_or(unknown)
    }

    fn dearest_benefit(&self, frame: &Frame) -> Option<Bounds> {
        let mut dearest = Bounds::exactly(Amount::ZERO);
        let roundings = self.allowance.interval.spells(frame.index).len() as u32;
        for (currency, spent) in self.spending(frame)? {
            let given = self.allowance.given(currency, frame)?;
            let given = Bounds::around(given, frame.grain(currency).times(roundings));
            let worth = |given| spent.value.scale(spent.credits.less(given), spent.credits);
            dearest.low = dearest.low.max(worth(given.high));
            dearest.high = dearest.high.max(worth(given.low));
        }
        Some(dearest)
    }

    /// `None` where the laws give a spent credit no value, or do not say which one a refund undoes.
    fn spending(&self, now: &Frame) -> Option<BTreeMap<&CurrencyKey, Spent>> {
        let mut spending = BTreeMap::<_, Spent>::new();
        for posting in self.allowance.until(now.index) {
            let (movement, currency) = (posting.entry.movement, &posting.entry.wallet.currency);
            let spent = spending.entry(currency).or_default();
            if movement.to == Part::Used {
                let deal = self.allowance.interval.deal(posting.frame)?;
                let benefit = deal.feeding(&posting.entry.wallet).next()?;
                let (price, amount) = (deal.price()?, deal.amount(benefit));
                amount.is_positive().then_some(())?;
                spent.rates.insert((price, amount));
                (!spent.has_refund || spent.rates.len() == 1).then_some(())?;
                spent.credits += posting.amount;
                spent.value += price.scale(posting.amount, amount);
            } else if movement.from == Part::Used {
                (spent.rates.len() == 1).then_some(())?;
                spent.has_refund = true;
                spent.value -= spent.value.scale(posting.amount, spent.credits);
                spent.credits -= posting.amount;
            }
        }
        Some(spending)
    }
}

/// One benefit a currency, each to the shared wallet and all at once.
fn has_plain_benefits(deal: Deal<'_>) -> bool {
    !deal.shares_a_currency()
        && !deal.any(|one| {
            one.recipient == Recipient::Seat || one.allocate_every.is_some() || one.unlimited
        })
}
