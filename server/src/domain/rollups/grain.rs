//! The UTC periods that sums are kept for.

use strum::IntoStaticStr;

use crate::domain::values::time::{IntervalUnit, Span, Time, Zone};

const HOUR: i64 = 3_600_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum Grain {
    Hour,
    Day,
    Month,
}

impl Grain {
    pub const ALL: [Self; 3] = [Self::Hour, Self::Day, Self::Month];

    /// The period that holds `time`.
    pub fn at(self, time: Time) -> Span {
        let even = |length: i64| {
            let start = time.micros().div_euclid(length) * length;
            Span {
                start: Time::from_micros(start),
                end: Time::from_micros(start + length),
            }
        };
        match self {
            Self::Hour => even(HOUR),
            Self::Day => even(24 * HOUR),
            Self::Month => Zone::UTC.window(IntervalUnit::Month, time),
        }
    }

    /// The first boundary at or after `time`.
    pub fn round_up(self, time: Time) -> Time {
        let span = self.at(time);
        if span.start == time { time } else { span.end }
    }

    /// Whether `span` is longer than `count` periods, with a month taken at its longest.
    pub fn is_exceeded(self, span: Span, count: usize) -> bool {
        let hours = match self {
            Self::Hour => 1,
            Self::Day => 24,
            Self::Month => 31 * 24,
        };
        span.end.micros() - span.start.micros() > count as i64 * hours * HOUR
    }

    /// Cuts whole hours into runs of whole periods, as long as they can be up to this grain.
    pub fn cover(self, span: Span) -> Vec<(Self, Span)> {
        let finer = match self {
            _ if span.start >= span.end => return Vec::new(),
            Self::Hour => return vec![(self, span)],
            Self::Day => Self::Hour,
            Self::Month => Self::Day,
        };
        let (start, end) = (self.round_up(span.start), self.at(span.end).start);
        if start >= end {
            return finer.cover(span);
        }
        let mut runs = finer.cover(Span { end: start, ..span });
        runs.push((self, Span { start, end }));
        runs.extend(finer.cover(Span { start: end, ..span }));
        runs
    }
}

#[cfg(test)]
mod tests {
    use chrono::{DateTime, Utc};

    use super::{Grain::*, *};

    fn span(start: &str, end: &str) -> Span {
        let time = |text| format!("2026-{text}:00:00Z").parse::<DateTime<Utc>>();
        Span {
            start: time(start).unwrap().into(),
            end: time(end).unwrap().into(),
        }
    }

    #[test]
    fn a_span_is_covered_by_the_longest_periods_that_fit() {
        assert_eq!(
            Month.cover(span("01-30T22", "04-02T03")),
            [
                (Hour, span("01-30T22", "01-31T00")),
                (Day, span("01-31T00", "02-01T00")),
                (Month, span("02-01T00", "04-01T00")),
                (Day, span("04-01T00", "04-02T00")),
                (Hour, span("04-02T00", "04-02T03")),
            ]
        );
        let (short, months) = (span("01-30T22", "01-31T03"), span("02-01T00", "04-01T00"));
        assert_eq!(Month.cover(short), [(Hour, short)]);
        assert_eq!(Day.cover(months), [(Day, months)]);
        assert_eq!(Day.cover(span("02-01T00", "02-01T00")), []);
    }
}
