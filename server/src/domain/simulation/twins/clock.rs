//! Due work is the same whenever it is met. The base run does it after each step of the clock. The
//! twin leaves it to the next command where the step is `idle`, and otherwise stops on the way.

use chrono::TimeDelta;

use super::pair::same;
use crate::domain::{
    scenario::{shop::Shop, world::World},
    simulation::{
        findings::{Check, Findings},
        generate::calendar::spell,
        run::{Frame, Run, act, guarded},
    },
    state::{charge::OverageCharge, ledger::Entry},
    values::time::Time,
};

pub fn check(run: &Run, findings: &mut Findings) {
    if !run.frames.iter().any(|frame| frame.step.is(&["clock"])) {
        return;
    }
    match guarded(|| replay(run)) {
        Ok(twin) => findings.record(Check::Clock, compare(&run.world, &twin)),
        Err(breach) => findings.fail(breach),
    }
}

/// Reads nothing between steps, as a read would do the due work.
fn replay(run: &Run) -> Result<World, String> {
    let mut shop = Shop::default();
    for frame in &run.frames {
        if !frame.step.is(&["clock"]) || frame.step.has("idle") {
            // An answer that differs shows in the ledger.
            act(&mut shop, &frame.step).ok();
            continue;
        }
        for stop in stops(run.before(frame), frame.time)
            .into_iter()
            .chain([frame.time])
        {
            let step = format!("clock {}", spell(stop));
            shop.act(&step).map_err(|refusal| refusal.message)?;
        }
    }
    shop.world.catch_up().map_err(|refusal| refusal.message)?;
    Ok(shop.world)
}

/// Half way, at the end of each wallet's period, and a microsecond before.
fn stops(from: &Frame, to: Time) -> Vec<Time> {
    let ends = from.wallets.iter().map(|view| view.period.end).chain([to]);
    let mut stops =
        Vec::from_iter(ends.flat_map(|end| [end.plus(TimeDelta::microseconds(-1)), end]));
    stops.push(from.time.plus(to.since(from.time) / 2));
    stops.retain(|&stop| from.time < stop && stop < to);
    stops.sort_unstable();
    stops.dedup();
    stops
}

fn compare(base: &World, twin: &World) -> Result<(), String> {
    let undated = |entry: &Entry| Entry {
        created: entry.effective,
        ..entry.clone()
    };
    for (ours, theirs) in base.ledger.iter().zip(&twin.ledger) {
        same(|| "an entry".into(), undated(ours), undated(theirs))?;
    }
    same(
        || "the ledger's length".into(),
        base.ledger.len(),
        twin.ledger.len(),
    )?;
    let charges = |world: &World| Vec::from_iter(world.all::<OverageCharge>().cloned());
    same(
        || "the list of charges".into(),
        charges(base),
        charges(twin),
    )
}
