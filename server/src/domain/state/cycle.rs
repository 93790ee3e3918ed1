//! A subscription's billing intervals, and the allocation periods within them.

use chrono::TimeDelta;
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
    /// The interval as it was opened, which new rules of its zone do not move. Format 1 lacks it.
    #[n(3)]
    opened: Option<Span>,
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
        Self::first(anchor, interval).reaching(now)
    }

    fn first(anchor: Moment, interval: Interval) -> Self {
        Self {
            anchor,
            interval,
            index: 0,
            opened: Some(Span {
                start: anchor.time(),
                end: anchor.plus(interval).time(),
            }),
        }
    }

    /// One that renews in step with `anchor`, in the interval that holds `now`.
    pub fn anchored(anchor: Time, now: Time, zone: Zone, interval: Interval) -> Self {
        let mut anchor = Moment::at(anchor, zone);
        while anchor.time() > now {
            anchor = anchor.minus(interval);
        }
        Self::first(anchor, interval).reaching(now)
    }

    pub fn delayed(self, by: TimeDelta) -> Self {
        Self {
            anchor: self.anchor.delayed(by),
            opened: self.opened.map(|span| span.delayed(by)),
            ..self
        }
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
            let start = self.span().end;
            self.index += 1;
            let end = self.boundary(self.index + 1).time();
            self.opened = Some(Span { start, end });
        }
        self
    }

    fn boundary(&self, index: u32) -> Moment {
        self.anchor.plus(self.interval.times(index))
    }

    pub fn span(&self) -> Span {
        self.opened.unwrap_or_else(|| Span {
            start: self.boundary(self.index).time_in_format_1(),
            end: self.boundary(self.index + 1).time_in_format_1(),
        })
    }

    /// The allocation period that holds `now`. The last one ends with the billing interval. Those
    /// that are `open` keep their bounds.
    pub fn slice(
        &self,
        step: Interval,
        now: Time,
        open: impl Iterator<Item = Span> + Clone,
    ) -> Slice {
        let pin = |moment: Moment| match self.opened {
            Some(span) => {
                let spans = open.clone().chain([span]);
                moment.pinned_to(spans.flat_map(|span| [span.start, span.end]))
            }
            None => moment.pinned_to([moment.time_in_format_1()]),
        };
        let (first, last) = (
            self.boundary(self.index),
            pin(self.boundary(self.index + 1)),
        );
        let (end_time, start_of) = (last.time(), |part: u32| pin(first.plus(step.times(part))));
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::values::time::IntervalUnit::{Day, Month};

    fn time(text: &str) -> Time {
        let time: chrono::DateTime<chrono::Utc> = format!("{text}:00:00Z").parse().unwrap();
        time.into()
    }

    /// Vancouver's midnights from 2 November 2026 were at 08:00 by the rules of 2025, and are at 07:00.
    fn from_15_october() -> Cycle {
        let zone = Zone::parse("America/Vancouver").unwrap();
        Cycle::starting(time("2026-10-15T07"), zone, Interval::one(Month), false)
    }

    #[test]
    fn an_open_interval_keeps_its_end_and_the_next_follows_the_new_rules() {
        let (new, end) = (from_15_october(), time("2026-11-15T08"));
        assert_eq!(new.span().end, time("2026-11-15T07"));
        for opened in [None, Some(Span { end, ..new.span() })] {
            let old = Cycle { opened, ..new };
            let whole = |cycle: Cycle, now| cycle.slice(cycle.interval, now, [].into_iter()).span;
            assert_eq!(
                whole(old, time("2026-11-15T07")),
                Span { end, ..new.span() }
            );
            let next = Span {
                start: end,
                end: time("2026-12-15T07"),
            };
            assert_eq!(
                [old.reaching(end).span(), whole(old.reaching(end), end)],
                [next; 2]
            );
        }
    }

    #[test]
    fn an_open_allocation_period_is_neither_moved_nor_allocated_twice() {
        // As if older rules had put its end an hour sooner.
        let open = Span {
            start: time("2026-11-03T07"),
            end: time("2026-11-04T06"),
        };
        let at = |now| {
            from_15_october()
                .slice(Interval::one(Day), now, [open].into_iter())
                .span
        };
        assert_eq!(at(open.start), open);
        assert_eq!(
            at(open.end),
            Span {
                start: open.end,
                end: time("2026-11-05T07")
            }
        );
    }
}
