//! Dates and times as people write them.

use chrono::{
    DateTime, FixedOffset, Month, NaiveDate, NaiveTime, SubsecRound, TimeZone, Utc, Weekday,
};
use chrono_tz::Tz;
use clap::ValueEnum;

use super::convention::{Convention, Doubt};

const NOT_A_TIME: &str = "is not a date or a time, such as 2026-03-31 or 2026-03-31T09:30:00Z";

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Order {
    /// 31/03/2026
    Dmy,
    /// 03/31/2026
    Mdy,
    /// 26/03/31
    Ymd,
}

/// Reads the dates and times of one file.
#[derive(Debug)]
pub struct Dates {
    order: Convention<Order>,
    zone: Tz,
}

impl Dates {
    pub fn new(order: Option<Order>, zone: Tz) -> Self {
        let order = Convention::new(order, Order::value_variants());
        Self { order, zone }
    }

    /// A date alone means the start of that day.
    pub fn read(&mut self, text: &str, line: u64) -> Result<DateTime<Utc>, Doubt> {
        let wrong = |how: &str| Doubt::Wrong(how.to_owned());
        let text = text.trim().to_ascii_lowercase();
        if let Some(time) = from_count(&text)? {
            return Ok(time.trunc_subsecs(6));
        }
        let (date, clock) = split(&text);
        let (time, offset) = read_clock(clock).ok_or_else(|| wrong(NOT_A_TIME))?;
        let date = self
            .order
            .read(line, NOT_A_TIME, |order| read_date(date, order))?;
        let local = date.and_time(time.trunc_subsecs(6));
        let instant = match offset {
            Some(offset) => offset.from_local_datetime(&local).map(|t| t.to_utc()),
            None => self.zone.from_local_datetime(&local).map(|t| t.to_utc()),
        };
        let zone = self.zone;
        let unclear =
            || format!("is skipped or repeated by the clocks in {zone}: add its UTC offset");
        instant.single().ok_or_else(|| wrong(&unclear()))
    }
}

/// Whether a value may say when something happened. A date or a number alone could be a version or
/// a count, so for those the last word of its name must say so too.
pub fn looks_like_time(name: &str, text: &str) -> bool {
    const WORDS: &str =
        "at on time date datetime timestamp ts day hour utc iso when start since datum zeit fecha";
    let name = name.trim_end_matches(|c: char| !c.is_alphabetic());
    let word = name.rsplit(|c: char| !c.is_alphabetic()).next();
    let word = word.unwrap_or_default();
    let last_hump = word.rfind(char::is_uppercase).map_or(word, |i| &word[i..]);
    let is_named = |known: &str| {
        [word, last_hump]
            .iter()
            .any(|w| w.eq_ignore_ascii_case(known))
    };
    (text.contains(':') || WORDS.split(' ').any(is_named))
        && !matches!(
            Dates::new(None, Tz::UTC).read(text, 0),
            Err(Doubt::Wrong(_))
        )
}

/// Reads Unix time, in seconds, milliseconds or microseconds by its length.
fn from_count(text: &str) -> Result<Option<DateTime<Utc>>, Doubt> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    let (Some(count), true) = (
        digits::<i64>(whole),
        fraction.bytes().all(|b| b.is_ascii_digit()),
    ) else {
        return Ok(None);
    };
    Ok(match (whole.len(), fraction) {
        (5, _) => {
            let how = "looks like a spreadsheet's count of days: format the column as dates";
            return Err(Doubt::Wrong(how.to_owned()));
        }
        (10, _) => digits(&format!("{fraction:0<9.9}"))
            .and_then(|nanos| DateTime::from_timestamp(count, nanos)),
        (13, "") => DateTime::from_timestamp_millis(count),
        (16, "") => DateTime::from_timestamp_micros(count),
        _ => None,
    })
}

fn digits<T: std::str::FromStr>(text: &str) -> Option<T> {
    text.parse()
        .ok()
        .filter(|_| text.bytes().all(|b| b.is_ascii_digit()))
}

/// Splits before the hour.
fn split(text: &str) -> (&str, &str) {
    let Some((head, _)) = text.split_once(':') else {
        return (text, "");
    };
    let (date, clock) = text.split_at(head.trim_end_matches(|c: char| c.is_ascii_digit()).len());
    (date.strip_suffix('t').unwrap_or(date), clock)
}

fn read_clock(text: &str) -> Option<(NaiveTime, Option<FixedOffset>)> {
    if text.is_empty() {
        return Some((NaiveTime::MIN, None));
    }
    let rest = text.trim_start_matches(|c: char| c.is_ascii_digit() || ":.,".contains(c));
    let clock = text.strip_suffix(rest)?.replace(',', ".");
    let rest = rest.trim_start();
    let (clock, formats, zone) = match rest.split_at_checked(2) {
        Some((half @ ("am" | "pm"), zone)) => (clock + half, ["%I:%M:%S%.f%p", "%I:%M%p"], zone),
        _ => (clock, ["%H:%M:%S%.f", "%H:%M"], rest),
    };
    let time = formats
        .iter()
        .find_map(|format| NaiveTime::parse_from_str(&clock, format).ok())?;
    match zone.trim() {
        "" => Some((time, None)),
        zone => Some((time, Some(read_offset(zone)?))),
    }
}

fn read_offset(zone: &str) -> Option<FixedOffset> {
    let named = ["z", "utc", "gmt"]
        .iter()
        .find_map(|name| zone.strip_prefix(name));
    let offset = named.unwrap_or(zone);
    if offset.is_empty() {
        return FixedOffset::east_opt(0);
    }
    let (sign, rest) = offset.split_at_checked(1)?;
    let (hours, minutes) = match rest.split_once(':') {
        Some(parts) => parts,
        None if rest.len() <= 2 => (rest, "00"),
        None => rest.split_at_checked(2)?,
    };
    let minutes = digits::<u8>(minutes).filter(|count| minutes.len() == 2 && *count < 60)?;
    let seconds = i32::from(digits::<u8>(hours)?) * 3600 + i32::from(minutes) * 60;
    match sign {
        "+" => FixedOffset::east_opt(seconds),
        "-" => FixedOffset::west_opt(seconds),
        _ => None,
    }
}

fn read_date(text: &str, order: Order) -> Option<NaiveDate> {
    let filler = |word: &str| ["", "at", "of"].contains(&word) || word.parse::<Weekday>().is_ok();
    let words = text.split([' ', ',', '.', '/', '-', '年', '月', '日']);
    let words: Vec<_> = words.filter(|word| !filler(word)).collect();
    let named = |word: &str| month_by_name(word).is_some();
    let (year, month, day) = match (words.as_slice(), order) {
        (&[all], _) if all.len() == 8 => (all.get(..4)?, all.get(4..6)?, all.get(6..)?),
        (&[year, month, day], _) if year.len() == 4 && digits::<i32>(year).is_some() => {
            (year, month, day)
        }
        (&[month, day, year], _) if named(month) => (year, month, day),
        (&[day, month, year], _) if named(month) => (year, month, day),
        (&[day, month, year], Order::Dmy)
        | (&[month, day, year], Order::Mdy)
        | (&[year, month, day], Order::Ymd) => (year, month, day),
        _ => return None,
    };
    let year = match year.len() {
        2 => digits::<i32>(year)? + 2000,
        4 => digits(year)?,
        _ => return None,
    };
    let month = month_by_name(month).or_else(|| digits(month))?;
    let ordinal = ["st", "nd", "rd", "th"]
        .iter()
        .find_map(|end| day.strip_suffix(end));
    NaiveDate::from_ymd_opt(year, month, digits(ordinal.unwrap_or(day))?)
}

fn month_by_name(word: &str) -> Option<u32> {
    let word = if word == "sept" { "sep" } else { word };
    word.parse()
        .ok()
        .map(|month: Month| month.number_from_month())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn read(dates: &mut Dates, text: &str) -> Result<String, Doubt> {
        dates.read(text, 7).map(|time| time.naive_utc().to_string())
    }

    fn alone(text: &str) -> Result<String, Doubt> {
        read(&mut Dates::new(None, Tz::UTC), text)
    }

    #[test]
    fn dates_in_common_spellings() {
        for text in [
            "2027-03-25",
            "2027/3/25",
            "20270325",
            "25/03/2027",
            "3/25/2027",
            "3/25/27",
            "25.03.2027",
            "25 Mar 2027",
            "25-Mar-27",
            "March 25th, 2027",
            "Thu, 25 March 2027",
            "2027年3月25日",
        ] {
            assert_eq!(alone(text).as_deref(), Ok("2027-03-25 00:00:00"), "{text}");
        }
    }

    #[test]
    fn times_in_common_spellings() {
        for text in [
            "2027-03-25T14:30:00Z",
            "2027-03-25 14:30",
            "2027-03-25 14:30:00.0000009 UTC",
            "2027-03-25T20:00:00+05:30",
            "2027-03-25T15:30:00+0100",
            "2027-03-25 10:30:00-04",
            "3/25/2027 2:30 PM",
            "March 25, 2027 at 2:30:00pm",
            "Thu, 25 Mar 2027 14:30:00 GMT",
            "1805985000",
            "1805985000.0",
            "1805985000000",
        ] {
            assert_eq!(alone(text).as_deref(), Ok("2027-03-25 14:30:00"), "{text}");
        }
    }

    #[test]
    fn anything_else_is_wrong() {
        for text in [
            "",
            "never",
            "2027-02-30",
            "13/13/2027",
            "2027-03",
            "46471",
            "14:30",
            "2027-03-25 25:00",
            "2027-03-25 14:30 EST",
            "2027-03-25 14:30 pm",
            "2027-03-25 14:30+1:5",
        ] {
            assert!(matches!(alone(text), Err(Doubt::Wrong(_))), "{text}");
        }
    }

    #[test]
    fn another_date_settles_an_ambiguous_one() {
        let mut dates = Dates::new(None, Tz::UTC);
        let both = Doubt::Ambiguous("2026-04-03".into(), "2026-03-04".into());
        assert_eq!(read(&mut dates, "03/04/2026"), Err(both));
        assert!(read(&mut dates, "04/25/2026").is_ok());
        assert_eq!(
            read(&mut dates, "03/04/2026").as_deref(),
            Ok("2026-03-04 00:00:00")
        );
        assert_eq!(read(&mut dates, "25/04/2026"), Err(Doubt::Unlike(7)));
    }

    #[test]
    fn a_time_is_told_from_a_version_or_a_count() {
        for (name, text, is_time) in [
            ("loggedAt", "1805985000", true),
            ("Billing Day (UTC)", "03/04/2027", true),
            ("Zeitpunkt", "25.03.2027 14:30", true),
            ("api_version", "2027-03-25", false),
            ("latency_ns", "1805985000", false),
            ("response_time", "250", false),
            ("ratio", "16:9", false),
        ] {
            assert_eq!(looks_like_time(name, text), is_time, "{name}");
        }
    }

    #[test]
    fn a_local_time_must_happen_once() {
        let mut dates = Dates::new(None, Tz::Europe__Berlin);
        assert_eq!(
            read(&mut dates, "2026-07-01").as_deref(),
            Ok("2026-06-30 22:00:00")
        );
        assert!(read(&mut dates, "2026-03-29 02:30").is_err());
        assert!(read(&mut dates, "2026-10-25 02:30").is_err());
    }

    proptest! {
        #[test]
        fn every_instant_reads_back(micros in 0..4_000_000_000_000_000_i64, minutes in -720..840) {
            let time = DateTime::from_timestamp_micros(micros).unwrap();
            let text = time.with_timezone(&FixedOffset::east_opt(minutes * 60).unwrap()).to_rfc3339();
            prop_assert_eq!(Dates::new(None, Tz::UTC).read(&text, 1), Ok(time));
        }

        #[test]
        fn no_text_causes_a_panic(text in "(2027-03-25 )?[-+0-9:.,/ tzapmé年]{0,16}") {
            let _ = alone(&text);
        }
    }
}
