//! Random values, and random catalogues.

use chrono::TimeDelta;
use rand::{Rng, SeedableRng, rngs::StdRng};

use crate::{
    model::command::{
        Cap, Cents, Limit, Overage, Plans, Rollover, Rules, Settlement, Setup, Shape, TopUp,
        TopUpSize, Trial, Window,
    },
    shop::at,
};

pub struct Dice(StdRng);

impl Dice {
    pub fn new(seed: u64) -> Self {
        Self(StdRng::seed_from_u64(seed))
    }

    pub fn below(&mut self, end: usize) -> usize {
        self.0.random_range(0..end)
    }

    pub fn up_to(&mut self, most: i64) -> i64 {
        self.0.random_range(1..=most)
    }

    pub fn one_in(&mut self, odds: usize) -> bool {
        self.below(odds) == 0
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    pub fn maybe<T>(&mut self, odds: usize, make: impl FnOnce(&mut Self) -> T) -> Option<T> {
        self.one_in(odds).then(|| make(self))
    }

    /// Up to so many credits. Round amounts are common, so that balances meet limits exactly.
    pub fn amount(&mut self, credits: i64) -> Cents {
        match self.one_in(2) {
            true => self.up_to(credits / 5) * 500,
            false => self.up_to(credits * 100),
        }
    }

    pub fn long_time(&mut self) -> TimeDelta {
        TimeDelta::days(60 + self.up_to(120))
    }

    /// Shorter steps that add up to this one.
    pub fn split(&mut self, time: TimeDelta) -> Vec<TimeDelta> {
        let seconds = time.num_seconds();
        let count = 1 + time.num_days() / 8;
        let mut cuts = Vec::from_iter((0..count).map(|_| self.up_to(seconds)));
        cuts.extend([0, seconds]);
        cuts.sort();
        let hops = cuts.windows(2).map(|pair| pair[1] - pair[0]);
        hops.map(TimeDelta::seconds).collect()
    }

    pub fn setup(&mut self) -> Setup {
        let plans = self.plans();
        Setup {
            start: at(self.pick(&["2026-04-01", "2028-01-31 09:30", "2026-12-29 23:00"])),
            expiry_days: self.maybe(3, |dice| dice.pick(&[3, 20, 45])),
            rules: self.rules(plans.shape, true),
            plans,
        }
    }

    pub fn rules(&mut self, shape: Shape, by_seat: bool) -> Rules {
        let limit = |dice: &mut Self| Limit {
            amount: dice.amount(150),
            window: dice.pick(&[Window::Day, Window::Week, Window::Month]),
            per_seat: by_seat && dice.one_in(2),
        };
        Rules {
            fifo: self.maybe(3, |dice| !dice.one_in(3)),
            overage: (!self.one_in(3)).then(|| self.overage()),
            // The model does not hand a seat's top-ups, and the bars on them, to the next holder.
            top_up: self
                .maybe(3, Self::top_up)
                .filter(|_| shape != Shape::EachSeat),
            limits: self.maybe(3, |dice| (0..dice.up_to(2)).map(|_| limit(dice)).collect()),
        }
    }

    fn overage(&mut self) -> Overage {
        use Settlement::{Bill, Carry, CarryAndRepay, Forgive};
        let amount = Cap::Amount(self.amount(80));
        let percent = Cap::Percent(self.up_to(150));
        Overage {
            cap: self.pick(&[Cap::Off, amount, amount, percent, percent, Cap::Endless]),
            repay_on_grant: self.one_in(3),
            at_period_end: self.pick(&[Forgive, Bill, Carry, CarryAndRepay]),
        }
    }

    fn top_up(&mut self) -> TopUp {
        let (threshold, size) = (self.amount(20), self.amount(40));
        TopUp {
            threshold,
            size: self.pick(&[TopUpSize::Pack(size), TopUpSize::Target(threshold + size)]),
            before_payment: self.one_in(2),
            per_day: self.pick(&[1, 2, 5]),
        }
    }

    fn plans(&mut self) -> Plans {
        let shape = self.pick(&[Shape::Flat, Shape::Pooled, Shape::EachSeat]);
        let on_payment = shape != Shape::EachSeat && self.one_in(4);
        let amounts = [(); 3].map(|()| 100 + self.amount(150));
        Plans {
            amounts,
            prices: amounts.map(|amount| amount / 3),
            period: self.pick(&[Window::Week, Window::Month]),
            parts: self.pick(&[1, 1, 3]),
            shape,
            on_payment,
            trial: self.maybe(4, |dice| Trial {
                days: dice.pick(&[3, 14]),
                amount: dice.amount(30),
                lapses: dice.one_in(2),
            }),
            rollover: (!on_payment && !self.one_in(5)).then(|| self.rollover()),
            overage: self.maybe(3, Self::overage),
        }
    }

    fn rollover(&mut self) -> Rollover {
        Rollover {
            percent: self.pick(&[100, 100, 75, 33]),
            max_amount: self.maybe(2, |dice| dice.amount(60)),
            max_balance: self.maybe(3, |dice| dice.amount(90)),
            periods: self.pick(&[1, 1, 2, 3]),
            max_count: self.pick(&[1, 2, 3]),
        }
    }
}
