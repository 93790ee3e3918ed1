//! Law 5: overage keeps its terms.
//!
//! The ledger does not say which lot a repayment or a refund took from, so each lot here has the
//! most that can be left of it. With one set of terms in a wallet, that is exact.

use std::collections::BTreeMap;

use crate::domain::{
    catalog::policy::{OverageBehavior, OveragePolicy},
    scenario::shop::Thing,
    simulation::{
        findings::{Check, Findings},
        run::{Frame, Run},
        timeline::{Lead, Timeline},
    },
    state::{
        charge::OverageCharge,
        ledger::{Account, Entry, EntryType},
        source::Source,
    },
    values::{
        amount::Amount,
        ids::{GrantId, HoldId, WalletKey},
        time::{IntervalUnit, Time, Zone},
    },
};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fate {
    Forgiven,
    /// At this unit price.
    Billed(Amount),
    /// Carried, or left for `SettleOverage`.
    Kept,
    Unknown,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Deadline {
    At(Time),
    /// It was used with no subscription, and gets one if the wallet subscribes.
    Unset,
    None,
}

#[derive(Clone, Copy, Debug)]
struct Lot {
    fate: Fate,
    deadline: Deadline,
    most: Amount,
}

#[derive(Default)]
struct Debt {
    lots: Vec<Lot>,
    /// The fates of what may have been repaid, and so may come back.
    repaid: Vec<Fate>,
}

pub fn check(timeline: &Timeline<'_>, findings: &mut Findings) {
    let run = timeline.run;
    if run.mentions("overage") {
        check_terms(timeline, findings);
        check_returns(run, findings);
    }
}

fn check_terms(timeline: &Timeline<'_>, findings: &mut Findings) {
    let run = timeline.run;
    let (mut debts, mut holds) = (
        BTreeMap::<&WalletKey, Debt>::new(),
        BTreeMap::<HoldId, Lot>::new(),
    );
    let mut charges = Vec::from_iter(run.world.all::<OverageCharge>().cloned());
    for frame in &run.frames {
        if frame.retimes(run.before(frame)) {
            let lots = debts.values_mut().flat_map(|debt| &mut debt.lots);
            lots.chain(holds.values_mut())
                .for_each(|lot| lot.deadline = Deadline::None);
        }
        for entry in run.entries(frame) {
            let (debt, movement) = (debts.entry(&entry.wallet).or_default(), entry.movement);
            let hold = entry.cause.hold.unwrap_or_default();
            let is_use = frame.step.is(&["debit", "event", "capture", "subscribe"])
                && entry.cause.debit.is_some();
            // A standing reading is charged amid the clock's work, or as an allowance arrives.
            let is_standing = entry.cause.meter.is_some() && entry.cause.event.is_none();
            match (movement.kind, movement.from, movement.to) {
                (_, _, Account::OverageReserved) => {
                    holds.insert(hold, lot(timeline, frame, entry));
                }
                (_, Account::OverageReserved, Account::Overage) => {
                    let held = holds
                        .get(&hold)
                        .copied()
                        .unwrap_or(Lot::open(Fate::Unknown, movement.amount));
                    debt.lots.push(Lot {
                        most: movement.amount,
                        ..held
                    });
                }
                (_, Account::Overage, Account::Overage) => {}
                (_, _, Account::Overage) if is_standing => {
                    debt.lots.push(Lot::open(Fate::Unknown, movement.amount))
                }
                (_, _, Account::Overage) if is_use => debt.lots.push(lot(timeline, frame, entry)),
                (_, _, Account::Overage) => debt.bring_back(movement.amount),
                (EntryType::OverageRepaid, ..) => {
                    debt.repaid.extend(debt.lots.iter().map(|lot| lot.fate))
                }
                (EntryType::OverageForgiven, ..) => {
                    debt.end(frame, entry, Fate::Forgiven, movement.amount, findings)
                }
                (EntryType::OverageBilled, ..) => debt.bill(frame, entry, &mut charges, findings),
                _ => {}
            }
            debt.clamp(entry.after.overage);
        }
        for (key, debt) in debts.iter_mut().filter(|(_, debt)| !debt.lots.is_empty()) {
            debt.check_deadlines(timeline, key, frame, findings);
        }
    }
    for charge in run.world.all::<OverageCharge>() {
        let exact = charge.credits.scale(charge.unit_price.amount, Amount::ONE);
        let total = exact.round(charge.total.code.minor_unit());
        findings.require(Check::OverageTerms, charge.total.amount == total, || {
            format!("{charge:?} does not come to {total}")
        });
    }
    if let Some(charge) = charges.iter().find(|charge| charge.credits.is_positive()) {
        findings.fail(Check::OverageTerms.breach(format!("no entry bills {charge:?}")));
    }
}

/// The lot that an entry makes, on the terms in force: the wallet's, its benefit's or the
/// currency's.
fn lot(timeline: &Timeline<'_>, frame: &Frame, entry: &Entry) -> Lot {
    let (key, most) = (&entry.wallet, entry.movement.amount);
    let (lead, view) = (timeline.lead(key, frame), frame.wallet(key));
    let of_benefit = match lead {
        Lead::Some(interval, deal) => deal.feeding(key).find_map(|benefit| {
            let in_trial = benefit
                .trial_policy
                .iter()
                .filter(|_| interval.standing.is_trial);
            in_trial
                .chain(&benefit.policy)
                .find_map(|policy| policy.overage)
        }),
        Lead::None if !timeline.was_dropped(key, frame) => None,
        // A dropped benefit still sets the period.
        Lead::None | Lead::Unknown => return Lot::open(Fate::Unknown, most),
    };
    let own = view.and_then(|view| view.policy.as_ref()?.overage);
    let of_currency = || frame.catalog.currency(&key.currency).ok()?.policy.overage;
    let policy = own.or(of_benefit).or_else(of_currency);
    let is_fed = matches!(lead, Lead::Some(..));
    let fate = policy
        .filter(|policy| policy.enabled)
        .map_or(Fate::Unknown, |policy| fate(policy, is_fed));
    let deadline = match (fate, view) {
        (Fate::Kept | Fate::Unknown, _) => Deadline::None,
        (_, Some(view)) if is_fed => Deadline::At(view.period.end),
        _ => Deadline::Unset,
    };
    Lot {
        fate,
        deadline,
        most,
    }
}

fn fate(policy: OveragePolicy, is_fed: bool) -> Fate {
    match (policy.behavior, policy.unit_price) {
        (Some(OverageBehavior::Bill), Some(price)) => Fate::Billed(price.amount),
        (None, Some(_)) if !is_fed => Fate::Kept,
        (None | Some(OverageBehavior::Forgive), _) => Fate::Forgiven,
        _ => Fate::Kept,
    }
}

impl Lot {
    fn open(fate: Fate, most: Amount) -> Self {
        let deadline = Deadline::None;
        Self {
            fate,
            deadline,
            most,
        }
    }
}

impl Debt {
    fn bring_back(&mut self, amount: Amount) {
        let fates = if self.repaid.is_empty() {
            &[Fate::Unknown]
        } else {
            &self.repaid[..]
        };
        for (index, &fate) in fates.iter().enumerate() {
            if !fates[..index].contains(&fate) {
                self.lots.push(Lot::open(fate, amount));
            }
        }
    }

    fn clamp(&mut self, overage: Amount) {
        self.lots
            .iter_mut()
            .for_each(|lot| lot.most = lot.most.min(overage));
        self.lots.retain(|lot| lot.most.is_positive());
    }

    /// Matches the entry with its charges, which are in the same order.
    fn bill(
        &mut self,
        frame: &Frame,
        entry: &Entry,
        charges: &mut [OverageCharge],
        findings: &mut Findings,
    ) {
        let mut left = entry.movement.amount;
        for charge in charges
            .iter_mut()
            .filter(|charge| charge.wallet == entry.wallet)
        {
            let credits = charge.credits.min(left);
            if credits.is_positive() {
                self.end(
                    frame,
                    entry,
                    Fate::Billed(charge.unit_price.amount),
                    credits,
                    findings,
                );
                (left, charge.credits) = (left - credits, charge.credits - credits);
            }
        }
        findings.require(Check::OverageTerms, left.is_zero(), || {
            format!("{}, {left} are billed without a charge", frame.at())
        });
    }

    fn end(
        &mut self,
        frame: &Frame,
        entry: &Entry,
        fate: Fate,
        amount: Amount,
        findings: &mut Findings,
    ) {
        // An operator may choose another end.
        if frame.step.is(&["settle"]) {
            return;
        }
        let (before, mut left) = (self.lots.clone(), amount);
        self.lots.sort_by_key(|lot| match lot.deadline {
            Deadline::At(time) => time,
            _ => Time::MAX,
        });
        for lot in self.lots.iter_mut().filter(|lot| lot.fate == fate) {
            let taken = lot.most.min(left);
            (left, lot.most) = (left - taken, lot.most - taken);
        }
        let unknown = self.lots.iter().filter(|lot| lot.fate == Fate::Unknown);
        let unknown: Amount = unknown.map(|lot| lot.most).sum();
        findings.require(Check::OverageTerms, left <= unknown, || {
            format!(
                "{}, {amount} of the {} end {fate:?}, but its lots are {before:?}",
                frame.at(),
                entry.wallet
            )
        });
    }

    fn check_deadlines(
        &mut self,
        timeline: &Timeline<'_>,
        key: &WalletKey,
        frame: &Frame,
        findings: &mut Findings,
    ) {
        let Some(view) = frame.wallet(key) else {
            return;
        };
        if self.lots.iter().any(|lot| lot.deadline == Deadline::Unset)
            && matches!(timeline.lead(key, frame), Lead::Some(..))
        {
            let month_end = Zone::UTC.window(IntervalUnit::Month, frame.time).end;
            for lot in &mut self.lots {
                if lot.deadline == Deadline::Unset && lot.fate != Fate::Forgiven {
                    lot.deadline = Deadline::At(month_end);
                }
            }
        }
        // What is to be forgiven waits for a subscription's period that runs to its end.
        let earlier = timeline.run.before(frame);
        if matches!(timeline.lead(key, earlier), Lead::Some(..))
            && let Some(old) = earlier
                .wallet(key)
                .filter(|old| old.period.end <= frame.time)
        {
            for lot in self
                .lots
                .iter_mut()
                .filter(|lot| lot.deadline == Deadline::Unset)
            {
                lot.deadline = Deadline::At(old.period.end);
            }
        }
        let before = self.lots.clone();
        self.lots
            .retain(|lot| !matches!(lot.deadline, Deadline::At(end) if end <= frame.time));
        let (overage, most) = (
            view.balance.overage,
            self.lots.iter().map(|lot| lot.most).sum(),
        );
        let holds = findings.require(Check::OverageDeadline, overage <= most, || {
            format!(
                "{}, the {key} still owes {overage} of {before:?}",
                frame.at()
            )
        });
        if !holds {
            self.lots.push(Lot::open(Fate::Unknown, overage));
        }
    }
}

/// Undoing a grant that repaid overage brings that overage back.
fn check_returns(run: &Run, findings: &mut Findings) {
    let mut repaid = BTreeMap::<GrantId, Amount>::new();
    let mut doubted = Vec::<GrantId>::new();
    for frame in &run.frames {
        let entries = run.entries(frame);
        let came_back = came_back(entries);
        let undone = Vec::from_iter(repaid.extract_if(.., |&id, _| undoes(run, frame, id)));
        if undone.iter().any(|(id, _)| doubted.contains(id)) {
            findings.skip(Check::OverageReturns);
        } else if !undone.is_empty() {
            let expected: Amount = undone.iter().map(|&(_, amount)| amount).sum();
            findings.require(Check::OverageReturns, came_back == expected, || {
                format!(
                    "{}, {expected} had been repaid and {came_back} come back",
                    frame.at()
                )
            });
        }
        for entry in entries {
            match entry.movement.kind {
                EntryType::OverageRepaid => {
                    for part in &entry.allocations {
                        *repaid.entry(part.grant).or_default() += part.amount;
                    }
                }
                // The overage may be refunded since, or its grant be in other hands.
                EntryType::Refund | EntryType::SeatTransfer => doubted.extend(repaid.keys()),
                _ => {}
            }
        }
        if frame.did(&["refund"]) || frame.did(&["change"]) && came_back.is_positive() {
            doubted.extend(repaid.keys());
        }
    }
}

fn came_back(entries: &[Entry]) -> Amount {
    let movements = entries.iter().map(|entry| entry.movement);
    movements
        .filter(|movement| movement.to == Account::Overage && movement.from != Account::Overage)
        .map(|movement| movement.amount)
        .sum()
}

fn undoes(run: &Run, frame: &Frame, id: GrantId) -> bool {
    if frame.did(&["void"]) {
        return frame.thing == Some(Thing::Grant(id));
    }
    let top_up = run
        .grant(id)
        .filter(|grant| grant.source == Source::AutoTopUp);
    frame.did(&["reject"])
        && top_up.is_some_and(|grant| grant.invoice.is_some() && grant.invoice == frame.invoice)
}
