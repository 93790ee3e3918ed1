//! From a meter's units to the credits that they newly cost.

use crate::domain::{
    catalog::{
        meter::Aggregation,
        price::{Cost, Price},
    },
    state::counter::{Counter, Layer, Paid},
    values::{
        amount::{Amount, Precision},
        note::Metadata,
        refusal::{Reason, Refusal},
        time::Time,
    },
};

/// Past this, the first of a last-value meter's layers are averaged.
const MAX_LAYERS: usize = 1_000;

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
    let keeps_layers = counter.aggregation == Aggregation::Last;
    if keeps_layers && counter.layers.is_empty() && counter.units.is_positive() {
        upgrade(counter, price, properties, precision);
    }
    if units < counter.units {
        fall(counter, units, precision);
        return Ok(Amount::ZERO);
    }
    price.stretches(
        (counter.units, units),
        properties,
        |units, credits, per_units| {
            counter.cost.add(units, credits, per_units);
            if keeps_layers {
                let round_up = price.round_up;
                stack(
                    &mut counter.layers,
                    Layer {
                        units,
                        credits,
                        per_units,
                        round_up,
                    },
                );
            }
        },
    );
    counter.units = units;
    let due = counter
        .cost
        .round(precision, price.round_up)
        .map(|cost| cost.less(counter.rated));
    let due = due
        .filter(|&due| units < Amount::TOTAL_LIMIT && due < Amount::LIMIT)
        .ok_or_else(|| {
            let message = format!(
                "the units or the cost of meter {:?} would pass the limit on amounts",
                counter.meter
            );
            Refusal::new(Reason::LimitExceeded, message)
        })?;
    counter.rated += due;
    Ok(due)
}

fn stack(layers: &mut Vec<Layer>, new: Layer) {
    match layers.last_mut() {
        Some(last)
            if Layer {
                units: last.units,
                ..new
            } == *last =>
        {
            last.units += new.units
        }
        _ => layers.push(new),
    }
    if layers.len() > MAX_LAYERS {
        let cost = |layer: &Layer| layer.credits.scale(layer.units, layer.per_units);
        let (first, second) = (layers.remove(0), &mut layers[0]);
        second.credits = cost(&first) + cost(second);
        second.units += first.units;
        second.per_units = second.units;
    }
}

fn cost_of(layers: &[Layer]) -> Cost {
    let mut cost = Cost::default();
    for layer in layers {
        cost.add(layer.units, layer.credits, layer.per_units);
    }
    cost
}

/// Takes off the last units, at what they cost when they came.
fn fall(counter: &mut Counter, units: Amount, precision: Precision) {
    let mut left = units;
    counter.layers.retain_mut(|layer| {
        layer.units = layer.units.min(left);
        left -= layer.units;
        layer.units.is_positive()
    });
    (counter.units, counter.cost) = (units, cost_of(&counter.layers));
    let round_up = counter.layers.last().is_some_and(|layer| layer.round_up);
    let cost = counter.cost.round(precision, round_up);
    counter.rated = cost.map_or(counter.rated, |cost| cost.min(counter.rated));
}

/// Format 1 kept only the sum. If today's price does not give it, the units cost their average.
fn upgrade(counter: &mut Counter, price: &Price, properties: &Metadata, precision: Precision) {
    let round_up = price.round_up;
    price.stretches(
        (Amount::ZERO, counter.units),
        properties,
        |units, credits, per_units| {
            stack(
                &mut counter.layers,
                Layer {
                    units,
                    credits,
                    per_units,
                    round_up,
                },
            );
        },
    );
    if cost_of(&counter.layers).round(precision, round_up) != Some(counter.rated) {
        counter.layers = vec![Layer {
            units: counter.units,
            credits: counter.rated,
            per_units: counter.units,
            round_up,
        }];
    }
    counter.paid.extend(counter.debit.map(|debit| Paid {
        debit,
        from: Amount::ZERO,
        amount: counter.rated,
    }));
}
