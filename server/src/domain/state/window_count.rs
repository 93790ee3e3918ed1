//! What was spent in one window: one that has closed, or is not just a calendar day, week or month.

use minicbor::{Decode, Encode};

use crate::domain::values::{
    amount::Amount,
    omitted,
    time::{Span, Time, Zone},
    window::Window,
};

/// Of all the counts of one window. Beyond that, the two closest spends become one.
const MAX_SPENDS: usize = 100;

/// It is kept only while a limit has that window, or a late event can fall in it.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct WindowCount {
    #[n(0)]
    pub window: Window,
    #[n(1)]
    pub span: Span,
    #[n(2)]
    pub amount: Amount,
    /// The time of the earliest spend in `amount`.
    #[n(3)]
    first: Time,
    /// The end of the window before.
    #[n(4)]
    after: Time,
    /// The time of the latest spend in `amount`.
    #[cbor(n(5), default)]
    last: Time,
    /// The parts of `amount`, oldest first, if a late first use could share them out anew.
    #[cbor(n(6), with = "omitted", has_nil)]
    spends: Vec<(Time, Amount)>,
}

/// Counts what was spent `then` as if it had come in its turn. `counts` are one window's, oldest first.
pub fn insert(
    counts: &mut Vec<WindowCount>,
    window: Window,
    zone: Zone,
    (then, amount): (Time, Amount),
) {
    let place = counts.partition_point(|count| count.span.end <= then);
    let next = counts.get(place);
    if next.is_some_and(|count| count.holds(then)) {
        counts[place].note(amount, zone, then);
    } else if !window.from_first_use {
        counts.insert(place, WindowCount::new(window));
        counts[place].note(amount, zone, then);
    } else if next.is_none_or(|count| count.after <= then) {
        // It is a first use, so the later windows open at other times.
        let mut after = next.map(|count| count.after);
        let later = counts.split_off(place);
        let spends = later.iter().flat_map(WindowCount::all_spends);
        for (time, amount) in [(then, amount)].into_iter().chain(spends) {
            let mut count = match counts.pop_if(|last| time < last.span.end) {
                Some(open) => open,
                None => {
                    let mut new = WindowCount::new(window);
                    let end = counts.last().map(|last| last.span.end);
                    new.span.end = end.or(after.take()).unwrap_or(Time::MIN);
                    new
                }
            };
            count.note(amount, zone, time);
            counts.push(count);
        }
    }
    thin_out(counts);
}

fn thin_out(counts: &mut [WindowCount]) {
    while counts.iter().map(|count| count.spends.len()).sum::<usize>() > MAX_SPENDS {
        let gaps = counts.iter().enumerate().flat_map(|(place, count)| {
            let pairs = count.spends.windows(2).enumerate();
            pairs.map(move |(index, pair)| (pair[1].0.since(pair[0].0), place, index))
        });
        let Some((_, place, index)) = gaps.min() else {
            return;
        };
        let spends = &mut counts[place].spends;
        let (_, amount) = spends.remove(index + 1);
        spends[index].1 += amount;
    }
}

impl WindowCount {
    /// One with no window open.
    pub fn new(window: Window) -> Self {
        let span = Span {
            start: Time::MIN,
            end: Time::MIN,
        };
        Self {
            window,
            span,
            amount: Amount::ZERO,
            first: Time::MIN,
            after: Time::MIN,
            last: Time::MIN,
            spends: Vec::new(),
        }
    }

    pub fn holds(&self, time: Time) -> bool {
        self.span.start <= time && time < self.span.end
    }

    /// Whether a spend at `time` belongs to its window. An earlier one does if it was the first use, and
    /// the window that it opens holds what has been counted.
    pub fn takes(&self, zone: Zone, time: Time) -> bool {
        self.holds(time)
            || (self.after..self.span.start).contains(&time)
                && self.window.at(zone, time).end > self.span.start
    }

    /// Counts what was spent `then`, which may lie before other spends that it has counted.
    pub fn add(&mut self, amount: Amount, zone: Zone, then: Time) {
        if then >= self.span.end {
            (self.after, self.amount, self.first) = (self.span.end, Amount::ZERO, then);
            self.span = self.window.at(zone, then);
            self.spends.clear();
        } else if !self.takes(zone, then) {
            return;
        } else if then < self.span.start && self.window.at(zone, then).end > self.last {
            // Otherwise it stays, or what was spent after its earlier end would count nowhere.
            self.span = self.window.at(zone, then);
        }
        if amount.is_positive() {
            self.last = self.last.max(then);
        }
        (self.amount, self.first) = (self.amount + amount, self.first.min(then));
    }

    /// Counts a spend, and remembers it if the window is from first use.
    fn note(&mut self, amount: Amount, zone: Zone, then: Time) {
        self.add(amount, zone, then);
        if self.window.from_first_use {
            let place = self.spends.partition_point(|&(time, _)| time < then);
            match self.spends.get_mut(place).filter(|spend| spend.0 == then) {
                Some(spend) => spend.1 += amount,
                None => self.spends.insert(place, (then, amount)),
            }
        }
    }

    /// Oldest first. What was counted without being remembered is taken for the latest.
    fn all_spends(&self) -> Vec<(Time, Amount)> {
        let known = self.spends.iter().map(|&(_, amount)| amount).sum();
        let rest = (self.last.max(self.span.start), self.amount.less(known));
        let mut all = vec![(self.span.start, Amount::ZERO)];
        all.extend(&self.spends);
        all.extend(Some(rest).filter(|(_, amount)| amount.is_positive()));
        all.sort_by_key(|&(time, _)| time);
        all
    }

    pub fn take_back(&mut self, amount: Amount, then: Time) {
        if self.first <= then && then < self.span.end {
            self.amount = self.amount.less(amount);
            if let Some(spend) = self.spends.iter_mut().rfind(|spend| spend.0 <= then) {
                spend.1 = spend.1.less(amount);
            }
        }
    }

    /// Takes in another's count, as a slot's goes to its next holder.
    pub fn join(&mut self, other: &Self, now: Time) {
        if !self.holds(now) {
            self.clone_from(other);
        } else if other.holds(now) {
            (self.amount, self.first) = (self.amount + other.amount, self.first.min(other.first));
            self.last = self.last.max(other.last);
        }
    }
}
