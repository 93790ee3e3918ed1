//! Numbers as people write them.

use std::fmt;

use clap::ValueEnum;

use super::convention::{Convention, Doubt};

/// Enough for any printed float.
const LARGEST_EXPONENT: u16 = 400;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Mark {
    /// 1,234.5
    #[value(alias = ".")]
    Point,
    /// 1.234,5
    #[value(alias = ",")]
    Comma,
}

impl Mark {
    /// The text as a number with a decimal point or, failing that, with a decimal comma.
    pub fn any_reading(text: &str) -> Option<Number> {
        Number::parse(text, Self::Point).or_else(|| Number::parse(text, Self::Comma))
    }
}

/// An exact number of any length, in its one plain spelling: no groups, exponent or spare zeros.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Number(String);

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl Number {
    pub fn parse(text: &str, mark: Mark) -> Option<Self> {
        let (point, group) = match mark {
            Mark::Point => ('.', ','),
            Mark::Comma => (',', '.'),
        };
        let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
        let (body, exponent) = match unsigned.split_once(['e', 'E']) {
            // Digits are not grouped in front of an exponent.
            Some((body, _)) if body.contains(group) => return None,
            Some((body, exponent)) => (body, exponent.parse::<i16>().ok()?),
            None => (unsigned, 0),
        };
        let (whole, fraction) = body.split_once(point).unwrap_or((body, ""));
        let digits = ungroup(whole, group)? + fraction;
        let valid = !digits.is_empty() && digits.bytes().all(|b| b.is_ascii_digit());
        if !valid || exponent.unsigned_abs() > LARGEST_EXPONENT {
            return None;
        }
        let decimals = isize::try_from(fraction.len()).ok()? - isize::from(exponent);
        let plain = place_point(&digits, decimals);
        let sign = if text.starts_with('-') && plain != "0" {
            "-"
        } else {
            ""
        };
        Some(Self(format!("{sign}{plain}")))
    }
}

/// Removes the separators of proper groups: 1,234,567, or 12,34,567 as in India.
fn ungroup(whole: &str, group: char) -> Option<String> {
    let separators = [group, ' ', '\'', '’'];
    let Some(separator) = whole.chars().find(|c| separators.contains(c)) else {
        return Some(whole.to_owned());
    };
    let groups: Vec<_> = whole.split(separator).collect();
    let [first, middle @ .., last] = groups.as_slice() else {
        return None;
    };
    let sized = |size| (1..=size).contains(&first.len()) && middle.iter().all(|g| g.len() == size);
    let proper = !first.starts_with('0') && last.len() == 3 && (sized(3) || sized(2));
    proper.then(|| groups.concat())
}

fn place_point(digits: &str, decimals: isize) -> String {
    let zeros = "0".repeat(decimals.unsigned_abs());
    let padded = if decimals < 0 {
        [digits, &zeros]
    } else {
        [&zeros, digits]
    }
    .concat();
    let (whole, fraction) = padded.split_at(padded.len() - decimals.max(0).unsigned_abs());
    let whole = match whole.trim_start_matches('0') {
        "" => "0",
        whole => whole,
    };
    match fraction.trim_end_matches('0') {
        "" => whole.to_owned(),
        fraction => format!("{whole}.{fraction}"),
    }
}

/// Reads the numbers of one file.
#[derive(Debug)]
pub struct Numbers(Convention<Mark>);

impl Numbers {
    pub fn new(mark: Option<Mark>) -> Self {
        Self(Convention::new(mark, Mark::value_variants()))
    }

    /// With `favour_point`, `1.125` is a fraction unless the file shows otherwise.
    pub fn read(&mut self, text: &str, line: u64, favour_point: bool) -> Result<Number, Doubt> {
        let parse = |mark| Number::parse(text, mark);
        match self.0.read(line, "is not a number", parse) {
            Err(doubt @ Doubt::Ambiguous(..)) if favour_point && !text.contains(',') => {
                parse(Mark::Point).ok_or(doubt)
            }
            outcome => outcome,
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use rust_decimal::Decimal;

    use super::*;

    fn read(numbers: &mut Numbers, text: &str) -> Result<String, Doubt> {
        numbers.read(text, 7, false).map(|number| number.0)
    }

    #[test]
    fn a_number_with_one_meaning_needs_no_help() {
        for (text, plain) in [
            ("1200.50", "1200.5"),
            ("1200,50", "1200.5"),
            ("1,200.50", "1200.5"),
            ("1.200,50", "1200.5"),
            ("1 200,5", "1200.5"),
            ("1'200.5", "1200.5"),
            ("1,000,000", "1000000"),
            ("12,34,567", "1234567"),
            ("0,125", "0.125"),
            ("1234.567", "1234.567"),
            ("1.200E+03", "1200"),
            ("25e-4", "0.0025"),
            ("+007", "7"),
            (".5", "0.5"),
            ("-0.0", "0"),
            ("-3", "-3"),
        ] {
            assert_eq!(
                read(&mut Numbers::new(None), text).as_deref(),
                Ok(plain),
                "{text}"
            );
        }
    }

    #[test]
    fn anything_else_is_wrong() {
        for text in [
            "",
            ".",
            "NaN",
            "1,2,3",
            "1.2.3",
            "12 34",
            "1 000,000.5",
            "$5",
            "1e",
            "1e999",
            "--1",
            "10²",
        ] {
            let outcome = read(&mut Numbers::new(None), text);
            assert!(
                matches!(outcome, Err(Doubt::Wrong(_))),
                "{text}: {outcome:?}"
            );
        }
    }

    #[test]
    fn another_value_settles_an_ambiguous_one() {
        let mut numbers = Numbers::new(None);
        assert_eq!(
            read(&mut numbers, "1,000"),
            Err(Doubt::Ambiguous("1000".into(), "1".into()))
        );
        assert_eq!(read(&mut numbers, "2,5").as_deref(), Ok("2.5"));
        assert_eq!(read(&mut numbers, "1,000").as_deref(), Ok("1"));
        assert_eq!(read(&mut numbers, "1.000").as_deref(), Ok("1000"));
        assert_eq!(read(&mut numbers, "2.5"), Err(Doubt::Unlike(7)));
    }

    proptest! {
        #[test]
        fn every_decimal_reads_back(mantissa: i64, scale in 0..=18_u32) {
            let number = Decimal::new(mantissa, scale);
            let plain = Some(Number(number.normalize().to_string()));
            prop_assert_eq!(&Number::parse(&number.to_string(), Mark::Point), &plain);
            prop_assert_eq!(&Number::parse(&format!("{mantissa}e-{scale}"), Mark::Comma), &plain);
        }

        #[test]
        fn a_plain_spelling_is_its_own(text in "[-+0-9.,' eé’]{0,12}") {
            if let Some(number) = Number::parse(&text, Mark::Comma) {
                prop_assert_eq!(Number::parse(&number.0, Mark::Point), Some(number));
            }
        }
    }
}
