//! From a meter's units to the credits that they newly cost.

use crate::domain::{
    catalog::{
        meter::Aggregation,
        price::{Cost, Price},
    },
    state::counter::Counter,
    values::{
        amount::{Amount, Precision},
        note::Metadata,
        refusal::{Reason, Refusal},
        time::Time,
    },
};

/// The aggregate after an event, or `None` if the event changes nothing.
pub fn reading(
    counter: &mut Counter,
    units: Amount,
    time: Time,
    period_opened: Time,
) -> Option<Amount> {
    match counter.aggregation {
        Aggregation::Count | Aggregation::Sum => Some(counter.units + units),
        _ if time < period_opened => None,
        Aggregation::Max => Some(counter.units.max(units)),
        Aggregation::Last if counter.newest.is_some_and(|newest| time < newest) => None,
        Aggregation::Last => {
            counter.newest = Some(time);
            Some(units)
        }
    }
}

/// Moves to a new aggregate, and returns the credits that it newly costs.
pub fn rate(
    counter: &mut Counter,
    units: Amount,
    price: &Price,
    properties: &Metadata,
    precision: Precision,
) -> Result<Amount, Refusal> {
    let fell = units < counter.units;
    if fell {
        let mut fresh = Cost::default();
        price.add_cost(&mut fresh, Amount::ZERO, units, properties);
        counter.cost = std::mem::take(&mut counter.cost).min(fresh);
    } else {
        price.add_cost(&mut counter.cost, counter.units, units, properties);
    }
    counter.units = units;
    let cost = counter
        .cost
        .round(precision, price.round_up)
        .filter(|&cost| units < Amount::TOTAL_LIMIT && cost.less(counter.rated) < Amount::LIMIT);
    let cost = cost.ok_or_else(|| {
        Refusal::new(
            Reason::LimitExceeded,
            format!(
                "the units or the cost of meter {:?} would pass the limit on amounts",
                counter.meter
            ),
        )
    })?;
    let due = if fell {
        Amount::ZERO
    } else {
        cost.less(counter.rated)
    };
    counter.rated = if fell {
        counter.rated.min(cost)
    } else {
        counter.rated + due
    };
    Ok(due)
}
