//! Checks that do a law's arithmetic, from the catalogue and the ledger. Where the laws leave a
//! figure open, they check its bounds.

mod allowance;
mod asking;
mod bounds;
mod cost;
mod credits;
mod meters;
mod overage;
mod payments;
mod rating;
mod seats;

use super::{findings::Findings, timeline::Timeline};

pub fn check(timeline: &Timeline<'_>, findings: &mut Findings) {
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
    overage::check(timeline, findings);
    meters::check(timeline, findings);
    seats::check(timeline, findings);
}
