//! A history in which events come late, within the grace, ends as the one in which they came on time,
//! as long as nothing was refused in either.

use std::{cmp::Ordering, collections::BTreeMap, ops::RangeInclusive};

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
    if was_refused(&pair, delays, window.clone()) || is_left_open(&pair, delays, window.clone()) {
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

/// In whole or in part. A late event may be uncovered, unless it is one of several and was so on time too.
fn was_refused(pair: &Pair<'_>, delays: &[Delay<'_>], window: RangeInclusive<usize>) -> bool {
    let is_short = |frame: &Frame| frame.figure("uncovered").is_positive();
    let is_other_short = window.clone().any(|index| {
        let is_alone = matches!(delays, [delay] if delay.event.index == index);
        !is_alone && is_short(&pair.base.frames[index]) || is_short(&pair.group(index)[0])
    });
    let frames = Vec::from_iter(
        window.flat_map(|index| pair.group(index).iter().chain([&pair.base.frames[index]])),
    );
    // No reply says what a standing reading left uncovered.
    let is_empty = |frame: &&Frame| {
        frame
            .wallets
            .iter()
            .any(|view| view.spendable == Some(Amount::ZERO) && view.balance.pending.is_zero())
    };
    pair.base.mentions("standing") && frames.iter().any(is_empty)
        || frames.iter().any(|frame| frame.answer.is_err())
        || is_other_short
        || pair.base.mentions("standing") && frames.iter().any(|frame| is_short(frame))
}

/// Whether the same steps set off the same top-ups in both, and no late event did.
fn has_same_top_ups(pair: &Pair<'_>, mut window: RangeInclusive<usize>) -> bool {
    let top_ups = |run: &Run, frames: &[Frame]| {
        let entries = frames.iter().flat_map(|frame| run.entries(frame));
        let bought = entries.filter(|entry| entry.movement.kind == EntryType::AutoTopUp);
        Vec::from_iter(bought.map(|entry| (entry.wallet.clone(), entry.effective, entry.movement)))
    };
    window.all(|index| {
        let (step, late) = pair.group(index).split_at(1);
        top_ups(pair.base, &pair.base.frames[index..=index]) == top_ups(&pair.twin, step)
            && top_ups(&pair.twin, late).is_empty()
    })
}

/// Whether every hold that these steps touch was made after the events, and released before they came.
fn are_holds_undone(pair: &Pair<'_>, delays: &[Delay<'_>], window: RangeInclusive<usize>) -> bool {
    let is_between = |index| {
        delays
            .iter()
            .all(|delay| delay.event.index < index && index <= delay.arrival.index)
    };
    let mut held = BTreeMap::<_, Amount>::new();
    for index in window {
        let ours = pair
            .base
            .entries(&pair.base.frames[index])
            .iter()
            .map(|entry| (false, entry));
        for (is_twin, entry) in ours.chain(pair.twin_entries(index).map(|entry| (true, entry))) {
            let amount = match entry.movement.kind {
                EntryType::Hold if is_between(index) => entry.movement.amount,
                EntryType::Release if is_between(index) => -entry.movement.amount,
                EntryType::Hold | EntryType::Release | EntryType::Capture => return false,
                _ => continue,
            };
            *held.entry((is_twin, entry.cause.hold)).or_default() += amount;
        }
    }
    held.values().all(|amount| amount.is_zero())
}

/// What the manual lists as not done again.
fn is_left_open(pair: &Pair<'_>, delays: &[Delay<'_>], window: RangeInclusive<usize>) -> bool {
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
    // A hold keeps other spends from its credits, and its release is not followed back through a change.
    let is_quiet = frames.iter().all(|frame| {
        frame.step.is(&["hold", "release", "clock", "grant", ""])
            || delays.iter().any(|delay| delay.event.index == frame.index)
    });
    let has_holds = !(is_quiet && are_holds_undone(pair, delays, window.clone()));
    !has_same_top_ups(pair, window)
        || has_holds
            && wrote(&|entry| {
                matches!(entry.movement.kind, EntryType::Release | EntryType::Capture)
            })
        || frames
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
            && wrote(&|entry| {
                entry.movement.kind == EntryType::Refund
                    || has_holds && entry.movement.kind == EntryType::Hold
            })
        || run.mentions("standing") && run.mentions("overrides=")
        || frames.iter().any(|frame| {
            frame.figure("meters") > Amount::ONE && frame.figure("refunded").is_positive()
        })
        || run.has_member_limits()
            && frames
                .iter()
                .any(|frame| frame.did(&["assign", "unassign"]))
}

#[test]
fn limits_top_ups_changes_and_released_holds_are_judged() {
    for table in [
        "wallet initial=1000 limit.day=100
         event 100
         clock 04-01T23:54
         event 60  # late 4
         clock 04-02T00:06
         debit 10
         clock 04-02T00:12
         debit 5",
        "wallet initial=1000 limit.5hour=100 limit.first_use
         clock 04-01T01:00
         event 50  # late 4
         clock 04-01T05:00
         event 10
         clock 04-01T06:30
         event 90
         debit 11",
        "plan pro 100 overage.bill overage.price=$1 top_up.at=10 top_up.pack=50 top_up.early
         subscribe pro
         event 30  # late 4
         clock 04-01T02:00
         debit 95
         g = nth 0
         reject g",
        "plan small $10 100 overage.bill overage.price=$1 overage.repay_on_grant
         plan large $20 200 overage.bill overage.price=$1 overage.repay_on_grant
         subscribe small
         clock 04-15T23:00
         event 130  # late 3
         clock 04-16
         change to=large
         change to=small
         clock 05-01",
        "plan rolling 100 every=1d rollover
         plan plain 100 every=1d
         subscribe rolling
         clock 04-01T05:00
         subscribe plain
         event 100  # late 4
         clock 04-01T12:00
         hold 30 keep
         clock 04-02T06:00
         release",
    ] {
        let history = Step::list(&format!(
            "currency credits grace=48h\nmeter m sum 1\n{table}"
        ));
        let run = Run::of(&history).unwrap_or_else(|breach| panic!("{breach}"));
        let mut findings = Findings::default();
        check(&Timeline::of(&run), &mut findings);
        let breaches = Vec::from_iter(findings.breaches.iter().map(ToString::to_string));
        assert!(breaches.is_empty(), "{breaches:?} in: {table}");
        assert_eq!(findings.counts[&Check::LateUsage].applied, 1, "{table}");
    }
}
