//! Windows of time that follow one another: those of spending limits and of histories.

use std::fmt;

use chrono::{DateTime, Datelike, Months, NaiveDateTime, TimeDelta};
use minicbor::{Decode, Encode};
use strum::{EnumString, IntoStaticStr};

use super::time::{Interval, IntervalUnit, Moment, Span, Time, Zone};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, EnumString, IntoStaticStr)]
#[cbor(index_only)]
#[strum(serialize_all = "snake_case")]
pub enum WindowUnit {
    #[n(4)]
    Hour,
    #[n(0)]
    Day,
    #[n(1)]
    Week,
    #[n(2)]
    Month,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Window {
    #[n(0)]
    pub unit: WindowUnit,
    #[n(1)]
    pub count: u32,
    /// It opens with the first use after the last one closed, and not by the calendar.
    #[n(2)]
    pub from_first_use: bool,
}

impl WindowUnit {
    /// `None` for an hour, which is no length of the calendar.
    pub fn of_calendar(self) -> Option<IntervalUnit> {
        match self {
            Self::Hour => None,
            Self::Day => Some(IntervalUnit::Day),
            Self::Week => Some(IntervalUnit::Week),
            Self::Month => Some(IntervalUnit::Month),
        }
    }
}

impl Window {
    pub const fn one(unit: WindowUnit) -> Self {
        Self {
            unit,
            count: 1,
            from_first_use: false,
        }
    }

    /// The unit, if the window is just one calendar day, week or month.
    pub fn plain(self) -> Option<IntervalUnit> {
        self.unit
            .of_calendar()
            .filter(|_| self == Self::one(self.unit))
    }

    /// The window that holds `time`, or that a first use then opens. Those of the calendar count
    /// from the start of 1970 on the zone's clock, and weeks from the Monday before.
    pub fn at(self, zone: Zone, time: Time) -> Span {
        let count = i64::from(self.count);
        if self.from_first_use {
            let end = match self.unit.of_calendar() {
                Some(unit) => Moment::at(time, zone)
                    .plus(Interval {
                        count: self.count,
                        unit,
                    })
                    .time(),
                None => time.plus(TimeDelta::hours(count)),
            };
            return Span { start: time, end };
        }
        let (local, epoch) = (zone.local(time), DateTime::UNIX_EPOCH.naive_utc());
        let even = |origin: NaiveDateTime, hours: i64| {
            let step = hours * count * 3_600;
            let start = (local - origin).num_seconds().div_euclid(step) * step;
            [start, start + step]
                .map(|seconds| origin.checked_add_signed(TimeDelta::seconds(seconds)))
        };
        let bounds = match self.unit {
            WindowUnit::Hour => even(epoch, 1),
            WindowUnit::Day => even(epoch, 24),
            WindowUnit::Week => even(epoch - TimeDelta::days(3), 7 * 24),
            WindowUnit::Month => {
                let months = i64::from(local.year() - 1970) * 12 + i64::from(local.month0());
                let past = Months::new(months.rem_euclid(count) as u32);
                let start = zone
                    .first_day(IntervalUnit::Month, time)
                    .checked_sub_months(past);
                let end = start.and_then(|start| start.checked_add_months(Months::new(self.count)));
                [start, end].map(|day| day.map(NaiveDateTime::from))
            }
        };
        let [start, end] = bounds.map(|local| local.map(|local| zone.resolve(local)));
        Span {
            start: start.unwrap_or(Time::MIN).min(time),
            end: end.unwrap_or(Time::MAX),
        }
    }
}

/// As in "a limit of 10 a day" or "of 10 in 5 hours".
impl fmt::Display for Window {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.count, self.unit, <&str>::from(self.unit)) {
            (1, WindowUnit::Hour, _) => f.write_str("an hour"),
            (1, _, unit) => write!(f, "a {unit}"),
            (count, _, unit) => write!(f, "in {count} {unit}s"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{WindowUnit::*, *};

    fn time(text: &str) -> Time {
        format!("{text}:00Z")
            .parse::<DateTime<chrono::Utc>>()
            .unwrap()
            .into()
    }

    #[test]
    fn windows_follow_the_zones_clock() {
        #[rustfmt::skip]
        let cases = [
            (6, Hour,  "UTC",           "2026-04-01T13:10", "2026-04-01T12:00", "2026-04-01T18:00"),
            (1, Hour,  "Asia/Kolkata",  "2026-04-01T13:10", "2026-04-01T12:30", "2026-04-01T13:30"),
            // The hour that the clock repeats makes one window of two.
            (1, Hour,  "Europe/Berlin", "2026-10-25T01:30", "2026-10-25T00:00", "2026-10-25T02:00"),
            (2, Hour,  "Europe/Berlin", "2026-03-29T01:10", "2026-03-29T01:00", "2026-03-29T02:00"),
            (1, Day,   "Asia/Tokyo",    "2026-04-01T16:00", "2026-04-01T15:00", "2026-04-02T15:00"),
            (1, Week,  "UTC",           "2026-04-01T00:00", "2026-03-30T00:00", "2026-04-06T00:00"),
            (3, Month, "UTC",           "2026-05-20T00:00", "2026-04-01T00:00", "2026-07-01T00:00"),
        ];
        for (count, unit, zone, now, start, end) in cases {
            let window = Window {
                count,
                ..Window::one(unit)
            };
            let span = window.at(Zone::parse(zone).unwrap(), time(now));
            assert_eq!(
                (span.start, span.end),
                (time(start), time(end)),
                "{window} at {now}"
            );
        }
    }
}
