//! The steps on wallets, grants, debits and holds.

use super::{
    catalogue::policy,
    dice::Feature::{self, *},
    steps::{Author, Move},
};

impl Author {
    pub fn pay_top_up(&mut self) -> Option<String> {
        let (name, verb) = (self.name('t'), self.dice.word("confirm reject"));
        Some(format!("{name} = top_up\n{verb} {name}"))
    }

    pub fn fiat(&mut self) -> Option<String> {
        let amount = self.dice.word("5 30 100");
        Some(match self.dice.between(0, 5) {
            0 if self.dice.has(Holds) => self.hold_of(&format!("{amount} usd:")),
            0..=2 => format!("debit {amount} usd: partial"),
            _ => format!("grant {amount} usd:"),
        })
    }

    pub fn debit(&mut self) -> Option<String> {
        let (name, credits) = (self.name('d'), self.credits(85));
        let partial = self.dice.option(45, "", "partial");
        let manual = self.dice.themed(Grants, 8, "", "manual");
        Some(self.retried(
            format!("{name} = debit {credits}{partial}{manual}"),
            "request",
        ))
    }

    pub fn hold(&mut self) -> Option<String> {
        let credits = self.credits(85);
        Some(self.hold_of(&credits))
    }

    /// A hold that is open while the subscription changes and time passes, and little else happens.
    pub fn hold_across(&mut self) -> Option<String> {
        self.play(Self::hold);
        let name = self.open_holds.last()?.clone();
        let upheavals: [(Feature, Move); 6] = [
            (Pauses, Self::pause),
            (Retiming, Self::update),
            (Changes, Self::change),
            (Changes, Self::change),
            (Seats, Self::reassign),
            (Holds, Self::clock),
        ];
        for _ in 0..self.dice.between(1, 4) {
            let (feature, step) = self.dice.pick(&upheavals);
            let step = if self.dice.has(feature) {
                step
            } else {
                Self::clock
            };
            self.play(step);
        }
        if self.dice.chance(50) {
            self.play(|author| Some(author.calendar.leap(&mut author.dice)));
        }
        self.open_holds.retain(|open| *open != name);
        Some(self.ending_of(&name))
    }

    fn hold_of(&mut self, credits: &str) -> String {
        let name = self.name('h');
        let life = self
            .dice
            .option(92, "", "keep keep keep keep ttl=3d ttl=15d ttl=40d");
        let partial = self.dice.option(60, "", "partial");
        let invoice = self.invoice(15, "invoice");
        self.open_holds.push(name.clone());
        format!("{name} = hold {credits}{life}{partial}{invoice}")
    }

    fn invoice(&mut self, percent: u32, field: &str) -> String {
        if !self.dice.sometimes(Unpaid, percent) {
            return String::new();
        }
        let known = self.recall("p").filter(|_| self.dice.chance(25));
        format!(" {field}={}", known.unwrap_or_else(|| self.name('p')))
    }

    pub fn end_hold(&mut self) -> Option<String> {
        self.open_holds.first()?;
        let name = self.dice.pick(&self.open_holds);
        if self.dice.chance(92) {
            self.open_holds.retain(|open| *open != name);
        }
        Some(self.ending_of(&name))
    }

    fn ending_of(&mut self, hold: &str) -> String {
        if self.dice.chance(50) {
            format!("release {hold}")
        } else {
            format!(
                "capture {hold}{}",
                self.dice.option(30, "", "0 5 30 50 120") + &self.dice.option(20, "", "partial")
            )
        }
    }

    /// Empties a seat's wallet, and spends again while the shared one has credits.
    pub fn drain_seat(&mut self) -> Option<String> {
        let seat = self.seat(100);
        Some(format!("debit 5000{seat} partial\ngrant 50\ndebit 7{seat}"))
    }

    /// An increase of a grant repays overage under any policy.
    pub fn repay_and_undo(&mut self) -> Option<String> {
        let (name, amount) = (self.name('g'), self.dice.word("30 150"));
        self.lines.extend([
            format!("{name} = grant 10"),
            "debit 1000 partial".into(),
            format!("adjust {name} {amount}"),
        ]);
        if self.dice.chance(40) {
            self.play(Self::clock);
        }
        Some(format!("void {name}"))
    }

    pub fn refund(&mut self) -> Option<String> {
        let name = self.recall("dhe")?;
        let in_part = if name.starts_with('e') { 0 } else { 40 };
        let amount = self.dice.option(in_part, "", "5 10 50");
        let reissue = self.dice.option(25, "", "reissue");
        Some(format!("refund {name}{amount}{reissue}"))
    }

    pub fn settle(&mut self) -> Option<String> {
        let (name, seat) = (self.name('c'), self.seat(50));
        if self.dice.chance(40) {
            self.lines.push(format!("debit 1000{seat} partial"));
        }
        let behavior = self.dice.option(70, "", "bill forgive");
        let invoiced = self.dice.option(50, "\ninvoiced ", &name);
        let invoice = self
            .dice
            .option(if invoiced.is_empty() { 0 } else { 50 }, "invoice=", "x");
        let look = if self.dice.chance(30) {
            "\ncharge 0"
        } else {
            ""
        };
        Some(format!(
            "{name} = settle{seat}{behavior}{invoiced}{invoice}{look}"
        ))
    }

    pub fn grant(&mut self) -> Option<String> {
        let name = self.name('g');
        if self.dice.chance(15) {
            let (count, seat) = (self.dice.option(40, "", "2 1000"), self.seat(15));
            let invoice = self.invoice(70, "invoice");
            return Some(format!("{name} = buy pack{count}{seat}{invoice}"));
        }
        let cost = format!("record cost=${}", self.dice.price());
        let field = self.dice.word("on on on invoice");
        let line = [
            format!("{name} = grant {}", self.credits(15)),
            self.dice.option(30, "source=", "purchase promotion"),
            self.dice.option(20, "priority=", "0 50 90"),
            self.dice.option(10, "from=", "+1d -1d"),
            self.dice.option(30, "until=", "+3d +15d +45d"),
            self.dice.option(20, "", &cost),
            self.dice.themed(Meters, 20, "meters=", "m"),
            self.invoice(40, field),
            self.dice
                .option(if field == "on" { 0 } else { 30 }, "", "manual"),
        ];
        Some(self.retried(line.concat(), "request"))
    }

    pub fn alter_grant(&mut self) -> Option<String> {
        let (name, finding) = if self.dice.chance(35) {
            let name = self.name('n');
            let finding = format!("{name} = nth {}\n", self.dice.word("0 0 1 2"));
            (name, finding)
        } else {
            (self.recall("g")?, String::new())
        };
        Some(if self.dice.chance(25) {
            format!(
                "{finding}extend {name}{}",
                self.dice.option(75, "until=", "+1d +10d +45d")
            )
        } else if self.dice.chance(55) {
            format!("{finding}void {name}")
        } else {
            let amount = self.dice.credits(self.catalogue.decimals);
            format!(
                "{finding}adjust {name} {}",
                self.dice.pick(&[amount, amount, "0"])
            )
        })
    }

    pub fn wallet(&mut self) -> Option<String> {
        let seat = self.seat(40);
        let policy = policy(&mut self.dice, self.catalogue.decimals, 40);
        Some(match self.dice.between(0, 9) {
            0..=3 => format!("policy{seat}{policy}"),
            4..=6 => {
                let initial = self.dice.option(50, "initial=", "10 100");
                format!(
                    "wallet{seat}{initial}{}{policy}",
                    self.dice.option(15, "", "record")
                )
            }
            7 => format!("deactivate{seat}"),
            _ => format!("review{seat}"),
        })
    }
}
