//! Instants, spans and calendar arithmetic.

use std::fmt;

use chrono::{
    DateTime, Datelike, Days, Months, NaiveDate, NaiveDateTime, NaiveTime, SecondsFormat,
    TimeDelta, Utc,
};
use chrono_tz::Tz;
use minicbor::{Decode, Decoder, Encode, Encoder, decode, encode};
use strum::{EnumString, IntoStaticStr};

use super::{amount::Amount, omitted, zone_rules};

/// Microseconds since 1970, UTC.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Encode, Decode)]
#[cbor(transparent)]
pub struct Time(i64);

impl Time {
    /// The end of the year 9999, where protobuf's timestamps end too.
    pub const MAX: Self = Self(253_402_300_799_999_999);
    /// The start of the year 1.
    pub const MIN: Self = Self(-62_135_596_800_000_000);

    pub fn from_micros(micros: i64) -> Self {
        Self(micros.clamp(Self::MIN.0, Self::MAX.0))
    }

    pub fn micros(self) -> i64 {
        self.0
    }

    pub fn plus(self, delta: TimeDelta) -> Self {
        let micros = delta
            .num_microseconds()
            .unwrap_or(if delta < TimeDelta::zero() {
                i64::MIN
            } else {
                i64::MAX
            });
        Self::from_micros(self.0.saturating_add(micros))
    }

    pub fn since(self, earlier: Self) -> TimeDelta {
        TimeDelta::microseconds(self.0.saturating_sub(earlier.0))
    }

    pub fn utc(self) -> DateTime<Utc> {
        DateTime::from_timestamp_micros(self.0).unwrap_or_default()
    }
}

impl From<DateTime<Utc>> for Time {
    fn from(time: DateTime<Utc>) -> Self {
        Self::from_micros(time.timestamp_micros())
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.utc().to_rfc3339_opts(SecondsFormat::AutoSi, true))
    }
}

/// Includes its start and excludes its end.
#[derive(Clone, Copy, Debug, PartialEq, Encode, Decode)]
pub struct Span {
    #[n(0)]
    pub start: Time,
    #[n(1)]
    pub end: Time,
}

impl Span {
    /// The part of `amount` that belongs to what is left of the span at `now`.
    pub fn share_left(self, amount: Amount, now: Time) -> Amount {
        let left = (self.end.0 - now.max(self.start).0).max(0);
        amount.scale(
            Amount::from_raw(left.into()),
            Amount::from_raw((self.end.0 - self.start.0).into()),
        )
    }

    pub fn length(self) -> TimeDelta {
        self.end.since(self.start)
    }

    pub fn delayed(self, by: TimeDelta) -> Self {
        Self {
            start: self.start.plus(by),
            end: self.end.plus(by),
        }
    }

    /// Where `time` lies once a clock has stood still for this span.
    pub fn delay(self, time: Time) -> Time {
        if time > self.start {
            time.plus(self.length())
        } else {
            time
        }
    }

    /// The span, ending at `end` if that is sooner.
    pub fn until(self, end: Option<Time>) -> Self {
        Self {
            end: end.map_or(self.end, |end| end.min(self.end)),
            ..self
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, EnumString, IntoStaticStr)]
#[cbor(index_only)]
#[strum(serialize_all = "snake_case")]
pub enum IntervalUnit {
    #[n(0)]
    Day,
    #[n(1)]
    Week,
    #[n(2)]
    Month,
    #[n(3)]
    Year,
}

#[derive(Clone, Copy, Debug, PartialEq, Encode, Decode)]
pub struct Interval {
    #[n(0)]
    pub count: u32,
    #[n(1)]
    pub unit: IntervalUnit,
}

impl Interval {
    pub const fn one(unit: IntervalUnit) -> Self {
        Self { count: 1, unit }
    }

    pub fn times(self, count: u32) -> Self {
        Self {
            count: self.count.saturating_mul(count),
            ..self
        }
    }

    /// The length as months and days, one of which is zero.
    pub fn length(self) -> (u32, u32) {
        match self.unit {
            IntervalUnit::Day => (0, self.count),
            IntervalUnit::Week => (0, self.count.saturating_mul(7)),
            IntervalUnit::Month => (self.count, 0),
            IntervalUnit::Year => (self.count.saturating_mul(12), 0),
        }
    }

    /// Compares by the calendar's average month, where one is in days and the other in months.
    pub fn is_longer_than(self, other: Self) -> bool {
        // 400 years are 4,800 months and 146,097 days.
        let size =
            |(months, days): (u32, u32)| u64::from(months) * 146_097 + u64::from(days) * 4_800;
        size(self.length()) > size(other.length())
    }
}

/// An IANA time zone, stored by name.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Zone(Tz);

impl Zone {
    pub const UTC: Self = Self(Tz::UTC);

    pub fn parse(name: &str) -> Option<Self> {
        name.parse().ok().map(Self)
    }

    pub fn name(self) -> &'static str {
        self.0.name()
    }

    pub(super) fn local(self, time: Time) -> NaiveDateTime {
        let utc = time.utc().naive_utc();
        utc + zone_rules::offset_at(self.0, utc)
    }

    /// A repeated local time is its first occurrence. A skipped one moves forward by the gap.
    pub(super) fn resolve(self, local: NaiveDateTime) -> Time {
        (local - zone_rules::offset_of(self.0, local))
            .and_utc()
            .into()
    }

    /// The first day of the calendar `unit` that holds `time`.
    pub fn first_day(self, unit: IntervalUnit, time: Time) -> NaiveDate {
        let date = self.local(time).date();
        date - Days::new(u64::from(match unit {
            IntervalUnit::Day => 0,
            IntervalUnit::Week => date.weekday().num_days_from_monday(),
            IntervalUnit::Month => date.day0(),
            IntervalUnit::Year => date.ordinal0(),
        }))
    }

    /// The calendar day, week, month or year that holds `time`.
    pub fn window(self, unit: IntervalUnit, time: Time) -> Span {
        let start = Moment::aligned(time, self, Interval::one(unit));
        Span {
            start: start.time(),
            end: start.plus(Interval::one(unit)).time(),
        }
    }
}

impl<C> Encode<C> for Zone {
    fn encode<W: encode::Write>(
        &self,
        e: &mut Encoder<W>,
        _: &mut C,
    ) -> Result<(), encode::Error<W::Error>> {
        e.str(self.name())?.ok()
    }
}

impl<'b, C> Decode<'b, C> for Zone {
    fn decode(d: &mut Decoder<'b>, _: &mut C) -> Result<Self, decode::Error> {
        Self::parse(d.str()?).ok_or_else(|| decode::Error::message("unknown time zone"))
    }
}

/// An instant given as an anchor plus months and days. Adding to it counts from the anchor, so the
/// 31st comes back after a short month.
#[derive(Clone, Copy, Debug, PartialEq, Encode, Decode)]
pub struct Moment {
    /// The anchor itself, which a repeated local time would not identify.
    #[n(0)]
    anchor: Time,
    /// The anchor's wall-clock time, in microseconds since 1970.
    #[n(1)]
    local: i64,
    #[n(2)]
    zone: Zone,
    #[n(3)]
    months: i32,
    #[n(4)]
    days: i32,
    /// Microseconds that come after the calendar's arithmetic.
    #[cbor(n(5), with = "omitted", has_nil)]
    delay: i64,
    /// The instant, if it was fixed under other rules of the zone than today's.
    #[n(6)]
    pinned: Option<Time>,
}

impl Moment {
    pub fn at(anchor: Time, zone: Zone) -> Self {
        Self {
            anchor,
            ..Self::at_local(zone.local(anchor), zone)
        }
    }

    fn at_local(local: NaiveDateTime, zone: Zone) -> Self {
        Self {
            anchor: zone.resolve(local),
            local: local.and_utc().timestamp_micros(),
            zone,
            months: 0,
            days: 0,
            delay: 0,
            pinned: None,
        }
    }

    /// The start of the calendar unit that holds `time`. Months that divide a year, such as
    /// quarters, count from January.
    pub fn aligned(time: Time, zone: Zone, interval: Interval) -> Self {
        let mut day = zone.first_day(interval.unit, time);
        if interval.unit == IntervalUnit::Month && 12_u32.is_multiple_of(interval.count) {
            day = day - Months::new(day.month0() % interval.count);
        }
        Self::at_local(day.and_time(NaiveTime::MIN), zone)
    }

    pub fn zone(self) -> Zone {
        self.zone
    }

    pub fn plus(self, interval: Interval) -> Self {
        self.moved(interval, 1)
    }

    pub fn minus(self, interval: Interval) -> Self {
        self.moved(interval, -1)
    }

    fn moved(self, interval: Interval, sign: i32) -> Self {
        let [months, days] = <[u32; 2]>::from(interval.length())
            .map(|count| sign * i32::try_from(count).unwrap_or(i32::MAX));
        // Months apply before days, so months that follow days need a new anchor.
        let base = match self.wall_clock() {
            Some(local) if months != 0 && self.days != 0 => Self::at_local(local, self.zone),
            _ => self,
        };
        Self {
            months: base.months.saturating_add(months),
            days: base.days.saturating_add(days),
            delay: self.delay,
            pinned: self.pinned.filter(|_| (months, days) == (0, 0)),
            ..base
        }
    }

    /// It, and all that is counted from it, exactly this much later.
    pub fn delayed(self, by: TimeDelta) -> Self {
        Self {
            delay: self
                .delay
                .saturating_add(by.num_microseconds().unwrap_or(i64::MAX)),
            pinned: self.pinned.map(|time| time.plus(by)),
            ..self
        }
    }

    pub fn time(self) -> Time {
        self.pinned
            .unwrap_or_else(|| self.time_by(zone_rules::offset_of))
    }

    pub fn time_in_format_1(self) -> Time {
        self.time_by(zone_rules::offset_in_format_1)
    }

    fn time_by(self, offset: fn(Tz, NaiveDateTime) -> TimeDelta) -> Time {
        let utc = |local| Time::from((local - offset(self.zone.0, local)).and_utc());
        let time = match (self.months, self.days) {
            (0, 0) => self.anchor,
            _ => self.wall_clock().map_or(Time::MAX, utc),
        };
        time.plus(TimeDelta::microseconds(self.delay))
    }

    /// Keeps the moment where it was before its zone's rules changed, if one of `fixed` is that place.
    /// Periods are at least a day long, so no other boundary is as near.
    pub fn pinned_to(self, fixed: impl IntoIterator<Item = Time>) -> Self {
        let time = self.time();
        let is_moved = |old: &Time| *old != time && old.since(time).abs() <= TimeDelta::hours(3);
        Self {
            pinned: fixed.into_iter().find(is_moved).or(self.pinned),
            ..self
        }
    }

    fn wall_clock(self) -> Option<NaiveDateTime> {
        let (local, months) = (
            DateTime::from_timestamp_micros(self.local)?.naive_utc(),
            Months::new(self.months.unsigned_abs()),
        );
        let local = if self.months < 0 {
            local.checked_sub_months(months)
        } else {
            local.checked_add_months(months)
        };
        local?
            .checked_add_signed(TimeDelta::days(self.days.into()))
            .filter(|local| local.year() <= 9999)
    }
}

#[cfg(test)]
mod tests {
    use super::{IntervalUnit::*, *};

    fn after(start: &str, zone: &str, count: u32, unit: IntervalUnit) -> String {
        let start: DateTime<Utc> = start.parse().unwrap();
        Moment::at(start.into(), Zone::parse(zone).unwrap())
            .plus(Interval { count, unit })
            .time()
            .to_string()
    }

    #[test]
    fn months_count_from_the_anchor() {
        let ends = [1, 2, 3].map(|count| after("2028-01-31T00:00:00Z", "UTC", count, Month));
        assert_eq!(
            ends,
            [
                "2028-02-29T00:00:00Z",
                "2028-03-31T00:00:00Z",
                "2028-04-30T00:00:00Z"
            ]
        );
    }

    #[test]
    fn a_skipped_time_moves_forward_and_a_repeated_one_is_the_first() {
        // 02:30 does not exist in New York on 8 March 2026, and 01:30 comes twice on 1 November.
        assert_eq!(
            after("2026-03-07T07:30:00Z", "America/New_York", 1, Day),
            "2026-03-08T07:30:00Z"
        );
        assert_eq!(
            after("2026-03-07T07:30:00Z", "America/New_York", 2, Day),
            "2026-03-09T06:30:00Z"
        );
        assert_eq!(
            after("2026-10-31T05:30:00Z", "America/New_York", 1, Day),
            "2026-11-01T05:30:00Z"
        );
    }

    #[test]
    fn time_ends_with_the_year_9999() {
        assert_eq!(
            after("9999-06-01T00:00:00Z", "UTC", u32::MAX, Year),
            Time::MAX.to_string()
        );
    }
}
