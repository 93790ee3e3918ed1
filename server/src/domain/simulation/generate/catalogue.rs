//! Currencies, meters, plans and policies, and edits of them.

use super::dice::{Dice, Feature::*};
use crate::domain::{scenario::words::read, values::time::Interval};

pub const PLANS: [&str; 4] = ["a", "b", "c", "d"];
pub const ZONES: &str = "Asia/Tokyo Europe/Berlin America/New_York";

pub struct Catalogue {
    /// Of `credits`. `gems` has none.
    pub decimals: u32,
    /// Each meter's key, and its aggregation and event, which edits keep.
    pub meters: Vec<(&'static str, String)>,
    /// For each of [`PLANS`], the intervals at which it has something to do.
    pub rhythms: [Vec<Interval>; PLANS.len()],
    /// The plans' usual interval, money and way of being paid, so that most changes are between
    /// likes.
    every: &'static str,
    sign: &'static str,
    waits: bool,
    /// The words that every version of `credits` has.
    lasting: String,
}

impl Catalogue {
    pub fn write(dice: &mut Dice, lines: &mut Vec<String>) -> Self {
        let odd_decimals = dice.sometimes(Extremes, 70) || dice.chance(10);
        let mut catalogue = Self {
            decimals: if odd_decimals { dice.pick(&[0, 10]) } else { 2 },
            meters: Vec::new(),
            rhythms: Default::default(),
            every: if dice.sometimes(Allocation, 50) {
                dice.word("1y 3m")
            } else {
                "1m"
            },
            sign: if dice.sometimes(Unpriced, 20) {
                "€"
            } else {
                "$"
            },
            waits: dice.sometimes(Unpaid, 70),
            lasting: dice.themed(Late, 90, "grace=", "35d 35d 35d 3d")
                + &dice.themed(Overflow, 80, "", "overflow"),
        };
        // A policy may be refused, so each currency is first made without one.
        lines.push(format!(
            "currency credits decimals={}{}",
            catalogue.decimals, catalogue.lasting
        ));
        lines.push(catalogue.currency(dice));
        if dice.has(SeveralBenefits) {
            lines.push("currency gems decimals=0".into());
            lines.push(format!("currency gems decimals=0{}", policy(dice, 0, 30)));
        }
        if dice.has(Fiat) {
            lines.push("currency usd fiat=USD".into());
        }
        if dice.has(Meters) {
            for (index, key) in ["m", "n"][..dice.pick(&[1, 1, 2])].iter().enumerate() {
                let mut aggregation = dice.word("count sum sum max last last");
                if dice.sometimes(MeterOptions, 45) {
                    aggregation = dice.pick(&["distinct", "last standing"]);
                } else if dice.sometimes(Late, 60) {
                    aggregation = "sum";
                }
                let names = if dice.has(MeterOptions) {
                    "call *"
                } else {
                    "call"
                };
                let event = dice.option(50 * index as u32, "event=", names);
                catalogue
                    .meters
                    .push((key, format!("{aggregation}{event}")));
                lines.push(catalogue.meter(dice, index));
            }
        }
        lines.extend((0..PLANS.len()).map(|index| catalogue.plan(dice, index)));
        if dice.has(Grants) {
            lines.push(catalogue.pack(dice));
        }
        catalogue
    }

    pub fn edit(&mut self, dice: &mut Dice) -> String {
        let line = match dice.between(0, 5) {
            0 => self.currency(dice),
            1 if dice.has(Fiat) && dice.chance(30) => "currency usd fiat=USD".into(),
            1..=3 if !self.meters.is_empty() => {
                let index = dice.between(1, self.meters.len() as u32) as usize - 1;
                self.meter(dice, index)
            }
            _ => {
                let index = dice.between(1, PLANS.len() as u32) as usize - 1;
                self.plan(dice, index)
            }
        };
        // After the key, since what follows a `+` or a `/` is not the plan's.
        let key_end = line.match_indices(' ').nth(1).map_or(line.len(), |at| at.0);
        let (head, rest) = line.split_at(key_end);
        format!("{head}{}{rest}", dice.option(15, "", "deleted"))
    }

    fn currency(&self, dice: &mut Dice) -> String {
        let policy = policy(dice, self.decimals, 55);
        let own = policy
            .split(' ')
            .filter(|word| !word.starts_with("grace=") && *word != "overflow");
        let policy = Vec::from_iter(own).join(" ") + &self.lasting;
        match self.decimals {
            2 => format!("currency credits{policy}"),
            decimals => format!("currency credits decimals={decimals}{policy}"),
        }
    }

    fn meter(&self, dice: &mut Dice, index: usize) -> String {
        let (key, kind) = &self.meters[index];
        let filters = "model:Equal:big model:NotEqual:big model:Contains:i model:NotContains:i \
            size:LessThan:5 size:LessThanOrEqual:5 size:GreaterThan:5 size:GreaterThanOrEqual:5";
        let filter = dice.option(8, "where=", filters);
        let has_units = !kind.starts_with("count") && !kind.starts_with("distinct");
        let options =
            [("less=", "size"), ("each=", "3 10"), ("of=", "size")].map(|(name, choices)| {
                dice.themed(MeterOptions, if has_units { 15 } else { 0 }, name, choices)
            });
        let [less, each, of] = options;
        let units = if of.is_empty() {
            less
        } else {
            of + " optional"
        };
        format!(
            "meter {key} {kind}{}{filter}{units}{each}",
            meter_price(dice)
        )
    }

    fn plan(&mut self, dice: &mut Dice, index: usize) -> String {
        let every = if dice.sometimes(Intervals, 40) {
            dice.word("1d 10d 1w 2w 1m 3m 1y")
        } else {
            self.every
        };
        let mut line = format!("plan {}", PLANS[index]);
        if !dice.sometimes(Unpriced, 30) {
            let sign = if dice.sometimes(Unpriced, 8) {
                "¥"
            } else {
                self.sign
            };
            let price = if sign == "¥" { "1000" } else { dice.price() };
            line += &format!(" {sign}{price}");
            line += &dice.themed(SeatCounts, 60, &format!("seat_price={sign}"), "5 10");
        }
        if every != "1m" {
            line += &format!(" every={every}");
        }
        line += &dice.themed(Trials, 50, "trial=", "1d 7d 1m");
        line += &dice.themed(Trials, 40, "", "trial_once");
        line += &dice.themed(Balance, 80, "", "apply_balance");
        line += &self.benefit(dice, every, false);
        while line.matches('+').count() < 2 && dice.sometimes(SeveralBenefits, 45) {
            let in_gems = dice.chance(60);
            line += &format!(" +{}", self.benefit(dice, every, in_gems));
        }
        for (key, _) in &self.meters {
            if dice.chance(35) {
                line += &format!(" / {key}{}", meter_price(dice));
            }
        }
        let steps = line.split(' ').filter_map(|word| {
            let (name, step) = word.split_once('=')?;
            ["allocate", "trial"].contains(&name).then_some(step)
        });
        self.rhythms[index] = steps.chain([every]).map(read).collect();
        line
    }

    fn benefit(&self, dice: &mut Dice, every: &str, in_gems: bool) -> String {
        let decimals = if in_gems { 0 } else { self.decimals };
        let mut text = String::new();
        if dice.sometimes(Unlimited, 25) {
            text += " unlimited";
        } else {
            let amount = if dice.chance(3) {
                "0"
            } else {
                dice.credits(decimals)
            };
            text += &format!(" {amount}");
            text += &dice.themed(Unpaid, if self.waits { 100 } else { 40 }, "", "on_payment");
            text += &dice.themed(Trials, 40, "trial_amount=", "0 20 500");
            text += &dice.themed(Trials, 30, "", "expire_trial");
        }
        text += if in_gems { " gems:" } else { "" };
        text += &dice.themed(Seats, 75, "", "to_seats");
        text += &dice.themed(SeatCounts, 60, "", "per_seat");
        let steps = match every {
            "1y" | "3m" => "1m",
            "1m" => "10d 1w",
            "2w" | "10d" => "1w 5d",
            _ => "1d",
        };
        text += &dice.themed(Allocation, 65, "allocate=", steps);
        text += &dice.themed(BenefitModes, 45, "", "full full none prorated");
        let cost = format!("${}", dice.price());
        text += &dice.option(8, "cost=", &cost);
        text += &dice.themed(Expiry, 20, "", "inherit_expiry");
        if dice.sometimes(Trials, 25) {
            let in_trial = if dice.has(Overage) {
                overage(dice)
            } else {
                " expiry=10d".into()
            };
            text += &in_trial.replace(' ', " in_trial.");
        }
        text + &policy(dice, decimals, 55)
    }

    fn pack(&self, dice: &mut Dice) -> String {
        let (price, credits) = (dice.price(), dice.credits(self.decimals));
        let waits = dice.themed(Unpaid, 50, "", "on_payment");
        let policy = policy(dice, self.decimals, 15);
        let balance = dice.themed(Balance, 80, "", "apply_balance");
        format!("plan pack ${price} every=once{balance} {credits}{waits}{policy}")
    }
}

pub fn meter_price(dice: &mut Dice) -> String {
    let rate = if dice.sometimes(Extremes, 30) {
        dice.word("999999999999999 0.000000000001 1000000")
    } else {
        dice.word("1 1 2 10 0.1 0")
    };
    [
        format!(" {rate}"),
        dice.themed(SeveralBenefits, 15, "", "gems:"),
        dice.option(25, "per=", "3 7 10"),
        dice.option(40, "free=", "2 10 50"),
        dice.option(15, "", "round_up"),
        dice.themed(MeterOptions, 30, "", "packages"),
        dice.option(20, "tiers=", "10:2,*:1 5:0.5,20:3 50:1"),
        dice.option(12, "overrides=", "model:big:5 model:big:0,model:small:0.5"),
    ]
    .concat()
}

/// Each section that the theme has, with this chance.
pub fn policy(dice: &mut Dice, decimals: u32, percent: u32) -> String {
    let mut text = [
        dice.themed(Expiry, percent, "expiry=", "never 10d 1m 2m"),
        dice.themed(Expiry, percent / 3, "", "fifo fifo by_priority"),
        dice.themed(Reads, percent, "low=", "20 50% 20,50%"),
        dice.themed(Late, percent / 6, "grace=", "0s 2h 35d"),
        dice.themed(Overflow, percent / 3, "", "overflow"),
    ]
    .concat();
    if dice.sometimes(TopUps, percent) || dice.sometimes(Grants, percent / 2) {
        text += &format!(" unit_value={}", dice.rate());
    }
    if dice.sometimes(Rollover, percent + 20) {
        text += &rollover(dice);
    }
    if dice.sometimes(Overage, percent + 20) {
        text += &overage(dice);
    }
    if dice.sometimes(TopUps, percent) {
        text += &top_up(dice, decimals);
    }
    if dice.sometimes(Limits, percent) {
        let windows = "day=50 week=100 month=150 month=400 seat_day=30 seat_week=50 seat_month=100";
        let others = "5hour=50 hour=30 2day=100 ann_day=60 seat_5hour=30 3month=400";
        let windows = if dice.chance(40) { others } else { windows };
        text += &dice.option(100, "limit.", windows);
        text += &dice.option(10, "limit.", "ann_week=20 bob_month=200");
        text += &dice.option(25, "limit.", "first_use");
        text += &dice.option(25, "limit.alerts=", "50 50,100");
        text += &dice.option(25, "limit.zone=", ZONES);
    }
    text
}

fn rollover(dice: &mut Dice) -> String {
    [
        dice.option(100, "", "rollover"),
        dice.option(5, "rollover.", "off"),
        dice.option(30, "rollover.percent=", "50 33 0 100"),
        dice.option(35, "rollover.max=", "30 50 100 0"),
        dice.option(35, "rollover.pool=", "50 120 300"),
        dice.option(25, "rollover.for=", "10d 2m 3m"),
        dice.option(40, "rollover.count=", "0 2 3 any"),
        dice.option(25, "rollover.", "current"),
    ]
    .concat()
}

fn overage(dice: &mut Dice) -> String {
    let behavior = dice.option(85, "overage.", "forgive bill bill carry carry_and_repay");
    let priced = if behavior.ends_with("bill") { 100 } else { 30 };
    let rate = dice.rate();
    [
        dice.option(100, "", "overage"),
        behavior,
        dice.option(priced, "overage.price=", rate),
        dice.option(4, "overage.", "off"),
        dice.option(45, "overage.limit=", "0 50 50 500 50% 200%"),
        dice.option(25, "overage.", "repay_on_grant"),
    ]
    .concat()
}

fn top_up(dice: &mut Dice, decimals: u32) -> String {
    let size = if dice.chance(60) {
        format!(" top_up.pack={}", dice.credits(decimals))
    } else {
        dice.option(100, "top_up.target=", "60 200")
    };
    [
        size,
        dice.option(60, "top_up.at=", "0 10 50"),
        dice.option(50, "top_up.", "early"),
        dice.option(20, "top_up.per_day=", "0 1 2"),
        dice.option(20, "top_up.per_month=", "0 100 250"),
        dice.option(4, "top_up.", "off"),
    ]
    .concat()
}
