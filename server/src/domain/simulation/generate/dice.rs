//! Chance, and a seed's theme: the features that its history may use. With all of them at once, few
//! histories would meet any check's preconditions.

use rand::{Rng, SeedableRng, rngs::StdRng};
use strum::VariantArray;

#[derive(Clone, Copy, PartialEq, VariantArray)]
pub enum Feature {
    /// Many debits.
    Spending,
    Changes,
    /// `FULL`, `NONE` and at period end.
    Modes,
    BenefitModes,
    Intervals,
    Allocation,
    Trials,
    /// Zones, alignment and awkward dates.
    Calendar,
    Endings,
    Unpaid,
    /// Spending from, and filling, the fiat wallet.
    Fiat,
    Unpriced,
    Seats,
    SeatCounts,
    SeveralSubscriptions,
    SeveralBenefits,
    Unlimited,
    Holds,
    Refunds,
    Overage,
    Rollover,
    Expiry,
    TopUps,
    Limits,
    Meters,
    Grants,
    Wallets,
    Edits,
    Extremes,
    Reads,
    /// A grace, and events that come within it.
    Late,
    MeterOptions,
    Overflow,
    /// Starts in the past or the future, anchors and opening usage.
    Starts,
    Pauses,
    /// Edits of a subscription's dates, and new cycles.
    Retiming,
    /// The fiat wallet pays bills first.
    Balance,
}

use Feature::*;

/// Features that a law is about, one set of which every theme has.
const CORES: &[&[Feature]] = &[
    &[Changes, Spending],
    &[Changes, Modes, SeatCounts],
    &[Changes, Modes, BenefitModes, SeatCounts],
    &[Changes, Modes, Allocation, Intervals],
    &[Changes, Unpaid, Fiat],
    &[Changes, Holds],
    &[Holds, Rollover, Refunds],
    &[Holds, Overage, Changes, Spending],
    &[Overage, Endings, SeveralSubscriptions, Changes, Spending],
    &[Overage, TopUps, Grants, Spending],
    &[Meters, Endings, SeveralSubscriptions],
    &[Meters, Changes, Modes, Edits],
    &[Seats, Holds, Rollover, Refunds],
    &[Seats, Overage, Meters],
    &[Seats, TopUps, Changes, Endings, Spending],
    &[Extremes, TopUps, Overage, Grants, Spending],
    &[Late, Meters, Rollover, Overage],
    &[Late, Meters, Changes, Spending],
    &[Late, Meters, Seats, Grants],
    &[Meters, MeterOptions, Wallets],
    &[Overflow, Seats, Holds, Refunds, Grants],
    &[Limits, Spending],
    &[Starts, Changes, Trials, Endings],
    &[Pauses, Holds, Rollover, Overage],
    &[Pauses, Changes, Seats, Meters],
    &[Retiming, Changes, Trials, Spending],
    &[Balance, Fiat, Unpaid, Changes],
];

pub struct Dice {
    rng: StdRng,
    theme: Vec<Feature>,
}

impl Dice {
    pub fn new(seed: u64) -> Self {
        let mut dice = Self {
            rng: StdRng::seed_from_u64(seed),
            theme: Vec::new(),
        };
        let (core, density) = (dice.pick(CORES), dice.pick(&[4, 10, 10, 20, 35, 70]));
        for &feature in Feature::VARIANTS {
            if dice.chance(density) || core.contains(&feature) {
                dice.theme.push(feature);
            }
        }
        dice
    }

    pub fn has(&self, feature: Feature) -> bool {
        self.theme.contains(&feature)
    }

    pub fn chance(&mut self, percent: u32) -> bool {
        self.rng.random_ratio(percent, 100)
    }

    pub fn sometimes(&mut self, feature: Feature, percent: u32) -> bool {
        self.has(feature) && self.chance(percent)
    }

    /// Both included.
    pub fn between(&mut self, low: u32, high: u32) -> u32 {
        self.rng.random_range(low..=high)
    }

    pub fn pick<T: Clone>(&mut self, items: &[T]) -> T {
        items[self.between(1, items.len() as u32) as usize - 1].clone()
    }

    /// One of the words of `choices`.
    pub fn word<'a>(&mut self, choices: &'a str) -> &'a str {
        self.pick(&Vec::from_iter(choices.split(' ')))
    }

    /// Nothing, or a space, `prefix` and one of the words of `choices`.
    pub fn option(&mut self, percent: u32, prefix: &str, choices: &str) -> String {
        if self.chance(percent) {
            format!(" {prefix}{}", self.word(choices))
        } else {
            String::new()
        }
    }

    /// An [option](Self::option) that only a theme with the feature has.
    pub fn themed(
        &mut self,
        feature: Feature,
        percent: u32,
        prefix: &str,
        choices: &str,
    ) -> String {
        self.option(if self.has(feature) { percent } else { 0 }, prefix, choices)
    }

    /// Mostly one of a few round figures, so that a debit often takes exactly what is there.
    pub fn credits(&mut self, decimals: u32) -> &'static str {
        let choices = match (self.sometimes(Extremes, 30), decimals) {
            (true, 0) => "999999999999999 500000000000000 1000000000000 1",
            (true, 2) => "999999999999999.99 500000000000000 1000000000000 0.01",
            (true, _) => "999999999999999.9999999999 1000000000000 0.0000000001 0.3333333333",
            (false, 2..) if self.chance(8) => "0.07 33.33 99.99",
            (false, _) => "7 10 30 50 50 100 100 100 150 400 1000",
        };
        self.word(choices)
    }

    pub fn price(&mut self) -> &'static str {
        if self.sometimes(Extremes, 25) {
            self.word("999999999999999.99 200000000000000 0.01")
        } else {
            self.word("0 10 10 19.99 40 50 100 100 240")
        }
    }

    /// Money for one credit.
    pub fn rate(&mut self) -> &'static str {
        if self.sometimes(Extremes, 40) {
            self.word("$200000000000000 $999999999999999 $1000 $0.000000000001")
        } else {
            self.word("$1 $2 $0.1 $0.015")
        }
    }
}
