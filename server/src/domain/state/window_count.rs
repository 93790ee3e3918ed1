//! What was spent in a window that is not just a calendar day, week or month.

use minicbor::{Decode, Encode};

use crate::domain::values::{
    amount::Amount,
    time::{Span, Time, Zone},
    window::Window,
};

/// It is kept only while a limit has that window.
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

    pub fn take_back(&mut self, amount: Amount, then: Time) {
        if self.first <= then && then < self.span.end {
            self.amount = self.amount.less(amount);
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
