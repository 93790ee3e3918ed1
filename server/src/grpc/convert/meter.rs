//! Meters and their filters, to and from the wire.

use creditd_client::proto as pb;

use super::{
    enums::WireEnum,
    parse::{self, Parsed},
    price, print,
};
use crate::domain::{
    catalog::{
        meter::{Aggregation, Filter, Meter, Operator},
        versions::Catalog,
    },
    values::{
        amount::Amount,
        ids::MeterKey,
        refusal::{Refusal, ensure},
        time::Time,
    },
};

const MAX_FILTER_DEPTH: u32 = 8;
const MAX_CONDITIONS: usize = 500;
pub const MAX_METERS_PER_EVENT: usize = 100;
const MAX_SUBTRACTED: usize = 16;
const MAX_DIMENSIONS: usize = 3;

/// `budget` counts the conditions of the whole meter.
fn parse_filters(
    field: &str,
    filters: Vec<pb::Filter>,
    depth: u32,
    budget: &mut usize,
) -> Parsed<Vec<Filter>> {
    ensure(
        filters.is_empty() || depth < MAX_FILTER_DEPTH,
        field,
        format_args!("is nested more than {MAX_FILTER_DEPTH} deep"),
    )?;
    *budget = budget.checked_sub(filters.len()).ok_or_else(|| {
        Refusal::invalid(
            field,
            format_args!("takes the meter past {MAX_CONDITIONS} conditions"),
        )
    })?;
    parse::messages(field, filters, MAX_CONDITIONS, |filter| {
        let compares =
            !filter.property.is_empty() || !filter.value.is_empty() || filter.operator != 0;
        match (compares, filter.any_of.is_empty(), filter.all_of.is_empty()) {
            (false, false, true) => {
                parse_filters("any_of", filter.any_of, depth + 1, budget).map(Filter::AnyOf)
            }
            (false, true, false) => {
                parse_filters("all_of", filter.all_of, depth + 1, budget).map(Filter::AllOf)
            }
            (_, true, true) => {
                let operator =
                    Operator::parse("operator", filter.operator)?.unwrap_or(Operator::Equal);
                ensure(!filter.property.is_empty(), "property", "is required")?;
                ensure(
                    !operator.is_ordering() || Amount::parse_number(&filter.value).is_ok(),
                    "value",
                    "must be a number for this operator",
                )?;
                Ok(Filter::Compare {
                    property: parse::label("property", filter.property)?,
                    operator,
                    value: parse::text("value", filter.value)?,
                })
            }
            _ => Err(Refusal::invalid(
                "property",
                "or any_of or all_of must be set, and only one of them",
            )),
        }
    })
}

fn parse_properties(field: &str, names: &[String], max: usize) -> Parsed<Vec<String>> {
    parse::strings(field, names, max, |field, name| {
        ensure(!name.is_empty(), field, "is required")?;
        let is_single = names.iter().filter(|other| *other == name).count() == 1;
        ensure(is_single, field, "is named twice")?;
        parse::label(field, name.into())
    })
}

/// Refuses an option that would do nothing, or not what it says.
fn check_options(meter: &Meter) -> Parsed<()> {
    let has_units = !matches!(
        meter.aggregation,
        Aggregation::Count | Aggregation::Distinct
    );
    let for_units = "needs a sum, a maximum or a last value";
    let is_reserved = |name: &String| ["seat_id", "customer_id"].contains(&name.as_str());
    ensure(
        !meter.skip_if_missing || !meter.property.is_empty(),
        "skip_if_missing",
        "needs a property",
    )?;
    ensure(
        meter.subtract.is_empty() || has_units,
        "subtract",
        for_units,
    )?;
    ensure(
        !meter.subtract.contains(&meter.property),
        "subtract",
        "cannot name the meter's own property",
    )?;
    ensure(
        meter.round_each_to.is_none() || has_units,
        "round_each_to",
        for_units,
    )?;
    ensure(
        !meter.standing || meter.aggregation == Aggregation::Last,
        "standing",
        "needs AGGREGATION_LAST",
    )?;
    ensure(
        !meter.dimensions.iter().any(is_reserved),
        "dimensions",
        "cannot be seat_id or customer_id, which a history always has",
    )
}

pub fn parse(message: pb::Meter, catalog: &Catalog, created: Time) -> Parsed<Meter> {
    let meter = Meter {
        key: parse::id("key", &message.key)?,
        name: parse::label("name", message.name)?,
        event_name: match message.fallback {
            true => ensure(
                message.event_name.is_empty(),
                "event_name",
                "cannot be set with fallback",
            )
            .map(|()| None)?,
            false => Some(parse::id("event_name", &message.event_name)?),
        },
        skip_if_missing: message.skip_if_missing,
        subtract: parse_properties("subtract", &message.subtract, MAX_SUBTRACTED)?,
        round_each_to: parse::maybe(parse::positive, "round_each_to", &message.round_each_to)?,
        standing: message.standing,
        dimensions: parse_properties("dimensions", &message.dimensions, MAX_DIMENSIONS)?,
        aggregation: Aggregation::parse("aggregation", message.aggregation)?
            .unwrap_or(Aggregation::Count),
        property: parse::label("property", message.property)?,
        filters: parse_filters("filters", message.filters, 0, &mut { MAX_CONDITIONS })?,
        price: parse::required("price", message.price, |message| {
            price::parse(message, catalog)
        })?,
        created,
        deleted: false,
    };
    ensure(
        meter.aggregation == Aggregation::Count || !meter.property.is_empty(),
        "property",
        "is required for this aggregation",
    )?;
    // Left to default to a count, such a meter would charge for events, not for their units.
    ensure(
        message.aggregation != 0 || meter.property.is_empty(),
        "aggregation",
        "is required with a property",
    )?;
    check_options(&meter)?;
    let others = catalog
        .meters_for(meter.event_name.as_ref())
        .filter(|other| other.key != meter.key)
        .count();
    ensure(
        others < MAX_METERS_PER_EVENT,
        if message.fallback {
            "fallback"
        } else {
            "event_name"
        },
        format_args!("already feeds {MAX_METERS_PER_EVENT} meters, the most it may"),
    )
    .map(|()| meter)
}

fn print_filter(filter: &Filter) -> pb::Filter {
    match filter {
        Filter::Compare {
            property,
            operator,
            value,
        } => pb::Filter {
            property: property.clone(),
            operator: operator.wire(),
            value: value.clone(),
            ..Default::default()
        },
        Filter::AnyOf(filters) => pb::Filter {
            any_of: filters.iter().map(print_filter).collect(),
            ..Default::default()
        },
        Filter::AllOf(filters) => pb::Filter {
            all_of: filters.iter().map(print_filter).collect(),
            ..Default::default()
        },
    }
}

pub fn print(meter: &Meter) -> pb::Meter {
    pb::Meter {
        key: meter.key.to_string(),
        name: meter.name.clone(),
        event_name: print::text(&meter.event_name),
        fallback: meter.event_name.is_none(),
        skip_if_missing: meter.skip_if_missing,
        subtract: meter.subtract.clone(),
        round_each_to: meter.round_each_to.map(|step| step.to_string()),
        standing: meter.standing,
        dimensions: meter.dimensions.clone(),
        aggregation: meter.aggregation.wire(),
        property: meter.property.clone(),
        filters: meter.filters.iter().map(print_filter).collect(),
        price: Some(price::print(&meter.price)),
        create_time: print::time(meter.created),
    }
}

pub fn keyed(meter: Option<pb::Meter>) -> Parsed<(MeterKey, pb::Meter)> {
    parse::required("meter", meter, |meter| {
        Ok((parse::id("key", &meter.key)?, meter))
    })
}
