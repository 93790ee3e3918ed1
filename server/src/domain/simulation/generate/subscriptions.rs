//! The steps on subscriptions, their invoices and their seats.

use super::{
    calendar::spell,
    catalogue::{PLANS, ZONES},
    dice::Feature::{self, *},
    steps::{Author, Move, SEATS},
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
        if is_another
            && ![SeveralSubscriptions, Endings]
                .iter()
                .any(|&one| self.dice.has(one))
        {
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
        line += &self.start(!aligned.is_empty());
        let boundary = spell(self.calendar.boundary(&mut self.dice));
        let ends = format!("+1d +10d +20d +45d {boundary}");
        Some(line + &self.dice.themed(Endings, 40, "until=", &ends))
    }

    /// The words for a subscription that has begun elsewhere, or begins later.
    fn start(&mut self, is_aligned: bool) -> String {
        let dice = &mut self.dice;
        let from = dice.themed(Starts, 60, "from=", "-1us -3d -10d -45d -400d +1d +10d");
        let now = if from.contains('+') { 0 } else { 40 };
        let trial = match dice.chance(50) {
            true => dice.themed(Starts, 40, "trial_until=", "-2d +3d +12d +40d"),
            false => dice.themed(Starts, 40, "", "skip_trial"),
        };
        [
            from,
            dice.themed(
                Starts,
                if is_aligned { 0 } else { 35 },
                "anchor=",
                "-3d +5d +15d +100d 01-31",
            ),
            dice.themed(Starts, now, "used=", "0 7 30 100 150"),
            dice.themed(Starts, now, "", "paid"),
            trial,
        ]
        .concat()
    }

    /// A pause, and what happens in it. A few stay open.
    pub fn pause(&mut self) -> Option<String> {
        let name = self.recall("s")?;
        let until = self.dice.option(30, "until=", "+1h +3d +40d");
        self.lines.push(format!("pause {name}{until}"));
        let moves: [(Feature, Move); 10] = [
            (Pauses, Self::clock),
            (Pauses, Self::clock),
            (Pauses, Self::debit),
            (Holds, Self::end_hold),
            (Refunds, Self::refund),
            (Seats, Self::reassign),
            (Seats, Self::handover),
            (Unpaid, Self::pay),
            (Grants, Self::alter_grant),
            (Meters, Self::event),
        ];
        for _ in 0..self.dice.between(0, 3) {
            let (feature, step) = self.dice.pick(&moves);
            self.play(if self.dice.has(feature) {
                step
            } else {
                Self::clock
            });
        }
        self.dice
            .chance(if until.is_empty() { 92 } else { 40 })
            .then(|| format!("resume {name}"))
    }

    pub fn twin_pause(&mut self) -> Option<String> {
        Some(format!("# pause{}", self.dice.option(20, "", "briefly")))
    }

    pub fn update(&mut self) -> Option<String> {
        let name = self.recall("s")?;
        let boundary = spell(self.calendar.boundary(&mut self.dice));
        let field = if self.dice.sometimes(Trials, 60) {
            "trial_until"
        } else {
            "until"
        };
        let times = format!("none none +1d +5d +10d +45d +100d {boundary}");
        Some(format!("update {name} {field}={}", self.dice.word(&times)))
    }

    pub fn pay_bill(&mut self) -> Option<String> {
        let name = self.name('b');
        Some(format!(
            "{name} = bill {}\n{} {name}",
            self.dice.word("0 0 1 2"),
            self.dice.word("confirm confirm confirm reject")
        ))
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
        if self.dice.sometimes(Retiming, 35) {
            self.plan(Zone::UTC, false, true);
            let target = if self.dice.chance(40) { "" } else { &target };
            return Some(format!("change {name}{target}{mode} restart"));
        }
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
