//! From a meter's units to the credits that they newly cost.

use crate::domain::{
    catalog::{
        meter::Aggregation,
        price::{Cost, Price},
    },
    state::counter::{Counter, Layer, Package, Paid},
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
        Aggregation::Count | Aggregation::Sum | Aggregation::Distinct => {
            Some(counter.units + units)
        }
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
    // A level has one row of packages, whatever its readings' properties.
    let (rule, mut position) = (
        price.override_for(properties).filter(|_| !keeps_layers),
        counter.units,
    );
    price.stretches(
        (counter.units, units),
        properties,
        |units, credits, per_units| {
            let mut layer = Layer {
                units,
                credits,
                per_units,
                round_up: price.round_up,
                prepaid: None,
            };
            position += units;
            if price.whole_packages && position > price.free_units {
                pack(
                    &mut counter.packages,
                    &mut layer,
                    rule.map_or(&Metadata::new(), |rule| &rule.properties),
                );
            }
            counter.cost.add(layer.billed(), credits, per_units);
            if keeps_layers {
                stack(&mut counter.layers, layer);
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

/// Lets a layer fill the started package of its size, and start more.
fn pack(packages: &mut Vec<Package>, layer: &mut Layer, properties: &Metadata) {
    let place = packages
        .iter()
        .position(|open| open.size == layer.per_units && open.properties == *properties);
    layer.prepaid = Some(place.map_or(Amount::ZERO, |place| packages.swap_remove(place).left));
    if layer.left().is_positive() {
        packages.push(Package {
            properties: properties.clone(),
            size: layer.per_units,
            left: layer.left(),
        });
    }
}

fn stack(layers: &mut Vec<Layer>, new: Layer) {
    match layers.last_mut() {
        Some(last)
            if Layer {
                units: last.units,
                prepaid: last.prepaid,
                ..new
            } == *last
                && new.prepaid == last.prepaid.map(|_| last.left()) =>
        {
            last.units += new.units
        }
        _ => layers.push(new),
    }
    if layers.len() > MAX_LAYERS {
        let cost = |layer: &Layer| layer.credits.scale(layer.billed(), layer.per_units);
        let (first, second) = (layers.remove(0), &mut layers[0]);
        second.credits = cost(&first) + cost(second);
        second.units += first.units;
        (second.per_units, second.prepaid) = (second.units, None);
    }
}

fn cost_of(layers: &[Layer]) -> Cost {
    let mut cost = Cost::default();
    for layer in layers {
        cost.add(layer.billed(), layer.credits, layer.per_units);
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
    counter.packages.clear();
    for layer in counter
        .layers
        .iter()
        .filter(|layer| layer.prepaid.is_some())
    {
        counter.packages.retain(|open| open.size != layer.per_units);
        counter.packages.push(Package {
            properties: Metadata::new(),
            size: layer.per_units,
            left: layer.left(),
        });
    }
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
                    prepaid: None,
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
            prepaid: None,
        }];
    }
    counter.paid.extend(counter.debit.map(|debit| Paid {
        debit,
        from: Amount::ZERO,
        amount: counter.rated,
    }));
}
