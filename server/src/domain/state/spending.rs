//! What was spent in the windows of the spending limits.

use minicbor::{Decode, Encode};

use crate::domain::values::{
    amount::Amount,
    ids::{SeatId, WalletKey},
    time::{IntervalUnit, Time, Zone},
};

/// What was spent in the day, week and month of the last spend.
#[derive(Clone, Debug, Default, PartialEq, Encode, Decode)]
pub struct Spent {
    #[n(0)]
    last: Time,
    #[n(1)]
    day: Amount,
    #[n(2)]
    week: Amount,
    #[n(3)]
    month: Amount,
}

/// One seat's spending from a shared wallet. It is a record of its own, so that a debit costs the
/// same however many seats there are.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct SeatSpending {
    /// The currency and the spending seat.
    #[n(0)]
    pub key: WalletKey,
    #[n(1)]
    pub spent: Spent,
    #[n(2)]
    pub held: Amount,
}

/// One debit's share of the counts, which a refund takes back. A last-value meter's debit grows
/// over several windows, and by several seats.
#[derive(Clone, Debug, Default, PartialEq, Encode, Decode)]
pub struct Counted {
    #[n(0)]
    pub wallet: Spent,
    /// What `spender` has added since another seat last did.
    #[n(1)]
    pub seat: Spent,
    #[n(2)]
    pub spender: Option<SeatId>,
}

impl Spent {
    pub fn within(&self, window: IntervalUnit, zone: Zone, now: Time) -> Amount {
        match window {
            _ if zone.first_day(window, self.last) != zone.first_day(window, now) => Amount::ZERO,
            IntervalUnit::Day => self.day,
            IntervalUnit::Week => self.week,
            IntervalUnit::Month | IntervalUnit::Year => self.month,
        }
    }

    /// Replaces the sum of each window that holds `now`.
    fn update(&mut self, zone: Zone, now: Time, new: impl Fn(IntervalUnit, Amount) -> Amount) {
        let sum = |window| new(window, self.within(window, zone, now));
        *self = Self {
            last: now,
            day: sum(IntervalUnit::Day),
            week: sum(IntervalUnit::Week),
            month: sum(IntervalUnit::Month),
        };
    }

    /// Counts what was spent `then` in the windows that still hold `now`.
    pub fn add(&mut self, amount: Amount, zone: Zone, then: Time, now: Time) {
        self.update(zone, now, |window, sum| {
            let is_current =
                then == now || zone.first_day(window, then) == zone.first_day(window, now);
            if is_current { sum + amount } else { sum }
        });
    }

    pub fn join(&mut self, other: &Self, zone: Zone, now: Time) {
        self.update(zone, now, |window, sum| {
            sum + other.within(window, zone, now)
        });
    }

    /// Takes the newest `amount` of `share`, a part of this count, out of both.
    pub fn take_back(&mut self, share: &mut Self, amount: Amount, zone: Zone, now: Time) {
        self.update(zone, now, |window, sum| {
            sum.less(amount.min(share.within(window, zone, now)))
        });
        share.update(zone, now, |_, sum| sum.less(amount));
    }
}

impl Counted {
    pub fn at(time: Time, spender: Option<SeatId>, amount: Amount) -> Self {
        let spent = Spent {
            last: time,
            day: amount,
            week: amount,
            month: amount,
        };
        Self {
            wallet: spent.clone(),
            seat: spent,
            spender,
        }
    }
}
