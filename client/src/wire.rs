//! Conversions between typed values and their protobuf forms.

use std::{collections::BTreeMap, time::Duration};

use chrono::{DateTime, Utc};
use prost_types::{FieldMask, Timestamp};
use rust_decimal::Decimal;

/// A raw message holds an amount, a time or a duration that its typed twin cannot.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{field} is not {expected}")]
pub struct DecodeError {
    field: &'static str,
    expected: &'static str,
}

impl DecodeError {
    /// The message and field at fault, such as `Balance.available`.
    pub fn field(&self) -> &str {
        self.field
    }
}

/// A typed value with a protobuf form.
pub(crate) trait Wire: Sized {
    type Raw;

    fn encode(self) -> Self::Raw;

    fn decode(raw: Self::Raw, field: &'static str) -> Result<Self, DecodeError>;
}

macro_rules! unchanged {
    ($($name:ty),*) => {$(
        impl Wire for $name {
            type Raw = Self;

            fn encode(self) -> Self {
                self
            }

            fn decode(raw: Self, _: &'static str) -> Result<Self, DecodeError> {
                Ok(raw)
            }
        }
    )*};
}

unchanged!(String, bool, i32, i64);

impl Wire for Decimal {
    type Raw = String;

    fn encode(self) -> String {
        // A computed zero can carry a minus sign, which the server refuses.
        if self.is_zero() { self.abs() } else { self }.to_string()
    }

    fn decode(raw: String, field: &'static str) -> Result<Self, DecodeError> {
        if raw.is_empty() {
            return Ok(Self::ZERO);
        }
        let expected = "a decimal number of at most 28 digits";
        exact_decimal(&raw).ok_or(DecodeError { field, expected })
    }
}

/// Parses without the rounding that `FromStr` and `from_scientific` do.
fn exact_decimal(text: &str) -> Option<Decimal> {
    let Some((digits, exponent)) = text.split_once(['e', 'E']) else {
        // Zeros that pad a large number to its precision may be all that does not fit.
        let unpadded = || text.contains('.').then(|| text.trim_end_matches('0'));
        let parse = |text| Decimal::from_str_exact(text).ok();
        return parse(text).or_else(|| parse(unpadded()?));
    };
    let digits = Decimal::from_str_exact(digits).ok()?;
    let scale = i64::from(digits.scale()) - i64::from(exponent.parse::<i32>().ok()?);
    let shift = 10_i128.checked_pow(u32::try_from((-scale).max(0)).ok()?)?;
    let mantissa = digits.mantissa().checked_mul(shift)?;
    Decimal::try_from_i128_with_scale(mantissa, u32::try_from(scale.max(0)).ok()?).ok()
}

impl Wire for DateTime<Utc> {
    type Raw = Timestamp;

    fn encode(self) -> Timestamp {
        Timestamp {
            seconds: self.timestamp(),
            // chrono counts a leap second as nanoseconds past the billion. Protobuf has none.
            nanos: self.timestamp_subsec_nanos().min(999_999_999).cast_signed(),
        }
    }

    fn decode(raw: Timestamp, field: &'static str) -> Result<Self, DecodeError> {
        let expected = "a valid time";
        u32::try_from(raw.nanos)
            .ok()
            .and_then(|nanos| Self::from_timestamp(raw.seconds, nanos))
            .ok_or(DecodeError { field, expected })
    }
}

impl Wire for Duration {
    type Raw = prost_types::Duration;

    fn encode(self) -> Self::Raw {
        prost_types::Duration {
            seconds: i64::try_from(self.as_secs()).unwrap_or(i64::MAX),
            nanos: self.subsec_nanos().cast_signed(),
        }
    }

    fn decode(raw: Self::Raw, field: &'static str) -> Result<Self, DecodeError> {
        let expected = "a duration of zero or more";
        Self::try_from(raw).map_err(|_| DecodeError { field, expected })
    }
}

impl<T: Wire> Wire for Option<T> {
    type Raw = Option<T::Raw>;

    fn encode(self) -> Self::Raw {
        self.map(T::encode)
    }

    fn decode(raw: Self::Raw, field: &'static str) -> Result<Self, DecodeError> {
        raw.map(|raw| T::decode(raw, field)).transpose()
    }
}

impl<T: Wire> Wire for Vec<T> {
    type Raw = Vec<T::Raw>;

    fn encode(self) -> Self::Raw {
        self.into_iter().map(T::encode).collect()
    }

    fn decode(raw: Self::Raw, field: &'static str) -> Result<Self, DecodeError> {
        raw.into_iter().map(|raw| T::decode(raw, field)).collect()
    }
}

impl<T: Wire> Wire for BTreeMap<String, T> {
    type Raw = BTreeMap<String, T::Raw>;

    fn encode(self) -> Self::Raw {
        self.into_iter()
            .map(|(key, value)| (key, value.encode()))
            .collect()
    }

    fn decode(raw: Self::Raw, field: &'static str) -> Result<Self, DecodeError> {
        raw.into_iter()
            .map(|(key, raw)| Ok((key, T::decode(raw, field)?)))
            .collect()
    }
}

/// Leaves out a time that only replies fill, such as a new currency's `create_time`.
pub(crate) fn unless_epoch(time: DateTime<Utc>) -> Option<Timestamp> {
    (time != DateTime::UNIX_EPOCH).then(|| time.encode())
}

pub(crate) fn some<T: Wire>(message: T) -> Option<T::Raw> {
    Some(message.encode())
}

pub(crate) fn or_default<T: Wire + Default>(
    raw: Option<T::Raw>,
    field: &'static str,
) -> Result<T, DecodeError> {
    Option::decode(raw, field).map(Option::unwrap_or_default)
}

pub(crate) fn or_empty(amount: Option<Decimal>) -> String {
    amount.encode().unwrap_or_default()
}

pub(crate) fn unless_empty(
    raw: String,
    field: &'static str,
) -> Result<Option<Decimal>, DecodeError> {
    Option::decode(Some(raw).filter(|raw| !raw.is_empty()), field)
}

pub(crate) fn mask(paths: Vec<String>) -> Option<FieldMask> {
    (!paths.is_empty()).then_some(FieldMask { paths })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{AdjustGrantRequest, Balance, Grant, GrantState, Wallet, proto};

    #[test]
    fn decimals_are_exact_or_refused() {
        let read = |text| exact_decimal(text).map(|number| number.to_string());
        assert_eq!(read("12.50").as_deref(), Some("12.50"));
        assert_eq!(read("1.5e3").as_deref(), Some("1500"));
        assert_eq!(read("15E-3").as_deref(), Some("0.015"));
        assert_eq!(
            exact_decimal("900000000000000000.500000000000"),
            Some(Decimal::new(9_000_000_000_000_000_005, 1))
        );
        for text in ["0.12345678901234567890123456789", "1e29", "1e-29", "x"] {
            assert_eq!(read(text), None, "{text}");
        }
    }

    #[test]
    fn a_forgotten_amount_is_not_sent_as_zero() {
        let sent = |request| proto::AdjustGrantRequest::from(request).amount;
        assert_eq!(sent(AdjustGrantRequest::new()), "");
        assert_eq!(sent(AdjustGrantRequest::new().amount(-Decimal::ZERO)), "0");
    }

    #[test]
    fn a_zero_balance_is_kept_and_an_unset_time_is_not() {
        let balance = proto::Wallet::from(Wallet::new()).balance;
        assert_eq!(balance.unwrap().available, "0");
        assert_eq!(proto::Grant::from(Grant::new()).create_time, None);
    }

    #[test]
    fn a_message_survives_the_wire_with_an_unknown_enum_value() {
        let grant = Grant::new()
            .amount(Decimal::new(1250, 2))
            .state(GrantState::Unrecognized(99))
            .expire_time(DateTime::from_timestamp(1_800_000_000, 1000).unwrap())
            .metadata([("order", "7")]);
        let raw = proto::Grant::from(grant.clone());
        assert_eq!((raw.amount.as_str(), raw.state), ("12.50", 99));
        assert_eq!(Grant::try_from(raw), Ok(grant));
    }

    #[test]
    fn a_malformed_amount_names_its_field() {
        let raw = proto::Balance {
            used: "many".into(),
            ..Default::default()
        };
        assert_eq!(Balance::try_from(raw).unwrap_err().field(), "Balance.used");
    }
}
