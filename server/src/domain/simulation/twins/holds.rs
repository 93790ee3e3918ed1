//! Law 4: a hold is a debit or nothing.

use std::{cmp::Ordering, collections::BTreeMap};

use super::pair::Pair;
use crate::domain::{
    catalog::policy::SpendingPolicy,
    scenario::shop::Thing,
    simulation::{
        findings::{Check, Findings},
        run::{Frame, Run, is_money},
        step::Step,
        timeline::Timeline,
    },
    state::{
        grant::Grant,
        hold::{Hold, HoldState},
        ledger::{Account, Allocation, Entry, EntryType},
        source::Source,
    },
    values::{
        amount::Amount,
        ids::{GrantId, WalletKey},
        time::Time,
    },
};

/// A hold that has ended.
struct Life<'a> {
    hold: &'a Hold,
    name: &'a str,
    made: &'a Frame,
    ended: &'a Frame,
}

/// A grant as both runs know it, whose ids differ: by when it began and of what kind it is, and
/// then by its place among the grants that share all that.
type Label = (Kind, usize, usize);
type Kind = (WalletKey, &'static str, Time, Time, u32);

/// What was spent, repaid, settled or bought, and from or as which grant.
type Takings = BTreeMap<(WalletKey, &'static str, Option<Label>), Amount>;

pub fn check(timeline: &Timeline<'_>, made: &Frame, findings: &mut Findings) {
    let Some(life) = Life::of(timeline.run, made) else {
        return;
    };
    let check = if life.hold.captured.is_positive() {
        Check::CapturedHold
    } else {
        Check::ReleasedHold
    };
    // What is captured beyond the hold is a debit of its own time.
    if life.hold.captured > life.hold.amount {
        return findings.skip(check);
    }
    let Some(mut pair) = Pair::run(timeline, findings, |frame| life.rewrite(frame)) else {
        return;
    };
    // Without the hold its invoice may be unknown, and so still free for something else to name.
    let reuses_invoice = |frame: &Frame, _: &Frame| {
        let named = ["on", "invoice"].map(|field| frame.step.text(field));
        let invoice = made.step.text("invoice");
        frame.index > made.index && invoice.is_some() && named.contains(&invoice)
    };
    let horizon = pair.horizon(made.index, reuses_invoice);
    if horizon <= life.ended.index
        || life.disturbed_others(&pair)
        || life.has_moved_offset(timeline)
        || life.is_left_open(timeline)
    {
        return findings.skip(check);
    }
    // Cheap held credits lower the average worth of those spent, and a release can take the
    // difference only from the wallet.
    let run = timeline.run;
    let is_changed = run.frames[made.index..life.ended.index]
        .iter()
        .any(|frame| frame.did(&["change"]));
    let has_spent = run.world.ledger[..life.ended.entries.end]
        .iter()
        .any(|entry| {
            entry.movement.to == Account::Used
                || entry.movement.to == Account::Reserved && entry.cause.hold != Some(life.hold.id)
        });
    if is_changed && has_spent && run.cash(life.ended).is_zero() {
        pair.money.push(Ordering::Greater);
    }
    let verdict = pair.compare(life.ended.index..horizon);
    let twin = &pair.frames(made.index).1.step;
    let twin = if twin.command().is_empty() {
        "nothing".into()
    } else {
        format!("`{twin}`")
    };
    let about = |fault| format!("with {twin} for `{}`, {fault}", made.step);
    findings.record(check, verdict.map_err(about));
}

impl<'a> Life<'a> {
    fn of(run: &'a Run, made: &'a Frame) -> Option<Self> {
        let Some(Thing::Hold(id)) = made.thing else {
            return None;
        };
        let hold = run.world.get::<Hold>(id)?;
        let ends = |entry: &Entry| {
            let is_held = matches!(
                entry.movement.from,
                Account::Reserved | Account::OverageReserved
            );
            entry.cause.hold == Some(id) && is_held
        };
        let mut frames = run.told()[made.index..].iter();
        Some(Self {
            hold,
            name: made.step.name()?,
            made,
            ended: frames.find(|frame| run.entries(frame).iter().any(ends))?,
        })
    }

    fn rewrite(&self, frame: &Frame) -> Option<Vec<Step>> {
        let (step, captured) = (&frame.step, self.hold.captured);
        if frame.index == self.made.index && captured.is_positive() {
            let wallet = step
                .words()
                .filter(|word| word.starts_with('@') || word.ends_with(':'));
            let wallet = Vec::from_iter(wallet).join(" ");
            let debit = format!("{} = debit {captured} {wallet}", self.name);
            return Some(vec![Step::new(&debit)]);
        }
        let is_early_refund = step.is(&["refund"]) && frame.index < self.ended.index;
        let is_about_hold = step.is(&["capture", "release", "show"]) || is_early_refund;
        (frame.index == self.made.index || is_about_hold && step.has(self.name))
            .then(|| vec![Step::default()])
    }

    /// "Apart from what it kept others from spending": whether, while the hold was open, anything
    /// else took other credits or got another answer than in the twin.
    fn disturbed_others(&self, pair: &Pair<'_>) -> bool {
        let (first, last) = (self.made.index, self.ended.index);
        // A top-up counts reserved credits as there, and debited ones as gone.
        let tops_up = |index| pair.either_wrote(index, EntryType::AutoTopUp);
        // Other overage has taken the credits that would have repaid it.
        let repays = |index| {
            self.hold.overage.is_positive()
                && index < last
                && pair
                    .base
                    .wrote(&pair.base.frames[index], EntryType::OverageRepaid)
        };
        if self.hold.captured.is_positive()
            && (first..=last).any(|index| tops_up(index) || repays(index))
        {
            return true;
        }
        (first + 1..=last).any(|index| {
            let (base, twin) = pair.frames(index);
            pair.compare_answers(index).is_err()
                || self.takings(pair.base, base) != self.takings(&pair.twin, twin)
                || base.step.is(&["change"]) && {
                    let theirs = taken_back(&pair.twin, twin);
                    let mut ours = taken_back(pair.base, base).into_iter();
                    ours.any(|(grant, amount)| theirs.get(&grant).is_none_or(|most| amount > *most))
                }
        })
    }

    /// Where the laws do not say how the history without the hold would go.
    fn is_left_open(&self, timeline: &Timeline<'_>) -> bool {
        let run = timeline.run;
        let mut frames = run.frames[self.made.index..=self.ended.index].iter();
        // A count is kept by the windows of one time zone.
        let may_move_windows = self.hold.captured.is_positive()
            && (run.mentions("limit.zone") || self.meets_other_limits(run));
        // The counts of two slots mingle in one person's wallet.
        let mingles = run.mentions("limit.")
            && timeline.has_double_holder()
            && frames
                .clone()
                .any(|frame| frame.did(&["assign", "unassign"]));
        // Credits that a change gave at once go back to waiting for a payment, unless they are held.
        let is_added = |part: &Allocation| {
            run.grant(part.grant)
                .is_some_and(|grant| grant.source == Source::Proration)
        };
        let may_wait = self.hold.grants.iter().any(is_added)
            && frames.any(|frame| {
                frame.did(&["change"])
                    && timeline.change(frame).is_none_or(|(_, change)| {
                        change.to.waits() && change.from.any(|benefit| !benefit.on_payment)
                    })
            })
            && run.mentions("on_payment");
        may_move_windows || self.competes(run) || mingles || may_wait
    }

    /// A window other than a day, a week or a month counts only from when a limit has it.
    fn meets_other_limits(&self, run: &Run) -> bool {
        let limits = |frame: &Frame| {
            Vec::from_iter(
                frame
                    .wallets
                    .iter()
                    .filter_map(|view| view.effective_policy.as_ref()?.spending.clone()),
            )
        };
        let frames = &run.frames[self.made.index..=self.ended.index];
        let is_odd = |policy: &SpendingPolicy| {
            policy
                .limits
                .iter()
                .any(|limit| limit.window().plain().is_none())
        };
        frames
            .iter()
            .any(|frame| limits(frame) != limits(self.made))
            && frames.iter().any(|frame| limits(frame).iter().any(is_odd))
    }

    /// Whether another hold ends while this one is open, where it matters whose credits a cap or a
    /// decrease takes. Until it is released, this one counts as spent.
    fn competes(&self, run: &Run) -> bool {
        let frames = &run.frames[self.made.index..=self.ended.index];
        let is_other = |entry: &Entry| {
            entry.movement.kind == EntryType::Release && entry.cause.hold != Some(self.hold.id)
        };
        let is_changed = frames.iter().any(|frame| frame.did(&["change"]));
        let words: &[&str] = if is_changed {
            &["expiry=", "rollover"]
        } else {
            &["rollover.pool"]
        };
        words.iter().any(|word| run.mentions(word))
            && frames
                .iter()
                .flat_map(|frame| run.entries(frame))
                .any(is_other)
    }

    /// Whether the credits were set against another recipient's allowance, and a further change has
    /// moved that offset past the end of a part or onto other terms of payment. A release undoes the last one.
    fn has_moved_offset(&self, timeline: &Timeline<'_>) -> bool {
        let (key, frames) = (
            &self.hold.wallet,
            &timeline.run.frames[self.made.index..=self.ended.index],
        );
        let moves = |frame: &Frame| {
            frame.did(&["change"])
                && timeline.run.mentions("to_seats")
                && timeline.change(frame).is_none_or(|(_, change)| {
                    change.from.feeding(key).count() > change.to.feeding(key).count()
                })
        };
        let has_turned = |frame: &Frame| {
            let mut before = timeline.run.before(frame).wallets.iter();
            frame.did(&["change"]) && timeline.run.mentions("full")
                || before.any(|view| {
                    frame
                        .wallet(&view.key)
                        .is_some_and(|now| now.period != view.period)
                })
        };
        let may_differ = timeline.run.mentions("allocate=") || timeline.run.mentions("on_payment");
        may_differ
            && frames.iter().position(moves).is_some_and(|place| {
                let later = &frames[place + 1..];
                later.iter().any(has_turned) && later.iter().any(|frame| frame.did(&["change"]))
            })
    }

    fn takings(&self, run: &Run, frame: &Frame) -> Takings {
        let timed_out = self
            .hold
            .expire
            .filter(|_| self.hold.state == HoldState::TimedOut);
        let is_last = frame.index == self.ended.index;
        let mut takings = Takings::new();
        for entry in run.entries(frame) {
            let is_open = !is_last || timed_out.is_some_and(|end| entry.effective < end);
            if !is_open || !self.is_taking(frame, entry) {
                continue;
            }
            let mut add = |label, amount| {
                let key = (entry.wallet.clone(), entry.movement.kind.into(), label);
                *takings.entry(key).or_default() += amount;
            };
            add(None, entry.movement.amount);
            for allocation in &entry.allocations {
                add(label(run, allocation.grant), allocation.amount);
            }
        }
        takings
    }

    fn is_taking(&self, frame: &Frame, entry: &Entry) -> bool {
        use EntryType::*;
        // How a change splits its money between the wallet and the invoice is lost in the net.
        if is_money(&entry.wallet.currency) && entry.wallet != self.hold.wallet {
            return false;
        }
        match entry.movement.kind {
            Debit | ManualAdjustment | Hold | Overage | OverageRepaid | AutoTopUp => true,
            OverageBilled | OverageForgiven => frame.step.is(&["settle"]),
            Adjustment => frame.step.is(&["adjust"]),
            _ => false,
        }
    }
}

/// A decrease that cannot take held credits takes others, which may have other terms.
fn taken_back(run: &Run, frame: &Frame) -> BTreeMap<Option<Label>, Amount> {
    let mut taken = BTreeMap::<_, Amount>::new();
    let entries = run.entries(frame).iter();
    for part in entries
        .filter(|entry| entry.movement.kind == EntryType::Adjustment)
        .flat_map(|entry| &entry.allocations)
    {
        *taken.entry(label(run, part.grant)).or_default() += part.amount;
    }
    taken
}

fn label(run: &Run, id: GrantId) -> Option<Label> {
    let kind = |grant: &Grant| -> Kind {
        let (wallet, rolled) = (grant.wallet.clone(), grant.rollover_count());
        (
            wallet,
            grant.source.into(),
            grant.created,
            grant.start,
            rolled,
        )
    };
    let grant = run.grant(id)?;
    let (own, grants) = (kind(grant), run.world.all::<Grant>());
    let likes = grants.filter(|other| other.created == grant.created && kind(other) == own);
    let likes = Vec::from_iter(likes.map(|other| other.id));
    let place = likes.iter().position(|&other| other == id)?;
    Some((own, place, likes.len()))
}
