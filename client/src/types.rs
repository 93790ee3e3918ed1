//! The typed twins of the messages and enums, and shorthands for the commonest values.

use std::{collections::BTreeMap, fmt, time::Duration};

use chrono::{DateTime, Utc};
use rust_decimal::Decimal;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::{
    json, proto,
    wire::{self, DecodeError, Wire},
};

macro_rules! message_conversions {
    ($name:ident) => {
        impl From<$name> for proto::$name {
            fn from(typed: $name) -> Self {
                typed.encode()
            }
        }

        impl TryFrom<proto::$name> for $name {
            type Error = DecodeError;

            fn try_from(raw: proto::$name) -> Result<Self, DecodeError> {
                Wire::decode(raw, stringify!($name))
            }
        }

        impl Serialize for $name {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                json::serialize(stringify!($name), self.clone(), serializer)
            }
        }

        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                json::deserialize(stringify!($name), deserializer)
            }
        }
    };
}

macro_rules! enum_conversions {
    ($name:ident $prefix:literal $($variant:ident = $number:literal $text:literal,)*) => {
        impl $name {
            /// Every value that this version knows, in the order of the protos.
            pub const ALL: &'static [Self] = &[$(Self::$variant),*];

            /// The name in the protos, in capitals and without the type's prefix.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $text,)*
                    Self::Unrecognized(_) => "UNRECOGNIZED",
                }
            }

            /// The value of that name, in any letter case, with or without the type's prefix.
            pub fn from_name(name: &str) -> Option<Self> {
                let name = name.to_ascii_uppercase();
                let name = name.strip_prefix($prefix).unwrap_or(&name);
                Self::ALL.iter().copied().find(|value| value.name() == name)
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(self.name())
            }
        }

        impl From<i32> for $name {
            fn from(number: i32) -> Self {
                match number {
                    $($number => Self::$variant,)*
                    other => Self::Unrecognized(other),
                }
            }
        }

        impl From<$name> for i32 {
            fn from(value: $name) -> Self {
                match value {
                    $($name::$variant => $number,)*
                    $name::Unrecognized(number) => number,
                }
            }
        }

        impl Wire for $name {
            type Raw = i32;

            fn encode(self) -> i32 {
                self.into()
            }

            fn decode(raw: i32, _: &'static str) -> Result<Self, DecodeError> {
                Ok(raw.into())
            }
        }
    };
}

include!(concat!(env!("OUT_DIR"), "/types.rs"));

impl Money {
    /// So much of the money with that ISO 4217 code: `Money::of(20, "USD")`.
    pub fn of(amount: impl Into<Decimal>, currency_code: impl Into<String>) -> Self {
        Self::new().amount(amount).currency_code(currency_code)
    }
}

impl fmt::Display for Money {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.amount, self.currency_code)
    }
}

impl Interval {
    /// So many calendar days.
    pub fn days(count: i32) -> Self {
        Self::new().count(count).unit(IntervalUnit::Day)
    }

    /// So many weeks.
    pub fn weeks(count: i32) -> Self {
        Self::new().count(count).unit(IntervalUnit::Week)
    }

    /// So many calendar months.
    pub fn months(count: i32) -> Self {
        Self::new().count(count).unit(IntervalUnit::Month)
    }

    /// So many years.
    pub fn years(count: i32) -> Self {
        Self::new().count(count).unit(IntervalUnit::Year)
    }
}

impl Event {
    /// Adds one property. A number can be passed as it is.
    #[must_use]
    pub fn property(mut self, key: impl Into<String>, value: impl ToString) -> Self {
        self.properties.insert(key.into(), value.to_string());
        self
    }
}
