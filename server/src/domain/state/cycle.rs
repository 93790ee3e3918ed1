//! A subscription's billing intervals, and the allocation periods within them.

use minicbor::{Decode, Encode};

use crate::domain::values::{
    amount::{Amount, Precision},
    time::{Interval, Moment, Span, Time, Zone},
};

/// Billing interval number `index` after the anchor.
#[derive(Clone, Copy, Debug, PartialEq, Encode, Decode)]
pub struct Cycle {
    #[n(0)]
    anchor: Moment,
    #[n(1)]
    pub interval: Interval,
    #[n(2)]
    index: u32,
}

/// One allocation period.
#[derive(Clone, Copy, Debug)]
pub struct Slice {
    pub start: Moment,
    pub end: Moment,
    pub span: Span,
    pub step: Interval,
    /// How many the billing interval has.
    parts: u32,
    /// How many come after it.
    later: u32,
}

impl Cycle {
    pub fn starting(now: Time, zone: Zone, interval: Interval, calendar_aligned: bool) -> Self {
        let anchor = if calendar_aligned {
            Moment::aligned(now, zone, interval)
        } else {
            Moment::at(now, zone)
        };
        Self {
            anchor,
            interval,
            index: 0,
        }
        .reaching(now)
    }

    pub fn zone(&self) -> Zone {
        self.anchor.zone()
    }

    pub fn has_length_of(&self, interval: Interval) -> bool {
        self.interval.length() == interval.length()
    }

    /// The cycle moved on to the interval that holds `now`.
    pub fn reaching(mut self, now: Time) -> Self {
        while self.span().end <= now.min(Time::from_micros(Time::MAX.micros() - 1)) {
            self.index += 1;
        }
        self
    }

    pub fn boundary(&self, index: u32) -> Moment {
        self.anchor.plus(self.interval.times(index))
    }

    pub fn span(&self) -> Span {
        Span {
            start: self.boundary(self.index).time(),
            end: self.boundary(self.index + 1).time(),
        }
    }

    /// The allocation period that holds `now`. The last one ends with the billing interval.
    pub fn slice(&self, step: Interval, now: Time) -> Slice {
        let (first, last) = (self.boundary(self.index), self.boundary(self.index + 1));
        let (end_time, start_of) = (last.time(), |part: u32| first.plus(step.times(part)));
        let (mut parts, mut current) = (1, 0);
        while !self.has_length_of(step)
            && let start = start_of(parts).time()
            && start < end_time
        {
            current = if start <= now { parts } else { current };
            parts += 1;
        }
        let is_last = current + 1 == parts;
        Slice {
            parts,
            later: parts - current - 1,
            ..Slice::whole(
                start_of(current),
                if is_last { last } else { start_of(current + 1) },
                step,
            )
        }
    }
}

impl Slice {
    pub fn whole(start: Moment, end: Moment, step: Interval) -> Self {
        Self {
            start,
            end,
            span: Span {
                start: start.time(),
                end: end.time(),
            },
            step,
            parts: 1,
            later: 0,
        }
    }

    /// This period's part of a billing interval's amount. The last takes the remainder.
    pub fn part_of(&self, amount: Amount, precision: Precision) -> Amount {
        let even = self.even_part(amount, precision);
        if self.later == 0 {
            amount - even.times(self.parts - 1)
        } else {
            even
        }
    }

    /// The parts of the periods after this one.
    pub fn rest_of(&self, amount: Amount, precision: Precision) -> Amount {
        match self.later {
            0 => Amount::ZERO,
            later => amount - self.even_part(amount, precision).times(self.parts - later),
        }
    }

    fn even_part(&self, amount: Amount, precision: Precision) -> Amount {
        amount
            .scale(Amount::ONE, Amount::ONE.times(self.parts))
            .floor(precision)
    }
}
