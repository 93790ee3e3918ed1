//! The values that a distinct count has seen. Each is a record of its own, so that neither an event
//! nor a debit costs more as they add up.

use crate::domain::values::ids::digest;

/// A hash of the counter's series and the value.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SightingKey(pub [u8; 16]);

impl SightingKey {
    pub fn new(series: i64, value: &str) -> Self {
        Self(digest(&[&series.to_be_bytes(), value.as_bytes()]))
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Sighting {
    pub key: SightingKey,
}
