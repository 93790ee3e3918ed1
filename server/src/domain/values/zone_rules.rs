//! The offsets of time zones. `chrono_tz` gives only their names, which every replica must know.

use std::sync::OnceLock;

use chrono::{NaiveDateTime, TimeDelta};
use chrono_tz::{TZ_VARIANTS, Tz};
use jiff::{
    Timestamp,
    tz::{AmbiguousOffset, Offset, TimeZone, TimeZoneDatabase},
};

static PREFERRED: OnceLock<TimeZoneDatabase> = OnceLock::new();

/// Puts other rules before the built-in ones. A zone keeps those that it was first used with.
pub fn prefer(rules: TimeZoneDatabase) {
    PREFERRED.get_or_init(|| rules);
}

fn rules(zone: Tz) -> &'static TimeZone {
    static LOADED: [OnceLock<TimeZone>; TZ_VARIANTS.len()] = [const { OnceLock::new() }; _];
    LOADED[zone as usize].get_or_init(|| {
        let preferred = PREFERRED
            .get()
            .and_then(|rules| rules.get(zone.name()).ok());
        let found = preferred.or_else(|| TimeZoneDatabase::bundled().get(zone.name()).ok());
        found.unwrap_or(TimeZone::UTC)
    })
}

fn timestamp(time: NaiveDateTime) -> Timestamp {
    let second = time.and_utc().timestamp();
    let nearest = if second < 0 {
        Timestamp::MIN
    } else {
        Timestamp::MAX
    };
    Timestamp::from_second(second).unwrap_or(nearest)
}

fn delta(offset: Offset) -> TimeDelta {
    TimeDelta::seconds(offset.seconds().into())
}

pub(super) fn offset_at(zone: Tz, utc: NaiveDateTime) -> TimeDelta {
    delta(rules(zone).to_offset(timestamp(utc)))
}

/// Where the clock skips or repeats the time, the offset before that.
pub(super) fn offset_of(zone: Tz, local: NaiveDateTime) -> TimeDelta {
    let local = Offset::UTC.to_datetime(timestamp(local));
    delta(match rules(zone).to_ambiguous_timestamp(local).offset() {
        AmbiguousOffset::Unambiguous { offset } => offset,
        AmbiguousOffset::Gap { before, .. } | AmbiguousOffset::Fold { before, .. } => before,
    })
}

/// The same by the rules of 2025b, which format 1 was written with.
pub(super) fn offset_in_format_1(zone: Tz, local: NaiveDateTime) -> TimeDelta {
    use chrono::{Offset, TimeZone};
    let offset = zone.offset_from_local_datetime(&local).earliest();
    let offset =
        offset.unwrap_or_else(|| zone.offset_from_utc_datetime(&(local - TimeDelta::days(1))));
    TimeDelta::seconds(offset.fix().local_minus_utc().into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_name_has_built_in_rules() {
        for zone in TZ_VARIANTS {
            assert_eq!(rules(zone).iana_name(), Some(zone.name()));
        }
    }

    #[test]
    fn vancouver_stays_on_summer_time_from_2026() {
        let day = "2026-11-02T00:00:00".parse().unwrap();
        assert_eq!(offset_of(Tz::America__Vancouver, day), TimeDelta::hours(-7));
        assert_eq!(
            offset_in_format_1(Tz::America__Vancouver, day),
            TimeDelta::hours(-8)
        );
    }
}
