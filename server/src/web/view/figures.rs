//! Amounts, money and times as people read them.

use std::time::Duration;

use creditd_client::{Currency, DateTime, Decimal, Interval, IntervalUnit, Money, Span, Utc};
use rust_decimal::prelude::ToPrimitive;

/// With every digit that it has, in groups of three.
pub fn amount(number: impl Into<Decimal>) -> String {
    let number = number.into();
    let digits = number.abs().to_string();
    let (whole, fraction) = digits.split_at(digits.find('.').unwrap_or(digits.len()));
    let mut text = String::from(if number < Decimal::ZERO { "−" } else { "" });
    for (index, digit) in whole.chars().enumerate() {
        if index > 0 && (whole.len() - index).is_multiple_of(3) {
            text.push(',');
        }
        text.push(digit);
    }
    text + fraction
}

/// Without zeros at the end, for a sentence.
pub fn number(number: Decimal) -> String {
    amount(number.normalize())
}

pub fn signed(change: Decimal) -> String {
    let sign = if change > Decimal::ZERO { "+" } else { "" };
    format!("{sign}{}", amount(change))
}

pub fn unless_zero(number: Decimal) -> Option<String> {
    (!number.is_zero()).then(|| amount(number))
}

/// With the decimals of the currency, which a sum of nothing lacks.
pub fn credits(mut number: Decimal, currency: &Currency) -> String {
    number.rescale(currency.precision.unwrap_or_default().unsigned_abs());
    amount(number)
}

pub fn money(money: &Money) -> String {
    format!("{}\u{a0}{}", amount(money.amount), money.currency_code)
}

pub fn total(numbers: impl IntoIterator<Item = Decimal>) -> Decimal {
    numbers
        .into_iter()
        .fold(Decimal::ZERO, Decimal::saturating_add)
}

/// From 0 to 1,000.
pub fn thousandths(part: Decimal, whole: Decimal) -> i64 {
    let share = part.checked_div(whole).unwrap_or_default();
    let scaled = share.clamp(Decimal::ZERO, Decimal::ONE) * Decimal::ONE_THOUSAND;
    scaled.round().to_i64().unwrap_or_default()
}

/// `1 seat`, `2 seats`.
pub fn count(number: impl Into<Decimal>, noun: &str) -> String {
    let number = number.into();
    let ending = if number == Decimal::ONE { "" } else { "s" };
    format!("{} {noun}{ending}", self::number(number))
}

pub fn time(time: DateTime<Utc>) -> String {
    time.format("%-d\u{a0}%b\u{a0}%Y, %H:%M\u{a0}UTC")
        .to_string()
}

pub fn exact_time(time: DateTime<Utc>) -> String {
    time.format("%-d %b %Y, %H:%M:%S%.f UTC").to_string()
}

pub fn span(span: &Span) -> String {
    format!("{} to {}", time(span.start_time), time(span.end_time))
}

fn unit(unit: IntervalUnit) -> &'static str {
    match unit {
        IntervalUnit::Hour => "hour",
        IntervalUnit::Day => "day",
        IntervalUnit::Week => "week",
        IntervalUnit::Year => "year",
        _ => "month",
    }
}

/// `1 month`, `14 days`.
pub fn length(interval: &Interval) -> String {
    count(interval.count, unit(interval.unit))
}

/// What follows `every` or `per`: `month`, `5 hours`.
pub fn period(number: i32, of: IntervalUnit) -> String {
    match number {
        ..=1 => unit(of).into(),
        _ => count(number, unit(of)),
    }
}

/// In the largest unit that divides it.
pub fn duration(duration: Duration) -> String {
    let seconds = duration.as_secs();
    let units = [(86_400, "day"), (3_600, "hour"), (60, "minute")];
    let whole = units
        .into_iter()
        .find(|&(size, _)| seconds.is_multiple_of(size));
    let (size, noun) = whole.unwrap_or((1, "second"));
    count(seconds / size, noun)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn amounts_keep_every_digit() {
        for (given, shown) in [
            ("0.00", "0.00"),
            ("999", "999"),
            ("-1234.50", "−1,234.50"),
            (
                "999999999999999999.0000000001",
                "999,999,999,999,999,999.0000000001",
            ),
        ] {
            assert_eq!(amount(Decimal::from_str_exact(given).unwrap()), shown);
        }
    }
}
