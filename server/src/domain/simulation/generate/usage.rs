//! The steps on events and on a customer's own prices.

use super::{
    catalogue::meter_price,
    dice::Feature::{self, *},
    steps::{Author, Move},
};

impl Author {
    /// An event, at no time of its own.
    fn usage(&mut self) -> String {
        let units = if self.dice.sometimes(Extremes, 20) {
            self.dice.word("999999999999999 0.000000000001")
        } else {
            self.dice.word("0 1 2.5 3 5 10 10 20 20 49 50 99 100")
        };
        let has_other = (self.catalogue.meters.iter()).any(|(_, kind)| kind.contains("event="));
        [
            format!("{} = event {units}", self.name('e')),
            self.seat(75),
            self.dice
                .option(if has_other { 40 } else { 0 }, "name=", "call"),
            self.dice
                .option(20, "with=", "model:big model:small size:5 size:9"),
            self.dice.option(8, "", "enforce"),
        ]
        .concat()
    }

    /// A reading that the wallet can pay for again as the next period begins.
    fn standing_reading(&mut self) -> String {
        let reading = format!("{} = event {}", self.name('e'), self.dice.word("3 10 49"));
        let boundary = self.calendar.cross(&mut self.dice);
        format!("grant 5000\n{reading}\n{boundary}")
    }

    pub fn event(&mut self) -> Option<String> {
        let is_standing = |(_, kind): &(_, String)| kind.contains("standing");
        if self.catalogue.meters.iter().any(is_standing) && self.dice.chance(25) {
            return Some(self.standing_reading());
        }
        let line = self.usage() + &self.dice.option(8, "at=", "-1us -1h -10d -34d +1min");
        Some(if self.dice.chance(10) {
            format!("{line}  # split {}", self.dice.word("0.5 1 2 7"))
        } else {
            self.retried(line, "id")
        })
    }

    /// Events that a twin sends only after a few upheavals.
    pub fn late_events(&mut self) -> Option<String> {
        let upheavals: [(Feature, Move); 10] = [
            (Late, |author| Some(author.calendar.cross(&mut author.dice))),
            (Late, |author| Some(author.calendar.cross(&mut author.dice))),
            (Late, Self::debit),
            (Late, |author| Some(author.usage())),
            (Changes, Self::change),
            (Seats, Self::reassign),
            (Grants, Self::grant),
            (Grants, Self::alter_grant),
            (Pauses, Self::pause),
            (Retiming, Self::update),
        ];
        for _ in 0..self.dice.pick(&[1, 1, 2]) {
            let line = format!("{}  # late {}", self.usage(), self.dice.between(2, 7));
            self.lines.extend([line, self.calendar.tick()]);
            for _ in 0..self.dice.between(1, 3) {
                let (feature, step) = self.dice.pick(&upheavals);
                self.play(if self.dice.has(feature) {
                    step
                } else {
                    upheavals[0].1
                });
            }
        }
        None
    }

    /// An event that may find no wallet, sent again once there is one.
    pub fn resend(&mut self) -> Option<String> {
        let (line, seat) = (
            format!("{} id=u{}", self.usage(), self.lines.len()),
            self.seat(20),
        );
        let first = self.dice.pick(&["", "deactivate\n"]);
        Some(format!(
            "{first}{line}\nwallet{seat} initial=100\n{line} again\n{line} again"
        ))
    }

    pub fn price(&mut self) -> Option<String> {
        let (seat, price) = (
            self.seat(30),
            meter_price(&mut self.dice).replace(" gems:", ""),
        );
        Some(if self.dice.chance(20) {
            format!("price{seat}")
        } else {
            format!("price{seat} m{price}")
        })
    }
}
