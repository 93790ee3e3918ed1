//! Law 6: how usage is split into events changes no total.

use super::pair::{Pair, same};
use crate::domain::{
    catalog::meter::Aggregation,
    scenario::words::read,
    simulation::{
        findings::{Check, Findings},
        run::Frame,
        step::Step,
        timeline::{Lead, Timeline},
    },
    state::ledger::EntryType,
    values::amount::Amount,
};

pub fn check(timeline: &Timeline<'_>, frame: &Frame, findings: &mut Findings) {
    let Some(marker) = frame.step.marker("split") else {
        return;
    };
    let Some(parts) = parts(timeline, frame, &marker) else {
        return findings.skip(Check::SplitUsage);
    };
    let index = frame.index;
    let rewrite = |other: &Frame| (other.index == index).then(|| parts.clone());
    let Some(pair) = Pair::run(timeline, findings, rewrite) else {
        return;
    };
    let events = pair.group(index);
    // A top-up between the two pays for the second.
    if events.iter().any(|event| event.answer.is_err())
        || pair.either_wrote(index, EntryType::AutoTopUp)
    {
        return findings.skip(Check::SplitUsage);
    }
    let totals = ["charged", "uncovered"].into_iter().try_for_each(|name| {
        let sum: Amount = events.iter().map(|event| event.figure(name)).sum();
        same(
            || format!("{}, what is {name}", frame.at()),
            frame.figure(name),
            sum,
        )
    });
    // In the twin, the name is that of the second part alone.
    let refunds_it = |later: &Frame, _: &Frame| {
        later.step.is(&["refund"]) && frame.step.name().is_none_or(|name| later.step.has(name))
    };
    let verdict = totals.and_then(|()| pair.compare(index..pair.horizon(index + 1, refunds_it)));
    findings.record(Check::SplitUsage, verdict);
}

/// Two events that report the same usage, if the meters allow any.
fn parts(timeline: &Timeline<'_>, frame: &Frame, marker: &Step) -> Option<Vec<Step>> {
    let (step, first) = (&frame.step, marker.amount()?);
    let (units, name) = (step.amount()?, read(step.text("name").unwrap_or("use")));
    let meters = Vec::from_iter(frame.catalog.meters_for(Some(&name)));
    let all = |kind| meters.iter().all(|meter| meter.aggregation == kind);
    let second = match meters.first()?.aggregation {
        Aggregation::Sum if all(Aggregation::Sum) => units - first,
        Aggregation::Max if all(Aggregation::Max) => units,
        _ => return None,
    };
    // Meters that share credits get them in the order of the events.
    let competes = meters.len() > 1
        && (timeline.run.mentions("meters=") || frame.figure("uncovered").is_positive());
    // Once the first part has emptied an unfed seat's wallet, the second goes to the shared one.
    let may_move = frame.wallets.iter().any(|view| {
        view.key.seat.is_some()
            && view.key.seat == step.seat()
            && !matches!(timeline.lead(&view.key, frame), Lead::Some(..))
    });
    let with = |part: Amount| step.replacing(&units.to_string(), &part.to_string());
    let is_one_piece = step.has("enforce")
        || step.sets("id=")
        || meters.iter().any(|meter| {
            meter.round_each_to.is_some() || !meter.subtract.is_empty() || meter.skip_if_missing
        });
    (first <= units && !is_one_piece && !competes && !may_move)
        .then(|| vec![with(first), with(second)])
}
