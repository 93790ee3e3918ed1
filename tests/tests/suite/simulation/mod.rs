//! Seeded random histories, judged by the independent [model](crate::model).
//!
//! `CREDITD_TEST_SEEDS` picks the histories: a count, or a range such as `1000..3000`.
//! `CREDITD_TEST_STEPS` sets their length. A failure prints its seed and the commands so far.

mod catalogue;
mod checks;
mod dice;
mod driver;
mod generate;
mod requests;

use std::{collections::BTreeMap, env, ops::Range, thread};

use dice::Dice;
use driver::Driver;

use crate::{
    model::{Model, command::Command},
    shop::{DateTime, Entry},
};

fn seeds(default: u64) -> Range<u64> {
    let Ok(text) = env::var("CREDITD_TEST_SEEDS") else {
        return 0..default;
    };
    let (start, end) = text.split_once("..").unwrap_or(("0", &text));
    let number = |text: &str| text.parse().expect("CREDITD_TEST_SEEDS is N or A..B");
    number(start)..number(end)
}

fn steps() -> usize {
    let text = env::var("CREDITD_TEST_STEPS");
    text.map_or(80, |text| text.parse().expect("CREDITD_TEST_STEPS is N"))
}

/// Tells how to repeat a failure.
struct Trace(Vec<String>);

impl Drop for Trace {
    fn drop(&mut self) {
        if thread::panicking() {
            eprintln!("{}", self.0.join("\n"));
        }
    }
}

fn begin(seed: u64) -> (Dice, Model, Trace) {
    let mut dice = Dice::new(seed);
    let setup = dice.setup();
    let heading = format!("CREDITD_TEST_SEEDS={seed}..{}\n{setup:?}", seed + 1);
    (dice, Model::new(setup), Trace(vec![heading]))
}

#[test]
fn the_server_agrees_with_the_model() {
    let _server = crate::shop::block_on(creditd_tests::Server::shared());
    for seed in seeds(12) {
        let (mut dice, model, mut trace) = begin(seed);
        let mut driver = Driver::new(model);
        for _ in 0..steps() {
            let command = dice.command(&driver.model, &driver.ids);
            trace.0.push(format!("{} {command:?}", driver.model.now));
            if dice.one_in(6) {
                driver.dry_run(&command);
            }
            driver.step(&command);
            if dice.one_in(6) {
                driver.repeat(dice.below(1_000));
            }
        }
        driver.check_past_balances();
    }
}

#[test]
fn one_long_jump_gives_the_same_ledger_as_many_short_ones() {
    let _server = crate::shop::block_on(creditd_tests::Server::shared());
    for seed in seeds(4) {
        let (mut dice, model, mut trace) = begin(seed);
        let (mut leaper, mut walker) = (Driver::new(model.clone()), Driver::new(model));
        for step in 1..=steps() / 2 {
            let command = match step % 20 {
                0 => Command::Advance(dice.long_time()),
                _ => dice.command(&leaper.model, &leaper.ids),
            };
            trace.0.push(format!("{} {command:?}", leaper.model.now));
            leaper.step(&command);
            match command {
                Command::Advance(time) => {
                    for hop in dice.split(time) {
                        walker.step(&Command::Advance(hop));
                    }
                }
                _ => walker.step(&command),
            }
        }
        let (leapt, walked) = (comparable(&leaper.ledger), comparable(&walker.ledger));
        for (leapt, walked) in leapt.iter().zip(&walked) {
            assert_eq!(leapt, walked);
        }
        assert_eq!(leapt.len(), walked.len());
    }
}

/// Leaves out when entries were written, and numbers the ids, which differ between tenants.
fn comparable(ledger: &[Entry]) -> Vec<Entry> {
    let mut numbers = BTreeMap::new();
    let mut ledger = ledger.to_vec();
    for entry in &mut ledger {
        entry.create_time = DateTime::default();
        let grants = entry
            .allocations
            .iter_mut()
            .map(|share| &mut share.grant_id);
        let others = [
            &mut entry.id,
            &mut entry.debit_id,
            &mut entry.hold_id,
            &mut entry.invoice_id,
            &mut entry.reference,
            &mut entry.subscription_id,
        ];
        for id in grants.chain(others) {
            let next = numbers.len();
            *id = numbers.entry(id.clone()).or_insert(next).to_string();
        }
    }
    ledger
}
