//! The seeded runs.
//!
//! - `CREDITD_TEST_SEEDS` picks the histories: a count, or a range such as `1000..3000`.
//! - `CREDITD_TEST_TOTAL_STEPS` goes on from the first seed until so many steps were generated.
//! - `CREDITD_TEST_SURVEY` goes on after failures, and prints so many shrunk cases of each check.
//!
//! `--nocapture` shows the speed, and how often each check applied.

use std::{collections::BTreeMap, env, ops::Range, time::Instant};

use strum::VariantArray;

use super::{
    examine,
    findings::{Check, Count, Findings},
    generate,
    shrink::Case,
};

const QUICK_SEEDS: u64 = 1_000;
/// So that a precondition cannot quietly switch a check off.
const LEAST_APPLIED: u64 = 10;
const VERBS: &str = "open currency meter plan clock wallet policy price deactivate review grant adjust extend \
    void nth debit refund hold capture release invoice top_up confirm reject settle invoiced event \
    usage buy subscribe change cancel pause resume update bill assign unassign entry alert charge show";

fn number(name: &str) -> Option<u64> {
    let text = env::var(name).ok()?;
    Some(
        text.parse()
            .unwrap_or_else(|_| panic!("{name} is a number")),
    )
}

fn seeds() -> Option<Range<u64>> {
    let text = env::var("CREDITD_TEST_SEEDS").ok()?;
    let (start, end) = text.split_once("..").unwrap_or(("0", &text));
    let number = |text: &str| text.parse().expect("CREDITD_TEST_SEEDS is N or A..B");
    Some(number(start)..number(end))
}

#[derive(Default)]
struct Tally {
    findings: Findings,
    seeds: u64,
    steps: u64,
    /// How many seeds each check failed on.
    failures: BTreeMap<Check, u64>,
}

impl Tally {
    fn judge(&mut self, seed: u64, survey: Option<u64>) {
        let history = generate::history(seed);
        let findings = examine(&history);
        self.findings.add(&findings);
        self.seeds += 1;
        self.steps += history.len() as u64;
        for breach in findings.breaches {
            let failures = self.failures.entry(breach.check).or_default();
            *failures += 1;
            let history = history.clone();
            let print = || Case { history, breach }.shrunk().print(seed);
            match survey {
                None => panic!("{}", print()),
                Some(cases) if *failures <= cases => println!("{}", print()),
                Some(_) => {}
            }
        }
    }

    fn count(&self, check: Check) -> Count {
        let count = self.findings.counts.get(&check);
        count.copied().unwrap_or_default()
    }

    fn print(&self, started: Instant) {
        let (seeds, steps) = (self.seeds, self.steps);
        let rate = u128::from(steps) * 1_000 / started.elapsed().as_millis().max(1);
        println!("{seeds} seeds, {steps} generated steps, {rate} steps a second");
        println!("law check                applied   skipped  failed seeds");
        for &check in Check::VARIANTS {
            let Count { applied, skipped } = self.count(check);
            let (law, name) = (check.law(), format!("{check:?}"));
            let failed = self.failures.get(&check).unwrap_or(&0);
            println!("{law:3} {name:18}{applied:10}{skipped:10}{failed:14}");
        }
    }

    fn assert_coverage(&self) {
        for &check in Check::VARIANTS {
            let applied = self.count(check).applied;
            assert!(
                applied >= LEAST_APPLIED || check == Check::Admission,
                "{check:?} applied only {applied} times"
            );
        }
        for verb in VERBS.split(' ') {
            assert!(self.findings.verbs.contains(verb), "{verb} never succeeded");
        }
    }
}

#[test]
fn seeded_histories_obey_the_laws() {
    let (seeds, steps) = (seeds(), number("CREDITD_TEST_TOTAL_STEPS"));
    let is_quick = seeds.is_none() && steps.is_none();
    let Range { start, end } = seeds.unwrap_or(0..QUICK_SEEDS);
    let survey = number("CREDITD_TEST_SURVEY");
    let (mut tally, started) = (Tally::default(), Instant::now());
    while steps.map_or(start + tally.seeds < end, |steps| tally.steps < steps) {
        tally.judge(start + tally.seeds, survey);
    }
    tally.print(started);
    if is_quick {
        tally.assert_coverage();
    }
    assert!(tally.failures.is_empty(), "{:?}", tally.failures);
}
