//! Exact decimal quantities: credits, rates, meter units and money.

use std::{
    fmt,
    iter::Sum,
    ops::{Add, AddAssign, Neg, Sub, SubAssign},
    str::FromStr,
};

use minicbor::{Decode, Decoder, Encode, Encoder, data::Type, decode, encode};
use num_bigint::BigInt;
use num_integer::Integer;

const SCALE: u32 = 12;
const UNIT: i128 = 10_i128.pow(SCALE);
/// What an `i128` has.
const MAX_DIGITS: i64 = 39;

/// A decimal number with 12 decimals.
///
/// `rust_decimal` would round silently past 28 digits, and a total of meter units has up to 30.
/// Sums saturate and never panic. The bounds on inputs keep real values far from that.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Amount(i128);

/// How many decimals a currency has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cbor(transparent)]
pub struct Precision(u8);

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ParseAmountError {
    #[error("must be a decimal number such as 12.5")]
    Malformed,
    #[error("must not be negative")]
    Negative,
    #[error("has more than 12 decimals")]
    TooPrecise,
    #[error("must be below 10^15")]
    TooLarge,
}

impl Precision {
    pub const WHOLE: Self = Self(0);
    pub const DEFAULT: Self = Self(2);
    pub const FINEST: Self = Self(10);

    pub fn new(decimals: i32) -> Option<Self> {
        u8::try_from(decimals)
            .ok()
            .filter(|&decimals| decimals <= Self::FINEST.0)
            .map(Self)
    }

    pub fn decimals(self) -> u8 {
        self.0
    }

    /// The smallest amount above zero.
    pub fn step(self) -> Amount {
        Amount(10_i128.pow(SCALE.saturating_sub(self.0.into())))
    }
}

impl Amount {
    pub const ZERO: Self = Self(0);
    pub const ONE: Self = Self::whole(1);
    pub const HUNDRED: Self = Self::whole(100);
    /// One amount is below this.
    pub const LIMIT: Self = Self::whole(10_i64.pow(15));
    /// Any total is below this.
    pub const TOTAL_LIMIT: Self = Self::whole(10_i64.pow(18));

    pub const fn whole(value: i64) -> Self {
        Self(value as i128 * UNIT)
    }

    /// The value in units of 10^-12.
    pub const fn raw(self) -> i128 {
        self.0
    }

    pub const fn from_raw(raw: i128) -> Self {
        Self(raw)
    }

    /// Parses an amount from a request. It is never rounded.
    pub fn parse(text: &str) -> Result<Self, ParseAmountError> {
        text.parse::<Self>()?.bounded()
    }

    /// Parses an event's units, which are often a printed float, rounding half up.
    pub fn parse_measurement(text: &str) -> Result<Self, ParseAmountError> {
        Self::parse_number(text)?.bounded()
    }

    /// Parses a number of either sign for a comparison, rounding half up.
    pub fn parse_number(text: &str) -> Result<Self, ParseAmountError> {
        scan(text).map(|(amount, _)| amount)
    }

    fn bounded(self) -> Result<Self, ParseAmountError> {
        if self.0 < 0 {
            Err(ParseAmountError::Negative)
        } else if self >= Self::LIMIT {
            Err(ParseAmountError::TooLarge)
        } else {
            Ok(self)
        }
    }

    pub fn is_zero(self) -> bool {
        self.0 == 0
    }

    pub fn is_positive(self) -> bool {
        self.0 > 0
    }

    /// The difference, or zero if `other` is larger.
    pub fn less(self, other: Self) -> Self {
        (self - other).max(Self::ZERO)
    }

    pub fn fits(self, precision: Precision) -> bool {
        self.0 % precision.step().0 == 0
    }

    pub fn floor(self, precision: Precision) -> Self {
        Self(self.0.saturating_sub(self.0.rem_euclid(precision.step().0)))
    }

    /// Rounds to the nearest, and a half away from zero.
    pub fn round(self, precision: Precision) -> Self {
        let half = Self(precision.step().0 / 2);
        if self.0 < 0 {
            -(half - self).floor(precision)
        } else {
            (self + half).floor(precision)
        }
    }

    /// The least multiple of `step` that is no smaller.
    pub fn ceil_to(self, step: Self) -> Self {
        let rest = self.0.checked_rem_euclid(step.0).unwrap_or(0);
        if rest == 0 {
            self
        } else {
            self + step - Self(rest)
        }
    }

    pub fn times(self, count: u32) -> Self {
        Self(self.0.saturating_mul(count.into()))
    }

    /// `self * numerator / denominator`, rounded down to 12 decimals. Zero if `denominator` is.
    pub fn scale(self, numerator: Self, denominator: Self) -> Self {
        if denominator.0 <= 0 {
            return Self::ZERO;
        }
        Self(match self.0.checked_mul(numerator.0) {
            Some(product) => product.div_euclid(denominator.0),
            None => {
                let product = BigInt::from(self.0) * numerator.0;
                i128::try_from(product.div_floor(&denominator.0.into())).unwrap_or(i128::MAX)
            }
        })
    }

    pub fn percent(self, percent: Self) -> Self {
        self.scale(percent, Self::HUNDRED)
    }

    /// Prints with exactly the currency's decimals, or more if the amount has more.
    pub fn format(self, precision: Precision) -> String {
        let mut text = String::new();
        self.write(precision, &mut text);
        text
    }

    fn write(self, precision: Precision, text: &mut String) {
        let (whole, fraction, decimals) = self.parts();
        let mut digits = itoa::Buffer::new();
        if self.0 < 0 {
            text.push('-');
        }
        text.push_str(digits.format(whole));
        let shown = decimals.max(precision.0.into());
        if shown > 0 {
            // A leading 1 keeps the fraction's leading zeros.
            let padded = 10_u64.pow(shown) + fraction * 10_u64.pow(shown - decimals);
            text.push('.');
            text.push_str(&digits.format(padded)[1..]);
        }
    }

    /// The magnitude's whole part, and its fraction without trailing zeros as digits and a count.
    pub fn parts(self) -> (u128, u64, u32) {
        let magnitude = self.0.unsigned_abs();
        let whole = magnitude / UNIT.unsigned_abs();
        let mut fraction = (magnitude - whole * UNIT.unsigned_abs()) as u64;
        if fraction == 0 {
            return (whole, 0, 0);
        }
        let mut decimals = SCALE;
        while fraction.is_multiple_of(10) {
            fraction /= 10;
            decimals -= 1;
        }
        (whole, fraction, decimals)
    }
}

/// Returns the number rounded half up to 12 decimals, and whether that was exact.
fn scan(text: &str) -> Result<(Amount, bool), ParseAmountError> {
    fn digits(text: &str) -> Result<&str, ParseAmountError> {
        let valid = !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
        valid.then_some(text).ok_or(ParseAmountError::Malformed)
    }
    let (negative, text) = text
        .strip_prefix('-')
        .map_or((false, text), |rest| (true, rest));
    let (mantissa, exponent) = match text.split_once(['e', 'E']) {
        None => (text, 0),
        Some((mantissa, exponent)) => {
            let size = digits(exponent.strip_prefix(['+', '-']).unwrap_or(exponent))?;
            let size = i64::from(size.parse().unwrap_or(u32::MAX));
            (
                mantissa,
                if exponent.starts_with('-') {
                    -size
                } else {
                    size
                },
            )
        }
    };
    let (whole, fraction) = match mantissa.split_once('.') {
        None => (digits(mantissa)?, ""),
        Some((whole, fraction)) => (digits(whole)?, digits(fraction)?),
    };
    // The power of ten of each digit, in units of 10^-12.
    let mut place = whole.len() as i64 + exponent + i64::from(SCALE);
    let (mut raw, mut exact) = (0_i128, true);
    for digit in whole
        .bytes()
        .chain(fraction.bytes())
        .map(|byte| i128::from(byte - b'0'))
    {
        place -= 1;
        match place {
            _ if digit == 0 => {}
            MAX_DIGITS.. => return Err(ParseAmountError::TooLarge),
            0.. => {
                let value = digit.checked_mul(10_i128.pow(place as u32));
                raw = value
                    .and_then(|value| raw.checked_add(value))
                    .ok_or(ParseAmountError::TooLarge)?;
            }
            _ => {
                exact = false;
                raw = raw.saturating_add((place == -1 && digit >= 5).into());
            }
        }
    }
    Ok((Amount(if negative { -raw } else { raw }), exact))
}

/// Parses any exact number, such as a stored total. Requests go through [`Amount::parse`].
impl FromStr for Amount {
    type Err = ParseAmountError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (amount, exact) = scan(text)?;
        exact.then_some(amount).ok_or(ParseAmountError::TooPrecise)
    }
}

impl fmt::Display for Amount {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.format(Precision::WHOLE))
    }
}

impl fmt::Debug for Amount {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl Add for Amount {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl Sub for Amount {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

impl Neg for Amount {
    type Output = Self;

    fn neg(self) -> Self {
        Self(self.0.saturating_neg())
    }
}

impl AddAssign for Amount {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl SubAssign for Amount {
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}

impl Sum for Amount {
    fn sum<I: Iterator<Item = Self>>(amounts: I) -> Self {
        amounts.fold(Self::ZERO, Add::add)
    }
}

/// Stored as an integer if it is one, else as `[decimals, digits]`, or as 16 big-endian bytes of
/// the raw value if the digits pass 64 bits.
impl<C> Encode<C> for Amount {
    fn encode<W: encode::Write>(
        &self,
        e: &mut Encoder<W>,
        _: &mut C,
    ) -> Result<(), encode::Error<W::Error>> {
        let (whole, fraction, decimals) = self.parts();
        match i64::try_from(whole * 10_u128.pow(decimals) + u128::from(fraction)) {
            Ok(digits) => {
                if decimals > 0 {
                    e.array(2)?.u32(decimals)?;
                }
                e.i64(if self.0 < 0 { -digits } else { digits })?.ok()
            }
            Err(_) => e.bytes(&self.0.to_be_bytes())?.ok(),
        }
    }
}

impl<'b, C> Decode<'b, C> for Amount {
    fn decode(d: &mut Decoder<'b>, _: &mut C) -> Result<Self, decode::Error> {
        let malformed = || decode::Error::message("malformed amount");
        match d.datatype()? {
            Type::Bytes => Ok(Self(i128::from_be_bytes(
                d.bytes()?.try_into().map_err(|_| malformed())?,
            ))),
            Type::Array => {
                d.array()?;
                let shift = SCALE.checked_sub(d.u32()?).ok_or_else(malformed)?;
                Ok(Self(i128::from(d.i64()?) * 10_i128.pow(shift)))
            }
            _ => Ok(Self::whole(d.i64()?)),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use rust_decimal::Decimal;

    use super::{ParseAmountError::*, *};

    #[test]
    fn parses_the_documented_forms_and_no_others() {
        for (text, value) in [
            ("1.0", "1"),
            ("007", "7"),
            ("1.5e3", "1500"),
            ("25E-2", "0.25"),
            ("0e99999999999", "0"),
        ] {
            assert_eq!(Amount::parse(text).unwrap().to_string(), value);
        }
        for text in [
            "", " 1", "1 ", "+1", ".5", "5.", "1e", "1e+-1", "1,0", "1_0", "NaN", "inf", "٣",
            "--1", "1.2.3",
        ] {
            assert_eq!(Amount::parse(text), Err(Malformed), "{text:?}");
        }
        assert_eq!(Amount::parse("-1"), Err(Negative));
        assert_eq!(Amount::parse("1e15"), Err(TooLarge));
        assert_eq!(Amount::parse("1e99999999999"), Err(TooLarge));
        assert_eq!(Amount::parse("1.0000000000001"), Err(TooPrecise));
    }

    #[test]
    fn rounds_only_measurements() {
        for (text, value) in [
            ("0.30000000000000004", "0.3"),
            ("0.0000000000005", "0.000000000001"),
            ("1e-320", "0"),
        ] {
            assert_eq!(Amount::parse_measurement(text).unwrap().to_string(), value);
        }
    }

    proptest! {
        #[test]
        fn agrees_with_an_independent_decimal(digits in 0_i128..10_i128.pow(15), decimals in 0_u32..=12, shown in 0_i32..=10) {
            let decimal = Decimal::from_i128_with_scale(digits, decimals);
            let amount = Amount::parse(&decimal.to_string()).unwrap();
            prop_assert_eq!(Amount::parse(&format!("{digits}e-{decimals}")), Ok(amount));
            prop_assert_eq!(amount.to_string(), decimal.normalize().to_string());
            let precision = Precision::new(shown).unwrap();
            let floored = decimal.trunc_with_scale(shown as u32);
            prop_assert_eq!(amount.floor(precision).format(precision), floored.to_string());
        }

        #[test]
        fn survives_storage(raw in prop_oneof![any::<i128>(), any::<i64>().prop_map(i128::from), any::<i32>().prop_map(|n| i128::from(n) * UNIT)]) {
            let bytes = minicbor::to_vec(Amount(raw)).unwrap();
            prop_assert_eq!(minicbor::decode::<Amount>(&bytes).unwrap(), Amount(raw));
        }

        #[test]
        fn whatever_parses_is_in_range_and_prints_back(text in "[-+0-9.eE]{0,45}|[0-9]{1,20}(\\.[0-9]{1,15})?(e-?[0-9]{1,2})?|\\PC{0,9}") {
            if let Ok(amount) = Amount::parse(&text) {
                prop_assert!(Amount::ZERO <= amount && amount < Amount::LIMIT);
                prop_assert_eq!(Amount::parse(&amount.to_string()), Ok(amount));
            }
        }
    }
}
