//! Checks that do a law's arithmetic, from the catalogue and the ledger. Where the laws leave a
//! figure open, they check its bounds.

mod allowance;
mod asking;
mod bills;
mod bounds;
mod caps;
mod cost;
mod credits;
mod kept;
mod meters;
mod overage;
mod paid_for;
mod payments;
mod rating;
mod seats;
mod starts;

use super::{findings::Findings, timeline::Timeline};

pub fn check(timeline: &Timeline<'_>, findings: &mut Findings) {
    caps::check(timeline.run, findings);
    bills::check(timeline, findings);
    starts::check(timeline, findings);
    paid_for::check(timeline.run, findings);
    // The sums take each event as of its arrival. A twin judges late ones.
    if timeline.run.has_late_events() {
        return;
    }
    for interval in timeline
        .intervals
        .iter()
        .filter(|interval| !interval.standing.is_trial)
    {
        let allowance = allowance::Allowance::of(timeline, interval);
        cost::check(timeline, &allowance, findings);
        credits::check(timeline, &allowance, findings);
    }
    payments::check(timeline, findings);
    kept::check(timeline, findings);
    overage::check(timeline, findings);
    meters::check(timeline, findings);
    seats::check(timeline, findings);
}
