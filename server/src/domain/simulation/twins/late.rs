//! A history in which events come late, within the grace, ends as the one in which they came on time,
//! as long as nothing was refused in either.

use std::{cmp::Ordering, ops::RangeInclusive};

use super::pair::{Pair, same};
use crate::domain::{
    catalog::policy::LateUsagePolicy,
    simulation::{
        findings::{Check, Findings},
        generate::calendar::spell,
        run::{Frame, Run, is_money},
        soundness,
        step::Step,
        timeline::Timeline,
    },
    state::ledger::{Entry, EntryType},
    values::amount::Amount,
};

/// An event, and the frame after which the twin sends it.
struct Delay<'a> {
    event: &'a Frame,
    arrival: &'a Frame,
}

pub fn check(timeline: &Timeline<'_>, findings: &mut Findings) {
    let run = timeline.run;
    let mut delays = Vec::<Delay<'_>>::new();
    for frame in run.told().iter().filter(|frame| frame.did(&["event"])) {
        let Some(steps) = frame
            .step
            .marker("late")
            .and_then(|marker| marker.words().next()?.parse::<usize>().ok())
        else {
            continue;
        };
        // Those that overlap make one twin.
        if delays.iter().all(|delay| delay.arrival.index < frame.index) {
            judge(timeline, &std::mem::take(&mut delays), findings);
        }
        let arrival = &run.told()[(frame.index + steps).min(run.told().len() - 1)];
        delays.extend(
            Some(Delay {
                event: frame,
                arrival,
            })
            .filter(|delay| delay.is_within_grace(run)),
        );
    }
    judge(timeline, &delays, findings);
}

impl Delay<'_> {
    fn is_within_grace(&self, run: &Run) -> bool {
        let (event, late) = (self.event, self.arrival.time.since(self.event.time));
        // A seat's wallet that was made since decides by its own grace.
        let later = self
            .arrival
            .wallets
            .iter()
            .filter(|view| event.wallet(&view.key).is_none());
        let graces = event
            .wallets
            .iter()
            .chain(later)
            .filter(|view| !is_money(&view.key.currency))
            .map(|view| view.effective_policy.as_ref()?.late_usage);
        let has_grace = |grace: Option<LateUsagePolicy>| {
            grace.is_some_and(|policy| late.num_microseconds() <= Some(policy.grace))
        };
        // An event is of the end of its instant.
        let is_last_of_instant = run
            .frames
            .get(event.index + 1)
            .is_some_and(|next| next.time > event.time);
        is_last_of_instant
            && event.figure("wallets") == event.figure("meters")
            && graces.into_iter().all(has_grace)
    }
}

fn judge(timeline: &Timeline<'_>, delays: &[Delay<'_>], findings: &mut Findings) {
    let (Some(first), Some(last)) = (
        delays.first(),
        delays.iter().map(|delay| delay.arrival.index).max(),
    ) else {
        return;
    };
    let rewrite = |frame: &Frame| {
        let is_delayed = delays.iter().any(|delay| delay.event.index == frame.index);
        let arriving = delays
            .iter()
            .filter(|delay| delay.arrival.index == frame.index)
            .map(|delay| {
                let (step, time) = (
                    delay.event.step.without_comment(),
                    format!("at={}", spell(delay.event.time)),
                );
                step.with_words(step.words().chain([time.as_str()]))
            });
        Some(
            [if is_delayed {
                Step::default()
            } else {
                frame.step.clone()
            }]
            .into_iter()
            .chain(arriving)
            .collect(),
        )
    };
    let Some(mut pair) = Pair::run(timeline, findings, rewrite) else {
        return;
    };
    soundness::check(&pair.twin, findings);
    let window = first.event.index..=last;
    if was_refused(&pair, window.clone()) || is_left_open(&pair, window.clone()) {
        return findings.skip(Check::LateUsage);
    }
    // Which of two spends took which credits shows once one of them is undone.
    let undoes = |frame: &Frame, _: &Frame| {
        frame
            .step
            .is(&["refund", "void", "reject", "adjust", "nth"])
            || frame.figure("refunded").is_positive()
            || frame.fact("duplicate") == Some(&true.into())
    };
    // A change would have asked for more, and only the wallet can pay that now.
    if pair.base.frames[window.clone()]
        .iter()
        .any(|frame| frame.did(&["change"]))
        && pair.twin.cash(pair.frames(last).1).is_zero()
    {
        pair.money.push(Ordering::Less);
    }
    let uncovered = |frames: &mut dyn Iterator<Item = &Frame>| {
        frames
            .map(|frame| frame.figure("uncovered"))
            .sum::<Amount>()
    };
    let ours = uncovered(&mut pair.base.frames[window.clone()].iter());
    let theirs = uncovered(&mut window.flat_map(|index| pair.group(index)));
    let verdict = same(|| "what is uncovered".into(), ours, theirs)
        .and_then(|()| pair.compare(last..pair.horizon(last + 1, undoes)));
    findings.record(
        Check::LateUsage,
        verdict.map_err(|fault| format!("with `{}` late, {fault}", first.event.step)),
    );
}

/// In whole or in part. The first event, if it is alone, may be uncovered.
fn was_refused(pair: &Pair<'_>, window: RangeInclusive<usize>) -> bool {
    let frames = Vec::from_iter(
        window.flat_map(|index| pair.group(index).iter().chain([&pair.base.frames[index]])),
    );
    let spends = frames
        .iter()
        .filter(|frame| frame.step.is(&["event", "debit", "hold", "capture"]));
    // No reply says what a standing reading left uncovered.
    let is_empty = |frame: &&Frame| {
        frame
            .wallets
            .iter()
            .any(|view| view.spendable == Some(Amount::ZERO) && view.balance.pending.is_zero())
    };
    pair.base.mentions("standing") && frames.iter().any(is_empty)
        || frames.iter().any(|frame| frame.answer.is_err())
        || (spends.clone().count() > 2
            || pair.base.mentions("standing")
            || pair.base.has_member_limits())
            && spends
                .clone()
                .any(|frame| frame.figure("uncovered").is_positive())
}

/// What the manual lists as not done again.
fn is_left_open(pair: &Pair<'_>, window: RangeInclusive<usize>) -> bool {
    let run = pair.base;
    let frames = &run.frames[window.clone()];
    let entries = Vec::from_iter(window.clone().flat_map(|index| {
        pair.twin_entries(index)
            .chain(run.entries(&run.frames[index]))
    }));
    let wrote = |test: &dyn Fn(&Entry) -> bool| entries.iter().any(|entry| test(entry));
    let has_others = frames
        .iter()
        .filter(|frame| frame.did(&["event", "debit", "hold"]))
        .count()
        > 1;
    // Events take their places in tiers, free units and peaks as they arrive.
    let is_changed = frames
        .iter()
        .any(|frame| !frame.step.is(&["event", "debit", "clock", ""]))
        || wrote(&|entry| entry.cause.debit.is_none());
    let events = frames.iter().filter(|frame| frame.did(&["event"])).count();
    wrote(&|entry| {
        matches!(
            entry.movement.kind,
            EntryType::AutoTopUp | EntryType::Release | EntryType::Capture
        )
    }) || frames
        .iter()
        .any(|frame| frame.did(&["refund", "settle", "meter"]))
        || has_others
            && (run.mentions("meters=")
                || run.mentions("overage") && frames.iter().any(|frame| frame.did(&["void"])))
        || events > 1 && ["overrides=", "last"].iter().any(|word| run.mentions(word))
        || events > 1
            && is_changed
            && ["tiers=", "free=", "packages", "per=", "max", "distinct"]
                .iter()
                .any(|word| run.mentions(word))
        || run.mentions("overage")
            && wrote(&|entry| matches!(entry.movement.kind, EntryType::Refund | EntryType::Hold))
        || run.mentions("standing") && run.mentions("overrides=")
        || frames.iter().any(|frame| {
            frame.figure("meters") > Amount::ONE && frame.figure("refunded").is_positive()
        })
        || run.has_member_limits()
            && frames
                .iter()
                .any(|frame| frame.did(&["assign", "unassign"]))
}
