//! Times, money, credits and other plain values as fields of a message.

use creditd_client::proto as pb;
use prost_types::Timestamp;

use super::enums::WireEnum;
use crate::domain::{
    catalog::versions::Catalog,
    state::ledger::Balance,
    values::{
        amount::{Amount, Precision},
        ids::CurrencyKey,
        money::Money,
        time::{Interval, Span, Time},
    },
};

pub fn time(time: Time) -> Option<Timestamp> {
    let micros = time.micros();
    Some(Timestamp {
        seconds: micros.div_euclid(1_000_000),
        nanos: micros.rem_euclid(1_000_000) as i32 * 1_000,
    })
}

pub fn span(span: Span) -> Option<pb::Span> {
    Some(pb::Span {
        start_time: time(span.start),
        end_time: time(span.end),
    })
}

pub fn interval(interval: Interval) -> pb::Interval {
    pb::Interval {
        count: interval.count.cast_signed(),
        unit: interval.unit.wire(),
    }
}

pub fn money(Money { amount, code }: Money) -> pb::Money {
    pb::Money {
        amount: amount.format(code.minor_unit()),
        currency_code: code.to_string(),
    }
}

/// Nothing is the empty string.
pub fn text(value: &Option<impl ToString>) -> String {
    value.as_ref().map(ToString::to_string).unwrap_or_default()
}

/// Prints a currency's credits.
pub fn credits(
    catalog: &Catalog,
    currency: &CurrencyKey,
) -> impl Fn(Amount) -> String + Copy + use<> {
    let precision = catalog
        .currency(currency)
        .map_or(Precision::WHOLE, |currency| currency.precision);
    move |amount| amount.format(precision)
}

pub fn balance(balance: &Balance, credits: impl Fn(Amount) -> String) -> Option<pb::Balance> {
    Some(pb::Balance {
        available: credits(balance.available),
        reserved: credits(balance.reserved),
        pending: credits(balance.pending),
        used: credits(balance.used),
        expired: credits(balance.expired),
        total: credits(balance.total()),
        overage: credits(balance.overage),
        overage_reserved: credits(balance.overage_reserved),
    })
}
