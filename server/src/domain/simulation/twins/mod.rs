//! Checks that run a second history, which a law says must end as the first does.
//!
//! A twin comes from the text alone. Holds, `NONE` changes and the clock need no marker. The others
//! are asked for by a comment:
//!
//! ```text
//! change s to=b  # via c seats=3     the twin goes to c with 3 seats first
//! event 10  # split 3                the twin reports 3 units first
//! event 10  # late 3                 the twin sends it three steps later, dated as it was
//! # pause briefly                    the twin pauses here, for no time or else for 28 years
//! # handover s @ann vacant           the twin gives ann's slot away, here by way of a vacancy
//! ```

mod clock;
mod detour;
mod handover;
mod holds;
mod late;
mod pair;
mod pause;
mod unprorated;
mod usage;

use super::{findings::Findings, timeline::Timeline};

pub fn check(timeline: &Timeline<'_>, findings: &mut Findings) {
    let run = timeline.run;
    for frame in run.told().iter().filter(|frame| frame.answer.is_ok()) {
        match frame.step.verb() {
            "hold" => holds::check(timeline, frame, findings),
            "change" if frame.step.has("none") => unprorated::check(timeline, frame, findings),
            "change" => detour::check(timeline, frame, findings),
            "event" => usage::check(timeline, frame, findings),
            _ => {}
        }
    }
    handover::check(timeline, findings);
    pause::check(timeline, findings);
    late::check(timeline, findings);
    clock::check(run, findings);
}
