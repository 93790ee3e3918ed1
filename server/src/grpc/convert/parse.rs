//! Fields of a request, checked and typed. Every refusal names its field.

use std::ops::RangeInclusive;

use creditd_client::proto as pb;
use prost_types::Timestamp;

use super::enums::WireEnum;
use crate::domain::values::{
    amount::Amount,
    ids::{Customer, MAX_ID_BYTES, NumberId, SeatId, TextId, WalletKey, check_id},
    money::{FiatCode, Money},
    note::{Metadata, Note},
    refusal::{Reason, Refusal, ensure},
    time::{Interval, IntervalUnit, Time, Zone},
};

const MAX_TEXT_BYTES: usize = 4_096;
const MAX_PAIRS: usize = 64;
const MAX_MAP_BYTES: usize = 16 * 1024;
const MAX_INTERVAL: Interval = Interval {
    count: 100,
    unit: IntervalUnit::Year,
};

pub type Parsed<T> = Result<T, Refusal>;

pub fn id<I: TextId>(field: &str, text: &str) -> Parsed<I> {
    I::parse(text).map_err(|error| Refusal::invalid(field, error))
}

pub fn optional_id<I: TextId>(field: &str, text: &str) -> Parsed<Option<I>> {
    (!text.is_empty()).then(|| id(field, text)).transpose()
}

/// An id that the server made. One that it did not make for this customer names nothing.
pub fn own_id<I: NumberId>(
    customer: &Customer,
    field: &str,
    text: &str,
    missing: Reason,
) -> Parsed<I> {
    check_id(text).map_err(|error| Refusal::invalid(field, error))?;
    customer
        .tag()
        .parse(text)
        .ok_or_else(|| Refusal::not_found(missing, field.trim_end_matches("_id"), text))
}

pub fn wallet(currency: &str, seat_id: &str) -> Parsed<WalletKey> {
    Ok(WalletKey {
        currency: id("currency", currency)?,
        seat: optional_id("seat_id", seat_id)?,
    })
}

/// A list's seat, where the empty one is the shared wallet.
pub fn seat_filter(seat_id: Option<String>) -> Parsed<Option<String>> {
    optional_id::<SeatId>("seat_id", seat_id.as_deref().unwrap_or_default()).map(|_| seat_id)
}

pub fn amount(field: &str, text: &str) -> Parsed<Amount> {
    ensure(!text.is_empty(), field, "is required")?;
    Amount::parse(text).map_err(|error| Refusal::invalid(field, error))
}

pub fn positive(field: &str, text: &str) -> Parsed<Amount> {
    let amount = amount(field, text)?;
    ensure(amount.is_positive(), field, "must be above zero").map(|()| amount)
}

/// An `optional` field, read by `parse` if it is set.
pub fn maybe(
    parse: fn(&str, &str) -> Parsed<Amount>,
    field: &str,
    text: &Option<String>,
) -> Parsed<Option<Amount>> {
    text.as_deref().map(|text| parse(field, text)).transpose()
}

pub fn percent(field: &str, text: &str) -> Parsed<Amount> {
    let percent = amount(field, text)?;
    ensure(percent <= Amount::HUNDRED, field, "must be at most 100").map(|()| percent)
}

pub fn count(field: &str, number: i32, range: RangeInclusive<u32>) -> Parsed<u32> {
    let count = u32::try_from(number)
        .ok()
        .filter(|count| range.contains(count));
    count.ok_or_else(|| {
        Refusal::invalid(
            field,
            format_args!("must be from {} to {}", range.start(), range.end()),
        )
    })
}

fn bounded(field: &str, text: &str, max_bytes: usize) -> Parsed<()> {
    ensure(
        text.len() <= max_bytes,
        field,
        format_args!("is longer than {max_bytes} bytes"),
    )?;
    ensure(!text.contains('\0'), field, "must not contain U+0000")
}

pub fn text(field: &str, text: String) -> Parsed<String> {
    bounded(field, &text, MAX_TEXT_BYTES).map(|()| text)
}

/// Text as short as an id, which may be empty.
pub fn label(field: &str, text: String) -> Parsed<String> {
    bounded(field, &text, MAX_ID_BYTES).map(|()| text)
}

pub fn map(field: &str, map: Metadata) -> Parsed<Metadata> {
    ensure(
        map.len() <= MAX_PAIRS,
        field,
        format_args!("has more than {MAX_PAIRS} pairs"),
    )?;
    for (key, value) in &map {
        let problem = |part: &str, refusal: Refusal| {
            Refusal::invalid(field, format_args!("has {part} that{}", refusal.message))
        };
        bounded("", key, MAX_ID_BYTES).map_err(|refusal| problem("a key", refusal))?;
        bounded("", value, MAX_TEXT_BYTES)
            .map_err(|refusal| problem(&format!("a value for {key:?}"), refusal))?;
    }
    let size: usize = map.iter().map(|(key, value)| key.len() + value.len()).sum();
    ensure(
        size <= MAX_MAP_BYTES,
        field,
        format_args!("is larger than {MAX_MAP_BYTES} bytes"),
    )
    .map(|()| map)
}

pub fn note(description: String, reference: String, metadata: Metadata) -> Parsed<Note> {
    Ok(Note {
        description: text("description", description)?,
        reference: label("reference", reference)?,
        metadata: map("metadata", metadata)?,
    })
}

/// Anything finer than a microsecond is dropped.
pub fn time(field: &str, timestamp: Option<Timestamp>) -> Parsed<Option<Time>> {
    let Some(Timestamp { seconds, nanos }) = timestamp else {
        return Ok(None);
    };
    let valid = (Time::MIN.micros() / 1_000_000..=Time::MAX.micros() / 1_000_000)
        .contains(&seconds)
        && (0..1_000_000_000).contains(&nanos);
    ensure(valid, field, "is not a valid time in the years 1 to 9999")?;
    Ok(Some(Time::from_micros(
        seconds * 1_000_000 + i64::from(nanos / 1_000),
    )))
}

/// A list's `start_time` and `end_time`.
pub fn time_range(
    start: Option<Timestamp>,
    end: Option<Timestamp>,
) -> Parsed<(Option<Time>, Option<Time>)> {
    let range = (time("start_time", start)?, time("end_time", end)?);
    ensure(
        range.0.zip(range.1).is_none_or(|(start, end)| start <= end),
        "end_time",
        "must not be before start_time",
    )
    .map(|()| range)
}

/// In microseconds.
pub fn duration(field: &str, duration: prost_types::Duration) -> Parsed<i64> {
    const HUNDRED_YEARS: i64 = 36_525 * 86_400;
    let valid = (0..=HUNDRED_YEARS).contains(&duration.seconds)
        && (0..1_000_000_000).contains(&duration.nanos);
    ensure(valid, field, "must be from zero to 100 years")?;
    Ok(duration.seconds * 1_000_000 + i64::from(duration.nanos / 1_000))
}

pub fn interval(interval: pb::Interval) -> Parsed<Interval> {
    let interval = Interval {
        count: count("count", interval.count, 1..=36_500)?,
        unit: IntervalUnit::required("unit", interval.unit)?,
    };
    ensure(
        !interval.is_longer_than(MAX_INTERVAL),
        "count",
        "makes the interval longer than 100 years",
    )
    .map(|()| interval)
}

pub fn zone(name: &str) -> Parsed<Option<Zone>> {
    let unknown = || {
        Refusal::invalid(
            "time_zone",
            "is not an IANA time zone such as Europe/Berlin",
        )
    };
    (!name.is_empty())
        .then(|| Zone::parse(name).ok_or_else(unknown))
        .transpose()
}

pub fn fiat_code(field: &str, code: &str) -> Parsed<FiatCode> {
    FiatCode::parse(code)
        .ok_or_else(|| Refusal::invalid(field, "must be an ISO 4217 code such as USD"))
}

/// Money per credit, which may have 12 decimals.
pub fn rate(money: pb::Money) -> Parsed<Money> {
    Ok(Money {
        amount: amount("amount", &money.amount)?,
        code: fiat_code("currency_code", &money.currency_code)?,
    })
}

pub fn money(money: pb::Money) -> Parsed<Money> {
    let money @ Money { amount, code } = rate(money)?;
    ensure(
        amount.fits(code.minor_unit()),
        "amount",
        format_args!(
            "has more than the {} decimals of {code}",
            code.minor_unit().decimals()
        ),
    )
    .map(|()| money)
}

/// A message within a message.
pub fn nested<M, T>(
    field: &str,
    message: Option<M>,
    parse: impl FnOnce(M) -> Parsed<T>,
) -> Parsed<Option<T>> {
    message
        .map(parse)
        .transpose()
        .map_err(|refusal| refusal.within(field))
}

pub fn required<M, T>(
    field: &str,
    message: Option<M>,
    parse: impl FnOnce(M) -> Parsed<T>,
) -> Parsed<T> {
    nested(field, message, parse)?.ok_or_else(|| Refusal::invalid(field, "is required"))
}

pub fn at_most<T>(field: &str, items: &[T], max: usize) -> Parsed<()> {
    ensure(
        items.len() <= max,
        field,
        format_args!("has more than {max} items"),
    )
}

/// A repeated message.
pub fn messages<M, T>(
    field: &str,
    items: Vec<M>,
    max: usize,
    mut parse: impl FnMut(M) -> Parsed<T>,
) -> Parsed<Vec<T>> {
    at_most(field, &items, max)?;
    items
        .into_iter()
        .enumerate()
        .map(|(index, item)| {
            parse(item).map_err(|refusal| refusal.within(format_args!("{field}[{index}]")))
        })
        .collect()
}

/// A repeated string.
pub fn strings<T>(
    field: &str,
    items: &[String],
    max: usize,
    parse: impl Fn(&str, &str) -> Parsed<T>,
) -> Parsed<Vec<T>> {
    at_most(field, items, max)?;
    items
        .iter()
        .enumerate()
        .map(|(index, item)| parse(&format!("{field}[{index}]"), item))
        .collect()
}
