//! The history's clock, which is drawn to the instants where periods are likely to end.

use chrono::TimeDelta;

use super::dice::Dice;
use crate::domain::{
    scenario::words::read,
    values::time::{Interval, IntervalUnit, Moment, Time, Zone},
};

pub struct Calendar {
    now: Time,
    /// The start and the step of each cycle that may be running.
    cycles: Vec<(Moment, Interval)>,
}

impl Default for Calendar {
    fn default() -> Self {
        Self {
            now: read("04-01"),
            cycles: Vec::new(),
        }
    }
}

impl Calendar {
    pub fn open(&mut self, dice: &mut Dice) -> String {
        let start = dice.word("2027-01-31 2028-02-29 03-28T01:30 04-16 10-24T00:30 12-31T23:59");
        self.now = read(start);
        format!("open {start}")
    }

    pub fn start_cycle(&mut self, step: Interval, zone: Zone, is_aligned: bool) {
        let start = if is_aligned {
            Moment::aligned(self.now, zone, step)
        } else {
            Moment::at(self.now, zone)
        };
        self.cycles.push((start, step));
    }

    /// The next end of a period of some cycle, or of the UTC month.
    pub fn boundary(&self, dice: &mut Dice) -> Time {
        if self.cycles.is_empty() || dice.chance(10) {
            return Zone::UTC.window(IntervalUnit::Month, self.now).end;
        }
        let (start, step) = dice.pick(&self.cycles);
        let mut ends = (1..).map(|count| start.plus(step.times(count)).time());
        ends.find(|&end| end > self.now).unwrap_or(self.now)
    }

    pub fn advance(&mut self, dice: &mut Dice) -> String {
        let time = if dice.chance(35) {
            let offset = dice.pick(&[0, 0, 0, -1, 1]);
            self.boundary(dice).plus(TimeDelta::microseconds(offset))
        } else {
            let delta = dice.word("1us 1h 1h 1d 1d 3d 3d 5d 7d 10d 15d 15d 100001s 45d");
            self.now.plus(read(delta))
        };
        self.move_to(time) + &dice.option(25, "", "idle")
    }

    /// To the next instant.
    pub fn tick(&mut self) -> String {
        self.move_to(self.now.plus(TimeDelta::microseconds(1)))
    }

    /// To the next end of a period, or a little past it.
    pub fn cross(&mut self, dice: &mut Dice) -> String {
        let time = self.boundary(dice).plus(read(dice.word("0s 10min 1d")));
        self.move_to(time)
    }

    /// Far enough for the terms of what was issued to show.
    pub fn leap(&mut self, dice: &mut Dice) -> String {
        self.move_to(self.now.plus(read(dice.word("31d 35d 65d"))))
    }

    fn move_to(&mut self, time: Time) -> String {
        self.now = time;
        format!("clock {}", spell(time))
    }
}

/// As the scenario language reads it.
pub fn spell(time: Time) -> String {
    let text = time.to_string();
    let text = text.trim_start_matches("2026-").trim_end_matches('Z');
    text.trim_end_matches("T00:00:00").into()
}
