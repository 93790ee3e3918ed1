//! What was spent in the windows of the spending limits.

use minicbor::{Decode, Encode};

use super::window_count::{self, WindowCount};
use crate::domain::values::{
    amount::Amount,
    ids::{SeatId, WalletKey},
    omitted,
    time::{IntervalUnit, Time, Zone},
    window::{Window, WindowUnit},
};

/// A debit remembers so many of its spends for the windows.
const MAX_PIECES: usize = 100;
/// A late event finds an older window empty.
const MAX_CLOSED: usize = 256;
const PLAIN: [(WindowUnit, IntervalUnit); 3] = [
    (WindowUnit::Day, IntervalUnit::Day),
    (WindowUnit::Week, IntervalUnit::Week),
    (WindowUnit::Month, IntervalUnit::Month),
];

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
    /// How far back a late event could reach at the last spend, if one could.
    #[n(6)]
    reach: Option<Time>,
    /// The earlier counts since then, each window's oldest first.
    #[cbor(n(7), with = "omitted", has_nil)]
    closed: Vec<WindowCount>,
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
        let is_own = |count: &&WindowCount| count.window == window;
        let closed = self.closed.iter().filter(is_own);
        if let Some(unit) = window.plain() {
            let closed = closed.filter(|count| count.holds(time));
            let amount: Amount = closed.map(|count| count.amount).sum();
            return (amount + self.within(unit, zone, time), end());
        }
        let (latest, mut counts) = (self.windows.iter().find(is_own), Vec::new());
        let count = if self.reach.is_some() && latest.is_some_and(|count| time < count.span.start) {
            counts.extend(closed.chain(latest).cloned());
            window_count::insert(&mut counts, window, zone, (time, Amount::ZERO));
            counts.iter().find(|count| count.holds(time))
        } else {
            latest.filter(|count| count.takes(zone, time))
        };
        match count {
            Some(count) => (count.amount, Some(count.span.end)),
            None => (Amount::ZERO, end()),
        }
    }

    /// From now on it keeps the counts of the windows that close after `reach`, and no others.
    pub fn keep_from(&mut self, reach: Option<Time>) {
        self.reach = reach;
        let mut oldest = reach.unwrap_or(Time::MAX);
        if let Some(surplus) = self.closed.len().checked_sub(MAX_CLOSED + 1) {
            let mut ends = Vec::from_iter(self.closed.iter().map(|count| count.span.end));
            oldest = oldest.max(*ends.select_nth_unstable(surplus).1);
        }
        self.closed.retain(|count| count.span.end > oldest);
    }

    /// Counts a spend in the one of a window's kept counts that it belongs to.
    fn insert(&mut self, window: Window, zone: Zone, spend: (Time, Amount)) {
        let is_own = |count: &mut WindowCount| count.window == window;
        let mut counts = Vec::from_iter(self.closed.extract_if(.., is_own));
        counts.extend(self.windows.extract_if(.., is_own));
        window_count::insert(&mut counts, window, zone, spend);
        self.windows
            .extend(counts.pop_if(|_| window.plain().is_none()));
        self.closed.append(&mut counts);
    }

    /// Counts what was spent `then` in these `windows`, and forgets other windows once they are over.
    pub fn add_to_windows(&mut self, windows: &[Window], amount: Amount, zone: Zone, then: Time) {
        let oldest = self.reach.unwrap_or(then);
        self.windows
            .retain(|count| windows.contains(&count.window) || count.span.end > oldest);
        for &window in windows {
            if self.windows.iter().all(|count| count.window != window) {
                self.windows.push(WindowCount::new(window));
            }
        }
        // One that no limit has any more goes on to its end, or a visit to another plan would evade it.
        let counts = |count: &WindowCount| {
            amount.is_positive() && (windows.contains(&count.window) || count.holds(then))
        };
        if self.reach.is_none() {
            for count in self.windows.iter_mut().filter(|count| counts(count)) {
                count.add(amount, zone, then);
            }
            return;
        }
        let counting = self.windows.iter().filter(|count| counts(count));
        for window in Vec::from_iter(counting.map(|count| count.window)) {
            self.insert(window, zone, (then, amount));
        }
    }

    /// Takes a spend out of the counts that [`take_back`](Self::take_back) leaves.
    pub fn take_back_piece(&mut self, piece: &Piece) {
        for count in self.windows.iter_mut().chain(&mut self.closed) {
            count.take_back(piece.amount, piece.time);
        }
    }

    /// Keeps `sums` of the day, week and month that hold `then`, as far as those have closed by `now`.
    fn keep_closed(&mut self, sums: [Amount; 3], zone: Zone, then: Time, now: Time) {
        if self.reach.is_none() || then >= now {
            return;
        }
        for ((unit, length), sum) in PLAIN.into_iter().zip(sums) {
            if sum.is_positive() && zone.first_day(length, then) != zone.first_day(length, now) {
                let window = Window::one(unit);
                self.insert(window, zone, (window.at(zone, then).start, sum));
            }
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
        self.keep_closed([self.day, self.week, self.month], zone, self.last, now);
        let sum = |window| new(window, self.within(window, zone, now));
        [self.day, self.week, self.month] =
            [IntervalUnit::Day, IntervalUnit::Week, IntervalUnit::Month].map(sum);
        self.last = now;
    }

    /// Counts what was spent `then` in the windows that still hold `now`, and in those that are kept.
    pub fn add(&mut self, amount: Amount, zone: Zone, then: Time, now: Time) {
        self.update(zone, now, |window, sum| {
            let is_current =
                then == now || zone.first_day(window, then) == zone.first_day(window, now);
            if is_current { sum + amount } else { sum }
        });
        self.keep_closed([amount; 3], zone, then, now);
    }

    pub fn join(&mut self, other: &Self, zone: Zone, now: Time) {
        self.update(zone, now, |window, sum| {
            sum + other.within(window, zone, now)
        });
        if other.reach.is_some() {
            // Late events follow the slot, so its closed windows are the ones that they ask about.
            (self.reach, self.closed) = (other.reach, other.closed.clone());
            self.keep_closed([other.day, other.week, other.month], zone, other.last, now);
        }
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
