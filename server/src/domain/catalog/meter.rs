//! Which events a meter takes, and how many units each is.

use std::cmp::Ordering;

use minicbor::{Decode, Encode};

use super::price::Price;
use crate::domain::values::{
    amount::Amount,
    ids::{EventName, MeterKey},
    note::Metadata,
    omitted,
    refusal::Refusal,
    time::Time,
};

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Meter {
    #[n(0)]
    pub key: MeterKey,
    #[n(1)]
    pub name: String,
    /// Absent for a fallback, which takes the events that no other meter does.
    #[n(2)]
    pub event_name: Option<EventName>,
    #[n(3)]
    pub aggregation: Aggregation,
    #[n(4)]
    pub property: String,
    #[n(5)]
    pub filters: Vec<Filter>,
    #[n(6)]
    pub price: Price,
    #[n(7)]
    pub created: Time,
    #[n(8)]
    pub deleted: bool,
    #[cbor(n(9), with = "omitted", has_nil)]
    pub skip_if_missing: bool,
    #[cbor(n(10), with = "omitted", has_nil)]
    pub subtract: Vec<String>,
    #[n(11)]
    pub round_each_to: Option<Amount>,
    /// Its reading is charged again as each period starts.
    #[cbor(n(12), with = "omitted", has_nil)]
    pub standing: bool,
    /// The properties that its history can be grouped by.
    #[cbor(n(13), with = "omitted", has_nil)]
    pub dimensions: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cbor(index_only)]
pub enum Aggregation {
    #[n(0)]
    Count,
    #[n(1)]
    Sum,
    #[n(2)]
    Max,
    #[n(3)]
    Last,
    #[n(4)]
    Distinct,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cbor(index_only)]
pub enum Operator {
    #[n(0)]
    Equal,
    #[n(1)]
    NotEqual,
    #[n(2)]
    LessThan,
    #[n(3)]
    LessThanOrEqual,
    #[n(4)]
    GreaterThan,
    #[n(5)]
    GreaterThanOrEqual,
    #[n(6)]
    Contains,
    #[n(7)]
    NotContains,
}

impl Operator {
    pub fn is_ordering(self) -> bool {
        matches!(
            self,
            Self::LessThan | Self::LessThanOrEqual | Self::GreaterThan | Self::GreaterThanOrEqual
        )
    }
}

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub enum Filter {
    #[n(0)]
    Compare {
        #[n(0)]
        property: String,
        #[n(1)]
        operator: Operator,
        #[n(2)]
        value: String,
    },
    #[n(1)]
    AnyOf(#[n(0)] Vec<Filter>),
    #[n(2)]
    AllOf(#[n(0)] Vec<Filter>),
}

impl Filter {
    fn passes(&self, properties: &Metadata) -> bool {
        match self {
            Self::AnyOf(filters) => filters.iter().any(|filter| filter.passes(properties)),
            Self::AllOf(filters) => filters.iter().all(|filter| filter.passes(properties)),
            Self::Compare {
                property,
                operator,
                value,
            } => {
                let actual = properties.get(property);
                let contains = || actual.is_some_and(|actual| actual.contains(value));
                let order = || {
                    Some(
                        Amount::parse_number(actual?)
                            .ok()?
                            .cmp(&Amount::parse_number(value).ok()?),
                    )
                };
                match operator {
                    Operator::Equal => actual == Some(value),
                    Operator::NotEqual => actual != Some(value),
                    Operator::Contains => contains(),
                    Operator::NotContains => !contains(),
                    Operator::LessThan => order().is_some_and(Ordering::is_lt),
                    Operator::LessThanOrEqual => order().is_some_and(Ordering::is_le),
                    Operator::GreaterThan => order().is_some_and(Ordering::is_gt),
                    Operator::GreaterThanOrEqual => order().is_some_and(Ordering::is_ge),
                }
            }
        }
    }
}

impl Meter {
    pub fn takes(&self, properties: &Metadata) -> bool {
        self.filters.iter().all(|filter| filter.passes(properties))
            && (!self.skip_if_missing || properties.contains_key(&self.property))
    }

    /// The event's `property`. One that is missing is an error, since a misspelt one would otherwise
    /// make usage free without a word.
    pub fn value<'a>(&self, properties: &'a Metadata) -> Result<&'a str, Refusal> {
        let value = properties.get(&self.property).map(String::as_str);
        value.ok_or_else(|| {
            invalid(
                &self.property,
                format_args!("is required by meter {:?}", self.key),
            )
        })
    }

    /// An event's units. For a distinct count, those of a value that is new.
    pub fn units(&self, properties: &Metadata) -> Result<Amount, Refusal> {
        let number =
            |name, text| Amount::parse_measurement(text).map_err(|error| invalid(name, error));
        let mut units = match self.aggregation {
            Aggregation::Count => return Ok(Amount::ONE),
            Aggregation::Distinct => return self.value(properties).map(|_| Amount::ONE),
            _ => number(&self.property, self.value(properties)?)?,
        };
        for name in &self.subtract {
            if let Some(text) = properties.get(name) {
                units = units.less(number(name, text)?);
            }
        }
        Ok(self.round_each_to.map_or(units, |step| units.ceil_to(step)))
    }
}

fn invalid(property: &str, problem: impl std::fmt::Display) -> Refusal {
    Refusal::invalid(&format!("properties[{property:?}]"), problem)
}
