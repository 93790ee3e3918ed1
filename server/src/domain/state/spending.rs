//! What was spent in the windows of the spending limits.

use minicbor::{Decode, Encode};

use super::window_count::WindowCount;
use crate::domain::values::{
    amount::Amount,
    ids::{SeatId, WalletKey},
    omitted,
    time::{IntervalUnit, Time, Zone},
    window::Window,
};

/// A debit remembers so many of its spends for the windows.
const MAX_PIECES: usize = 100;

/// What was spent in the day, week and month of the last spend, and in the limits' other windows.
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
    #[cbor(n(4), with = "omitted", has_nil)]
    pub windows: Vec<WindowCount>,
    #[cbor(n(5), with = "omitted", has_nil)]
    pub alerted: Vec<Alerted>,
}

/// A share of a limit that has been announced for the window that ends at `until`.
#[derive(Clone, Copy, Debug, PartialEq, Encode, Decode)]
pub struct Alerted {
    #[n(0)]
    pub window: Window,
    #[n(1)]
    pub limit: Amount,
    #[n(2)]
    pub percent: Amount,
    #[n(3)]
    pub until: Time,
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
    /// Oldest first.
    #[cbor(n(3), with = "omitted", has_nil)]
    pub pieces: Vec<Piece>,
}

/// One spend of a debit.
#[derive(Clone, Copy, Debug, PartialEq, Encode, Decode)]
pub struct Piece {
    #[n(0)]
    pub time: Time,
    #[n(1)]
    pub amount: Amount,
    /// It is of the debit's `spender`.
    #[n(2)]
    pub is_spenders: bool,
}

impl Spent {
    /// What the window that holds `time` has counted, and its end if it is open.
    pub fn in_window(&self, window: Window, zone: Zone, time: Time) -> (Amount, Option<Time>) {
        let end = || (!window.from_first_use).then(|| window.at(zone, time).end);
        if let Some(unit) = window.plain() {
            return (self.within(unit, zone, time), end());
        }
        let mut windows = self.windows.iter();
        match windows.find(|count| count.window == window && count.takes(zone, time)) {
            Some(count) => (count.amount, Some(count.span.end)),
            None => (Amount::ZERO, end()),
        }
    }

    /// Whether the window of the last spend is over.
    pub fn has_turned(&self, window: Window, zone: Zone, now: Time) -> bool {
        let (amount, end) = self.in_window(window, zone, self.last);
        amount.is_positive() && end.is_some_and(|end| end <= now)
    }

    /// Counts what was spent `then`, in the count of a wallet as it once stood.
    pub fn add_past(&mut self, windows: &[Window], amount: Amount, zone: Zone, then: Time) {
        self.add(amount, zone, then, self.last.max(then));
        self.add_to_windows(windows, amount, zone, then);
    }

    /// Counts what was spent `then` in these `windows`, and forgets other windows once they are over.
    pub fn add_to_windows(&mut self, windows: &[Window], amount: Amount, zone: Zone, then: Time) {
        self.windows
            .retain(|count| windows.contains(&count.window) || count.span.end > then);
        for &window in windows {
            if self.windows.iter().all(|count| count.window != window) {
                self.windows.push(WindowCount::new(window));
            }
        }
        // One that no limit has any more goes on to its end, or a visit to another plan would evade it.
        let counts =
            |count: &&mut WindowCount| windows.contains(&count.window) || count.holds(then);
        for count in self
            .windows
            .iter_mut()
            .filter(counts)
            .filter(|_| amount.is_positive())
        {
            count.add(amount, zone, then);
        }
    }

    fn within(&self, window: IntervalUnit, zone: Zone, now: Time) -> Amount {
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
        [self.day, self.week, self.month] =
            [IntervalUnit::Day, IntervalUnit::Week, IntervalUnit::Month].map(sum);
        self.last = now;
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
        for count in &other.windows {
            match self
                .windows
                .iter_mut()
                .find(|own| own.window == count.window)
            {
                Some(own) => own.join(count, now),
                None => self.windows.push(count.clone()),
            }
        }
        self.alerted
            .extend(other.alerted.iter().filter(|alerted| alerted.until > now));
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
            ..Spent::default()
        };
        Self {
            wallet: spent.clone(),
            seat: spent,
            spender,
            pieces: vec![Piece {
                time,
                amount,
                is_spenders: true,
            }],
        }
    }

    /// Adds a further spend.
    pub fn extend(
        &mut self,
        spender: Option<&SeatId>,
        amount: Amount,
        zone: Zone,
        then: Time,
        now: Time,
    ) {
        if self.spender.as_ref() != spender {
            (self.seat, self.spender) = (Spent::default(), spender.cloned());
            self.pieces
                .iter_mut()
                .for_each(|piece| piece.is_spenders = false);
        }
        self.wallet.add(amount, zone, then, now);
        self.seat.add(amount, zone, then, now);
        self.pieces.push(Piece {
            time: then,
            amount,
            is_spenders: true,
        });
        self.pieces
            .drain(..self.pieces.len().saturating_sub(MAX_PIECES));
    }

    /// Takes `amount` off its last spends.
    pub fn pop(&mut self, mut amount: Amount) -> Vec<Piece> {
        let mut taken = Vec::new();
        while amount.is_positive()
            && let Some(last) = self.pieces.last_mut()
        {
            let piece = Piece {
                amount: last.amount.min(amount),
                ..*last
            };
            (last.amount, amount) = (last.amount - piece.amount, amount - piece.amount);
            taken.push(piece);
            self.pieces.pop_if(|last| last.amount.is_zero());
        }
        taken
    }
}
