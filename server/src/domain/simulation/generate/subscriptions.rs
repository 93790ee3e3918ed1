//! The steps on subscriptions, their invoices and their seats.

use super::{
    calendar::spell,
    catalogue::{PLANS, ZONES},
    dice::Feature::*,
    steps::{Author, SEATS},
};
use crate::domain::{scenario::words::read, values::time::Zone};

impl Author {
    /// Picks a plan, and expects boundaries from it.
    fn plan(&mut self, zone: Zone, is_aligned: bool, starts_cycle: bool) -> &'static str {
        let index = self.dice.between(1, PLANS.len() as u32) as usize - 1;
        for &step in self.catalogue.rhythms[index]
            .iter()
            .filter(|_| starts_cycle)
        {
            self.calendar.start_cycle(step, zone, is_aligned);
        }
        PLANS[index]
    }

    pub fn subscribe(&mut self) -> Option<String> {
        let is_another = self.recall("s").is_some();
        if is_another && !self.dice.has(SeveralSubscriptions) && !self.dice.has(Endings) {
            return None;
        }
        let zone = self.dice.themed(Calendar, 40, "zone=", ZONES);
        let aligned = self.dice.themed(Calendar, 50, "", "aligned");
        let in_zone = zone.strip_prefix(" zone=").map_or(Zone::UTC, read);
        let (name, plan) = (
            self.name('s'),
            self.plan(in_zone, !aligned.is_empty(), true),
        );
        let mut line = format!("{name} = subscribe {plan}{zone}{aligned}");
        if self.dice.has(Seats) || self.dice.has(SeatCounts) {
            let first = if is_another {
                self.dice.pick(&[0, 3])
            } else {
                0
            };
            let holders = &SEATS[first..first + self.dice.pick(&[1, 2, 2])];
            let seats = holders.len() + self.dice.pick(&[0, 0, 0, 1, 2]);
            line += &format!(" seats={seats} holders={}", holders.join(","));
            (self.holders).extend(holders.iter().map(|&seat| (name.clone(), seat)));
        }
        let boundary = spell(self.calendar.boundary(&mut self.dice));
        let ends = format!("+1d +10d +20d +45d {boundary}");
        Some(line + &self.dice.themed(Endings, 40, "until=", &ends))
    }

    /// The words that say what a change is to.
    fn target(&mut self) -> String {
        let seats = self.dice.themed(SeatCounts, 50, "seats=", "1 2 2 3 3 4 21");
        if !seats.is_empty() && self.dice.chance(65) {
            return seats;
        }
        let starts_cycle =
            self.dice.sometimes(Intervals, 50) || self.dice.sometimes(Allocation, 20);
        format!(" to={}{seats}", self.plan(Zone::UTC, false, starts_cycle))
    }

    pub fn change(&mut self) -> Option<String> {
        let (name, target) = (self.recall("s")?, self.target());
        let mut mode = self
            .dice
            .themed(Modes, 45, "", "full full none none at_end prorated");
        if mode.is_empty() && self.dice.chance(25) {
            mode = format!("  # via{}", self.target().replace("to=", ""));
        }
        Some(format!("change {name}{target}{mode}"))
    }

    pub fn cancel(&mut self) -> Option<String> {
        let at_end = self.dice.option(35, "", "at_end");
        Some(format!("cancel {}{at_end}", self.recall("s")?))
    }

    pub fn pay(&mut self) -> Option<String> {
        if self.dice.chance(15) {
            let subscription = self.recall("s")?;
            return Some(format!("{} = invoice {subscription}", self.name('i')));
        }
        let kinds = if self.dice.chance(70) { "s" } else { "sip" };
        let verb = self.dice.word("confirm confirm confirm reject");
        Some(format!("{verb} {}", self.recall(kinds)?))
    }

    pub fn reassign(&mut self) -> Option<String> {
        let (name, new) = (self.recall("s")?, self.dice.pick(&SEATS));
        let place = self.holders.iter().position(|(own, _)| *own == name);
        let old = place.filter(|_| self.dice.chance(70));
        let old = old.map(|place| self.holders.remove(place).1);
        if let Some(old) = old.filter(|_| self.dice.chance(40)) {
            return Some(format!("unassign {name} @{old}"));
        }
        self.holders.push((name.clone(), new));
        let replaces = old.map_or(String::new(), |old| format!(" for={old}"));
        Some(format!("assign {name} @{new}{replaces}"))
    }

    pub fn handover(&mut self) -> Option<String> {
        self.holders.first()?;
        let (name, seat) = self.dice.pick(&self.holders);
        let vacant = self.dice.option(25, "", "vacant");
        Some(format!("# handover {name} @{seat}{vacant}"))
    }
}
