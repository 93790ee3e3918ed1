//! Judges the rules by the laws of money, on seeded histories in the [`scenario`] language.
//!
//! The checks share no logic with the rules, and see only what a caller could. [`twins`] compares
//! two histories that a law says end alike, [`sums`] does a law's arithmetic, and [`soundness`] has
//! what must hold of every run. [`tests`] says how to run them.
//!
//! [`scenario`]: super::scenario

/// Each table is judged as a history, and played for its own figures.
macro_rules! examples {
    ($($name:ident: $table:expr,)*) => {$(
        mod $name {
            #[test]
            fn is_judged_lawful() {
                crate::domain::simulation::judge($table);
            }

            #[test]
            fn has_the_laws_figures() {
                crate::domain::scenario::scenario($table);
            }
        }
    )*};
}

mod admission;
mod collisions;
mod deal;
mod examples;
mod findings;
mod generate;
mod run;
mod shrink;
mod soundness;
mod step;
mod sums;
mod tampering;
mod tests;
mod timeline;
mod twins;

use self::{findings::Findings, run::Run, step::Step, timeline::Timeline};

/// Runs every check that applies to the history, and panics if one fails.
#[track_caller]
pub fn judge(table: &str) {
    let findings = examine(&Step::list(table));
    let breaches = Vec::from_iter(findings.breaches.iter().map(ToString::to_string));
    assert!(breaches.is_empty(), "{}\nin: {table}", breaches.join("\n"));
}

fn examine(history: &[Step]) -> Findings {
    let mut findings = Findings::default();
    match admission::check(history).and_then(|()| Run::of(history)) {
        Ok(run) => {
            findings.note_verbs(&run);
            soundness::check(&run, &mut findings);
            let timeline = Timeline::of(&run);
            sums::check(&timeline, &mut findings);
            twins::check(&timeline, &mut findings);
        }
        Err(breach) => findings.fail(breach),
    }
    findings
}
