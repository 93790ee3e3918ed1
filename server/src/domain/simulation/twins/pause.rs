//! A pause, with all later steps shifted by its length, ends as the history without it does.

use chrono::TimeDelta;

use super::pair::{Pair, same};
use crate::domain::{
    scenario::words::Word,
    simulation::{
        findings::{Check, Findings},
        generate::calendar::spell,
        run::{Frame, Run, is_money},
        step::Step,
        timeline::{Lead, Timeline},
    },
    state::{hold::Hold, ledger::EntryType},
    values::time::{Span, Time},
};

/// After it the calendar repeats, so that cycles which begin later have the same lengths.
const TWENTY_EIGHT_YEARS: TimeDelta = TimeDelta::days(10_227);

pub fn check(timeline: &Timeline<'_>, findings: &mut Findings) {
    for frame in timeline.run.told() {
        match frame.step.marker("pause") {
            Some(marker) if !marker.has("briefly") && all_stands_still(timeline, frame) => {
                judge(timeline, frame, TWENTY_EIGHT_YEARS, findings)
            }
            Some(_) => judge(timeline, frame, TimeDelta::zero(), findings),
            None => {}
        }
    }
}

/// Whether the customer has nothing that goes on while the subscriptions are paused.
fn all_stands_still(timeline: &Timeline<'_>, frame: &Frame) -> bool {
    let run = timeline.run;
    let earlier = &run.frames[..frame.index];
    let is_fed = |key| matches!(timeline.lead(key, frame), Lead::Some(..));
    let is_paused_too = |id| frame.standing(id).is_some_and(|standing| standing.is_live);
    let grant_ends = frame
        .grants
        .iter()
        .flat_map(|&(id, _)| run.grant(id))
        .any(|grant| {
            !grant.subscription().is_some_and(is_paused_too)
                && (run.mentions("expiry=")
                    || run.mentions("until=")
                    || run.mentions("from=")
                    || grant.expire.is_some())
        });
    let hold_ends = run
        .world
        .all::<Hold>()
        .any(|hold| hold.created <= frame.time && hold.expire > Some(frame.time));
    // The UTC month, limits and the guards on top-ups go by the calendar.
    let has_counted = earlier.iter().any(|other| {
        other.did(&["event"])
            || run.wrote(other, EntryType::Overage)
            || run.wrote(other, EntryType::Hold)
    });
    let was_unfed = earlier.iter().any(|other| {
        other.wallets.iter().any(|view| {
            !is_money(&view.key.currency)
                && !matches!(timeline.lead(&view.key, other), Lead::Some(..))
        })
    });
    let is_bought = run.mentions("top_up")
        && (earlier
            .iter()
            .any(|other| run.wrote(other, EntryType::AutoTopUp))
            || frame.wallets.iter().any(|view| !is_fed(&view.key)));
    !(grant_ends
        || hold_ends
        || has_counted && was_unfed
        || is_bought
        || run.mentions("limit.")
        || frame
            .subscriptions
            .iter()
            .any(|standing| standing.is_scheduled || standing.is_paused))
}

fn judge(timeline: &Timeline<'_>, at: &Frame, length: TimeDelta, findings: &mut Findings) {
    let run = timeline.run;
    let is_running = |frame: &&Frame| {
        frame.did(&["subscribe"])
            && frame
                .subject()
                .and_then(|made| at.standing(made.id))
                .is_some_and(|standing| standing.is_live && !standing.is_paused)
    };
    let names = Vec::from_iter(
        run.frames[..at.index]
            .iter()
            .filter(is_running)
            .map(|frame| frame.step.name().unwrap_or_default()),
    );
    // While one is paused and another is not yet, the terms of that one apply.
    if names.len() > 1 && run.mentions("top_up") {
        return findings.skip(Check::Pause);
    }
    let each = |verb| String::from_iter(names.iter().map(|name| format!("{verb} {name}\n")));
    let rewrite = |frame: &Frame| match frame.index {
        index if index == at.index => Some(Step::list(&format!(
            "{}clock {}\n{}",
            each("pause"),
            spell(at.time.plus(length)),
            each("resume")
        ))),
        index => (index > at.index).then(|| vec![shifted(&frame.step, length)]),
    };
    let Some(pair) = Pair::run(timeline, findings, rewrite).filter(|_| !names.is_empty()) else {
        return;
    };
    // These reach back to before the pause, or name something by its time.
    let stops = |frame: &Frame, _: &Frame| {
        !length.is_zero()
            && (frame.step.sets("at=-")
                || frame.step.has("again")
                || frame.did(&["refund"]) && refunds_others(run, at))
    };
    let frames = at.index..pair.horizon(at.index + 1, stops);
    let pause = Span {
        start: at.time,
        end: at.time.plus(length),
    };
    let verdict = pair.compare(frames.clone()).and_then(|()| {
        frames
            .into_iter()
            .try_for_each(|index| compare_dates(&pair, index, pause))
    });
    findings.record(
        Check::Pause,
        verdict.map_err(|fault| {
            format!(
                "with a pause of {} days in step {}, {fault}",
                length.num_days(),
                at.index
            )
        }),
    );
}

/// Whether a refund may go to a grant that was spent before the pause, and has ended in it.
fn refunds_others(run: &Run, at: &Frame) -> bool {
    let mut parts = run.world.ledger[..at.entries.start]
        .iter()
        .flat_map(|entry| &entry.allocations);
    parts.any(|part| {
        run.grant(part.grant).is_some_and(|grant| {
            grant.expire.is_some()
                && grant
                    .subscription()
                    .and_then(|id| at.standing(id))
                    .is_none_or(|standing| !standing.is_live)
        })
    })
}

fn shifted(step: &Step, by: TimeDelta) -> Step {
    let shift = |word: &str| {
        let (name, value) = word.split_at(word.find('=').map_or(0, |sign| sign + 1));
        Time::read(value).map_or(word.into(), |time| {
            format!("{name}{}", spell(time.plus(by)))
        })
    };
    if step.command().is_empty() {
        step.clone()
    } else {
        step.with_words(step.words().map(shift))
    }
}

fn compare_dates(pair: &Pair<'_>, index: usize, pause: Span) -> Result<(), String> {
    let (base, twin) = pair.frames(index);
    for (ours, theirs) in base
        .subscriptions
        .iter()
        .zip(&twin.subscriptions)
        .filter(|(ours, _)| ours.is_live)
    {
        let dates =
            [Some(ours.period.end), ours.end_time].map(|time| time.map(|time| pause.delay(time)));
        same(
            || {
                format!(
                    "{}, the end of the period and of the subscription",
                    base.at()
                )
            },
            dates,
            [Some(theirs.period.end), theirs.end_time],
        )?;
    }
    let prices =
        |run: &Run, frame| Vec::from_iter(run.bills_of(frame).iter().map(|bill| bill.settlement));
    same(
        || format!("{}, what is billed", base.at()),
        prices(pair.base, base),
        prices(&pair.twin, twin),
    )
}
