//! Short spellings of amounts and times.

use creditd_client::{DateTime, Decimal, Utc};

/// An exact decimal: `dec("2.26")`.
#[track_caller]
pub fn dec(text: &str) -> Decimal {
    Decimal::from_str_exact(text).unwrap_or_else(|error| panic!("{text:?}: {error}"))
}

/// A UTC time: `at("2026-03-01")`, `at("2026-03-01 12:30")` or `at("2026-03-01 12:30:59.5")`.
#[track_caller]
pub fn at(text: &str) -> DateTime<Utc> {
    let rest = " 00:00:00".get(text.len() - 10..).unwrap_or_default();
    let time = format!("{text}{rest}Z").parse();
    time.unwrap_or_else(|error| panic!("{text:?}: {error}"))
}
