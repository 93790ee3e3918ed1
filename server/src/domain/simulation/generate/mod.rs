//! Writes a history from a seed. It never runs the rules, so a seed gives the same history whatever
//! they do, and some of its steps are refused.

pub mod calendar;
mod catalogue;
mod credits;
mod dice;
mod steps;
mod subscriptions;
mod usage;

use self::{
    calendar::Calendar,
    catalogue::Catalogue,
    dice::{Dice, Feature},
    steps::Author,
};
use super::step::Step;

pub fn history(seed: u64) -> Vec<Step> {
    let mut dice = Dice::new(seed);
    let mut lines = Vec::new();
    let mut calendar = Calendar::default();
    if dice.sometimes(Feature::Calendar, 60) {
        lines.push(calendar.open(&mut dice));
    }
    let catalogue = Catalogue::write(&mut dice, &mut lines);
    let length = lines.len() + dice.between(25, 48) as usize;
    let lines = Author::new(dice, calendar, catalogue, lines).write(length);
    lines.iter().map(|line| Step::new(line)).collect()
}
