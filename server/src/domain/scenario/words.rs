//! The words of one step. Each is taken once, and one that is left over is a mistake in the test.

use std::str::FromStr;

use chrono::{DateTime, TimeDelta, Utc};

use crate::domain::values::{
    amount::Amount,
    ids::{CurrencyKey, SeatId, TextId, WalletKey},
    money::{FiatCode, Money},
    time::{Interval, IntervalUnit, Time, Zone},
};

pub const CREDITS: &str = "credits";

/// A value as a scenario spells it.
pub trait Word: Sized {
    fn read(text: &str) -> Option<Self>;
}

pub fn read<T: Word>(text: &str) -> T {
    T::read(text).unwrap_or_else(|| panic!("{text:?} is no {}", std::any::type_name::<T>()))
}

macro_rules! parsed {
    ($($name:ty),*) => {$(
        impl Word for $name {
            fn read(text: &str) -> Option<Self> {
                text.parse().ok()
            }
        }
    )*};
}

parsed!(Amount, u32, i32, String);

impl<T: TextId> Word for T {
    fn read(text: &str) -> Option<Self> {
        T::parse(text).ok()
    }
}

/// `$0.25` or `€3`.
impl Word for Money {
    fn read(text: &str) -> Option<Self> {
        let (code, amount) = [("USD", '$'), ("EUR", '€'), ("JPY", '¥')]
            .into_iter()
            .find_map(|(code, sign)| Some((code, text.strip_prefix(sign)?)))?;
        Some(Self {
            amount: amount.parse().ok()?,
            code: FiatCode::parse(code)?,
        })
    }
}

/// `05-01` in 2026, `2027-05-01`, or either with `T23:59` or `T23:59:59.5`.
impl Word for Time {
    fn read(text: &str) -> Option<Self> {
        let (date, clock) = text.split_once('T').unwrap_or((text, "00:00"));
        let year = if date.len() == 5 { "2026-" } else { "" };
        let seconds = if clock.len() == 5 { ":00" } else { "" };
        let time: DateTime<Utc> = format!("{year}{date}T{clock}{seconds}Z").parse().ok()?;
        Some(time.into())
    }
}

fn counted<N: FromStr>(text: &str) -> Option<(N, &str)> {
    let (count, unit) = text.split_at(text.find(char::is_alphabetic)?);
    Some((count.parse().ok()?, unit))
}

/// `10d`, `2w`, `1m` or `1y`.
impl Word for Interval {
    fn read(text: &str) -> Option<Self> {
        let (count, unit) = counted(text)?;
        let unit = match unit {
            "d" => IntervalUnit::Day,
            "w" => IntervalUnit::Week,
            "m" => IntervalUnit::Month,
            "y" => IntervalUnit::Year,
            _ => return None,
        };
        Some(Self { count, unit })
    }
}

/// `1us`, `1500ms`, `60s`, `5min`, `2h` or `3d`.
impl Word for TimeDelta {
    fn read(text: &str) -> Option<Self> {
        let (count, unit) = counted(text)?;
        Some(match unit {
            "us" => Self::microseconds(count),
            "ms" => Self::milliseconds(count),
            "s" => Self::seconds(count),
            "min" => Self::minutes(count),
            "h" => Self::hours(count),
            "d" => Self::days(count),
            _ => return None,
        })
    }
}

impl Word for Zone {
    fn read(text: &str) -> Option<Self> {
        Self::parse(text)
    }
}

/// A time, or one that is `+1h` or `-1h` from `now`.
pub fn time(text: &str, now: Time) -> Time {
    if text.starts_with(['+', '-']) {
        now.plus(read(text))
    } else {
        read(text)
    }
}

pub struct Words<'a>(Vec<&'a str>);

impl<'a> Words<'a> {
    pub fn new(text: &'a str) -> Self {
        Self(text.split_whitespace().collect())
    }

    pub fn take<T>(&mut self, wanted: impl Fn(&'a str) -> Option<T>) -> Option<T> {
        let (index, value) = self
            .0
            .iter()
            .enumerate()
            .find_map(|(index, word)| Some((index, wanted(word)?)))?;
        self.0.remove(index);
        Some(value)
    }

    pub fn first(&mut self) -> &'a str {
        self.take(Some).expect("the step lacks a word")
    }

    /// The first word that is a `T`.
    pub fn any<T: Word>(&mut self) -> Option<T> {
        self.take(T::read)
    }

    pub fn amount(&mut self) -> Amount {
        self.any().expect("the step lacks an amount")
    }

    pub fn flag(&mut self, name: &str) -> bool {
        self.take(|word| (word == name).then_some(())).is_some()
    }

    /// The value whose name is among the words.
    pub fn choice<T: Copy>(&mut self, choices: &[(&str, T)]) -> Option<T> {
        self.take(|word| Some(choices.iter().find(|(name, _)| *name == word)?.1))
    }

    /// The text of `name=text`.
    pub fn text(&mut self, name: &str) -> Option<&'a str> {
        self.take(|word| word.strip_prefix(name)?.strip_prefix('='))
    }

    pub fn get<T: Word>(&mut self, name: &str) -> Option<T> {
        self.text(name).map(read)
    }

    /// The items of `name=a,b`.
    pub fn list(&mut self, name: &str) -> impl Iterator<Item = &'a str> + use<'a> {
        self.text(name).into_iter().flat_map(|text| text.split(','))
    }

    pub fn time(&mut self, name: &str, now: Time) -> Option<Time> {
        self.text(name).map(|text| time(text, now))
    }

    /// Takes out the words of a section, such as `overage` and `overage.limit=5`, less its name.
    pub fn section(&mut self, name: &str) -> Option<Self> {
        let is_named = self.flag(name);
        let inner =
            std::iter::from_fn(|| self.take(|word| word.strip_prefix(name)?.strip_prefix('.')));
        Some(Self(inner.collect())).filter(|inner| is_named || !inner.0.is_empty())
    }

    pub fn seat(&mut self) -> Option<SeatId> {
        self.take(|word| word.strip_prefix('@').map(read))
    }

    pub fn currency(&mut self) -> CurrencyKey {
        read(self.take(|word| word.strip_suffix(':')).unwrap_or(CREDITS))
    }

    pub fn wallet(&mut self) -> WalletKey {
        WalletKey {
            currency: self.currency(),
            seat: self.seat(),
        }
    }

    pub fn rest(&mut self) -> Vec<&'a str> {
        std::mem::take(&mut self.0)
    }
}

impl Drop for Words<'_> {
    fn drop(&mut self) {
        assert!(
            self.0.is_empty() || std::thread::panicking(),
            "the step does not take {:?}",
            self.0
        );
    }
}
