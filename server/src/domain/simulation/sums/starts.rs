//! How a subscription begins: its first period, its opening usage and its trial.

use std::collections::BTreeMap;

use chrono::{DateTime, Days, Months, Utc};

use crate::domain::{
    scenario::words,
    simulation::{
        deal::Deal,
        findings::{Check, Findings},
        run::{Frame, Run, Standing},
        timeline::Timeline,
    },
    state::{
        ledger::{Account, EntryType},
        source::Source,
    },
    values::{
        amount::Amount,
        time::{Interval, Span, Time, Zone},
    },
};

pub fn check(timeline: &Timeline<'_>, findings: &mut Findings) {
    let run = timeline.run;
    for frame in run.frames.iter().filter(|frame| frame.did(&["subscribe"])) {
        if let Some(standing) = frame.subject() {
            check_dates(run, frame, standing, findings);
            check_usage(run, frame, findings);
        }
    }
    check_trial_credits(run, findings);
}

/// `count` intervals from `time`, in UTC.
fn shifted(time: Time, interval: Interval, count: i32) -> Time {
    let ((months, days), steps) = (interval.length(), count.unsigned_abs());
    let (months, days) = (
        Months::new(months * steps),
        Days::new((days * steps).into()),
    );
    let time: DateTime<Utc> = time.utc();
    if count < 0 {
        time - months - days
    } else {
        time + months + days
    }
    .into()
}

fn check_dates(run: &Run, frame: &Frame, standing: &Standing, findings: &mut Findings) {
    let (step, now) = (&frame.step, frame.time);
    let time = |name| step.text(name).map(|text| words::time(text, now));
    let plan = frame.catalog.plan(&standing.plan).ok();
    let Some((plan, interval)) = plan
        .zip(plan.and_then(|plan| plan.interval))
        .filter(|_| standing.zone == Zone::UTC && !step.has("aligned"))
    else {
        return;
    };
    let mut others = run.before(frame).subscriptions.iter();
    // One that was cancelled before its start has had no trial.
    let had_trial = others.any(|other| {
        other.trial_end.is_some()
            && !other.is_scheduled
            && (other.is_live || has_begun(run, frame, other))
    });
    let start = time("from").unwrap_or(now);
    let trial = plan
        .trial
        .filter(|_| !(step.has("skip_trial") || plan.trial_once && had_trial));
    let trial_end = time("trial_until").or(trial.map(|trial| shifted(start, trial, 1)));
    findings.require(Check::Trial, standing.trial_end == trial_end, || {
        format!(
            "{}, the trial ends {:?}, and not {trial_end:?}",
            frame.at(),
            standing.trial_end
        )
    });

    let period = match trial_end.filter(|&end| end > now) {
        Some(end) => Span { start, end },
        None => {
            let first = trial_end.unwrap_or(start);
            let anchor = time("anchor").unwrap_or(first);
            let bounds = || (-1_000..).map(|count| shifted(anchor, interval, count));
            let (last, next) = bounds()
                .zip(bounds().skip(1))
                .find(|&(_, next)| next > now.max(first))
                .unwrap_or_default();
            Span {
                start: last.max(first),
                end: next,
            }
        }
    }
    .until(time("until"));
    let holds = standing.period == period && standing.is_scheduled == (start > now);
    findings.require(Check::Start, holds, || {
        format!(
            "{}, the period is {:?}, and not {period:?}",
            frame.at(),
            standing.period
        )
    });
}

fn has_begun(run: &Run, now: &Frame, standing: &Standing) -> bool {
    let mut earlier = run.frames[..now.index]
        .iter()
        .filter(|frame| frame.did(&["cancel"]));
    !earlier.any(|frame| {
        run.before(frame)
            .standing(standing.id)
            .is_some_and(|old| old.is_scheduled)
            && frame
                .standing(standing.id)
                .is_some_and(|new| !new.is_scheduled)
    })
}

/// Opening usage is charged whole, and to no credits that were there before.
fn check_usage(run: &Run, frame: &Frame, findings: &mut Findings) {
    let Some(used) = frame.step.get::<Amount>("used") else {
        return;
    };
    let charges = run.entries(frame).iter().filter(|entry| {
        entry.cause.debit.is_some()
            && entry.cause.meter.is_none()
            && matches!(
                entry.movement.kind,
                EntryType::Debit | EntryType::Overage | EntryType::UnlimitedUsage
            )
    });
    let charged: Amount = charges.clone().map(|entry| entry.movement.amount).sum();
    let mut grants = charges.flat_map(|entry| &entry.allocations);
    let takes_others = grants.any(|part| {
        run.before(frame)
            .grants
            .iter()
            .any(|(id, _)| *id == part.grant)
    });
    findings.require(Check::Start, charged == used && !takes_others, || {
        format!(
            "{}, {charged} are charged, of other grants: {takes_others}",
            frame.at()
        )
    });
}

/// However its trial is edited or paused, a subscription gets the credits of one trial at most.
fn check_trial_credits(run: &Run, findings: &mut Findings) {
    let mut given = BTreeMap::<_, Amount>::new();
    let is_sold = |frame: &&Frame| frame.did(&["subscribe", "change", "plan"]);
    let seats = run
        .frames
        .iter()
        .flat_map(|frame| &frame.subscriptions)
        .map(|standing| standing.seats)
        .max()
        .unwrap_or(1);
    for frame in run
        .frames
        .iter()
        .take_while(|frame| !frame.did(&["adjust"]))
    {
        for entry in run
            .entries(frame)
            .iter()
            .filter(|entry| entry.cause.source == Some(Source::Trial))
        {
            let sum = given
                .entry((entry.subscription, &entry.wallet.currency))
                .or_default();
            match (entry.movement.from, entry.movement.to) {
                (Account::Outside, _) => *sum += entry.movement.amount,
                (_, Account::Outside) => *sum -= entry.movement.amount,
                _ => continue,
            }
            let plans = run.frames[..=frame.index]
                .iter()
                .filter(is_sold)
                .flat_map(|frame| frame.catalog.plans());
            let benefits = plans.flat_map(|plan| {
                plan.benefits
                    .iter()
                    .map(move |benefit| (Deal { plan, seats }, benefit))
            });
            let whole = benefits.map(|(deal, benefit)| {
                deal.amount(benefit)
                    .max(benefit.trial_amount.unwrap_or_default().times(seats))
                    .times(deal.plan.benefits.len() as u32)
            });
            let most = whole.max().unwrap_or_default();
            findings.require(Check::Trial, *sum <= most, || {
                format!("{}, a trial has given {sum}, of at most {most}", frame.at())
            });
        }
    }
}
