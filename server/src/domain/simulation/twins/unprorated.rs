//! Law 1: a `NONE` change alters nothing until the next interval.

use super::pair::Pair;
use crate::domain::{
    catalog::plan::Plan,
    scenario::words::read,
    simulation::{
        findings::{Check, Findings},
        run::Frame,
        timeline::Timeline,
    },
};

/// The twin makes the change at the period's end.
pub fn check(timeline: &Timeline<'_>, frame: &Frame, findings: &mut Findings) {
    let Some(standing) = frame.subject().filter(|_| !frame.step.has("at_end")) else {
        return;
    };
    let interval = timeline.interval(standing.id, frame.index);
    let from = interval.and_then(|interval| interval.deal(frame.index - 1));
    let to = frame
        .step
        .text("to")
        .map(|key| frame.catalog.plan(&read(key)).ok());
    let follows_change = |plan: Option<&Plan>| {
        plan.is_some_and(|plan| {
            plan.benefits
                .iter()
                .all(|benefit| benefit.proration.is_none())
        })
    };
    if !follows_change(from.map(|deal| deal.plan)) || !to.is_none_or(follows_change) {
        return findings.skip(Check::NoneChange);
    }
    let rewrite = |other: &Frame| {
        (other.index == frame.index).then(|| vec![frame.step.replacing("none", "at_end")])
    };
    let Some(pair) = Pair::run(timeline, findings, rewrite) else {
        return;
    };
    if pair.frames(frame.index).1.answer.is_err() {
        return findings.skip(Check::NoneChange);
    }
    // The laws do not say which of several changes in one interval prevails at its end.
    let has_rival = |now: &Frame| {
        let since = interval.map_or(0, |interval| interval.renewed);
        timeline.run.frames[since..now.index].iter().any(|other| {
            other.index != frame.index
                && other.time < standing.period.end
                && other.did(&["change", "cancel"])
                && other
                    .subject()
                    .is_some_and(|subject| subject.id == standing.id)
        })
    };
    let stops = |now: &Frame, twin: &Frame| {
        let period = now.standing(standing.id).map(|standing| standing.period);
        // `NONE` adds and removes slots at once, and a later change must fit what it has chosen.
        let is_about_slots =
            now.step.is(&["change", "assign"]) && now.answer.is_ok() != twin.answer.is_ok();
        is_about_slots
            || period != Some(standing.period) && now.step.is(&["clock"]) && has_rival(now)
    };
    let verdict = pair.compare(frame.index..pair.horizon(frame.index + 1, stops));
    let about = |fault| format!("with `at_end` in step {}, {fault}", frame.index);
    findings.record(Check::NoneChange, verdict.map_err(about));
}
