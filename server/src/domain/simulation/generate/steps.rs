//! The steps of a history. Names and holders are tracked as if every step succeeded.

use super::{
    calendar::Calendar,
    catalogue::Catalogue,
    dice::{
        Dice,
        Feature::{self, *},
    },
};

pub const SEATS: [&str; 6] = ["ann", "bob", "cy", "dan", "eve", "flo"];

pub type Move = fn(&mut Author) -> Option<String>;

/// Each with its weight, and the feature that it needs.
const MOVES: &[(u32, Option<Feature>, Move)] = &[
    (20, None, Author::clock),
    (5, None, Author::debit),
    (14, Some(Spending), Author::debit),
    (1, None, Author::subscribe),
    (3, Some(SeveralSubscriptions), Author::subscribe),
    (16, Some(Changes), Author::change),
    (3, Some(Endings), Author::cancel),
    (4, Some(Pauses), Author::pause),
    (5, Some(Pauses), Author::twin_pause),
    (7, Some(Retiming), Author::update),
    (1, Some(Starts), Author::subscribe),
    (2, Some(Balance), Author::pay_bill),
    (1, None, Author::pay),
    (7, Some(Unpaid), Author::pay),
    (3, Some(Fiat), Author::fiat),
    (6, Some(Seats), Author::reassign),
    (5, Some(Seats), Author::handover),
    (1, Some(Seats), Author::drain_seat),
    (1, Some(SeatCounts), Author::reassign),
    (4, Some(Holds), Author::hold),
    (4, Some(Holds), Author::hold_across),
    (4, Some(Holds), Author::end_hold),
    (5, Some(Refunds), Author::refund),
    (2, Some(Overage), Author::settle),
    (2, Some(Overage), Author::repay_and_undo),
    (6, Some(TopUps), Author::pay_top_up),
    (24, Some(Meters), Author::event),
    (14, Some(Late), Author::late_events),
    (1, Some(MeterOptions), Author::resend),
    (2, Some(MeterOptions), Author::price),
    (6, Some(Grants), Author::grant),
    (5, Some(Grants), Author::alter_grant),
    (4, Some(Wallets), Author::wallet),
    (5, Some(Edits), Author::edit),
    (4, Some(Reads), Author::look),
];

pub struct Author {
    pub dice: Dice,
    pub calendar: Calendar,
    pub catalogue: Catalogue,
    pub lines: Vec<String>,
    /// A name's letter is its kind.
    names: Vec<String>,
    pub open_holds: Vec<String>,
    /// Each subscription's name, with one of its holders.
    pub holders: Vec<(String, &'static str)>,
}

impl Author {
    pub fn new(dice: Dice, calendar: Calendar, catalogue: Catalogue, lines: Vec<String>) -> Self {
        Self {
            dice,
            calendar,
            catalogue,
            lines,
            names: Vec::new(),
            open_holds: Vec::new(),
            holders: Vec::new(),
        }
    }

    pub fn write(mut self, length: usize) -> Vec<String> {
        let mut moves = Vec::new();
        for &(weight, feature, step) in MOVES {
            if feature.is_none_or(|feature| self.dice.has(feature)) {
                moves.extend((0..weight).map(|_| step));
            }
        }
        if self.dice.sometimes(Fiat, 60) {
            self.play(|author| Some(format!("grant {} usd:", author.dice.word("5 30 500"))));
        }
        if self.dice.sometimes(SeveralSubscriptions, 50) || self.dice.chance(8) {
            self.play(|author| Some(format!("wallet initial={}", author.dice.word("0 100 5000"))));
        } else {
            self.play(Self::subscribe);
        }
        while self.lines.len() < length {
            let step = self.dice.pick(&moves);
            self.play(step);
        }
        while self.open_holds.len() > 1 {
            self.play(Self::end_hold);
        }
        self.play(|author| Some(author.calendar.leap(&mut author.dice)));
        self.play(Self::end_hold);
        self.lines
    }

    pub fn play(&mut self, step: Move) {
        let text = step(self).unwrap_or_default();
        self.lines.extend(text.lines().map(String::from));
    }

    pub fn name(&mut self, kind: char) -> String {
        let count = self.names.iter().filter(|name| name.starts_with(kind));
        let name = format!("{kind}{}", count.count() + 1);
        self.names.push(name.clone());
        name
    }

    /// The name of something of one of these kinds, most often the newest.
    pub fn recall(&mut self, kinds: &str) -> Option<String> {
        let is_wanted = |name: &&String| kinds.contains(&name[..1]);
        let names = Vec::from_iter(self.names.iter().filter(is_wanted));
        let newest = *names.last()?;
        let any = self.dice.pick(&names);
        Some(if self.dice.chance(50) { newest } else { any }.clone())
    }

    pub fn seat(&mut self, percent: u32) -> String {
        if !self.dice.sometimes(Seats, percent) && !self.dice.sometimes(Limits, percent / 3) {
            String::new()
        } else if self.holders.is_empty() || self.dice.chance(15) {
            format!(" @{}", self.dice.pick(&SEATS[..3]))
        } else {
            format!(" @{}", self.dice.pick(&self.holders).1)
        }
    }

    /// Credits, and the wallet that they are for.
    pub fn credits(&mut self, seat_percent: u32) -> String {
        let currency = self.dice.themed(SeveralBenefits, 25, "", "gems:");
        let decimals = if currency.is_empty() {
            self.catalogue.decimals
        } else {
            0
        };
        let amount = self.dice.credits(decimals);
        format!("{amount}{currency}{}", self.seat(seat_percent))
    }

    /// Now and then the step is sent twice, with an id.
    pub fn retried(&mut self, line: String, field: &str) -> String {
        if self.dice.sometimes(Reads, 15) {
            format!("{line} {field}=r{}\n", self.lines.len()).repeat(2)
        } else {
            line
        }
    }

    pub fn clock(&mut self) -> Option<String> {
        Some(self.calendar.advance(&mut self.dice))
    }

    fn edit(&mut self) -> Option<String> {
        Some(self.catalogue.edit(&mut self.dice))
    }

    fn look(&mut self) -> Option<String> {
        Some(match self.dice.word("show show usage entry alert charge") {
            "show" => format!("show {}", self.recall("sgh")?),
            "usage" => format!("usage m{}", self.seat(50)),
            verb => format!("{verb} {}", self.dice.word("0 1 2")),
        })
    }
}
