//! One meter's charge for one event.

use super::{
    late::timeline::{self},
    metering,
    metering::Job,
    rating, standing, tariff,
    tariff::Tariff,
};
use crate::domain::{
    catalog::meter::{Aggregation, Meter},
    rules::credits::lookup,
    state::{
        counter::Counter,
        event::{Event, EventCharge},
        ledger::Cause,
        sighting::{Sighting, SightingKey},
        standing::Standing,
        stop::Step,
        txn::Txn,
        wallet::Wallet,
    },
    values::{amount::Amount, ids::EventId, time::Time},
};

pub struct Use<'a> {
    pub id: &'a EventId,
    pub event: &'a Event,
    pub time: Time,
    pub enforce: bool,
    /// It found no meter or no wallet before, so a wallet that came after its time pays too.
    pub is_resent: bool,
}

/// The meter's version, its tariff, and whether the event is charged as of its own time.
type Found<'a> = (&'a Meter, Option<Tariff<'a>>, bool);

fn find<'a>(txn: &Txn<'a>, meter: &'a Meter, usage: &Use<'_>) -> Step<Found<'a>> {
    let (event, time) = (usage.event, usage.time);
    let then = |meter| {
        tariff::for_seat(txn, meter, event.seat.as_ref(), |key| {
            timeline::find(txn, key, time)
        })
    };
    let tariff = then(meter)?;
    if usage.is_resent && tariff.as_ref().is_none_or(|tariff| !tariff.wallet.active) {
        let now = tariff::for_seat(txn, meter, event.seat.as_ref(), |key| {
            lookup::find_wallet(txn, key)
        })?;
        return Ok((meter, now, false));
    }
    let is_within = |tariff: &Option<Tariff<'_>>| match tariff {
        Some(tariff) if time < txn.now() => {
            timeline::is_within_grace(txn, &tariff.wallet.key, time)
        }
        _ => Ok(false),
    };
    if !is_within(&tariff)? {
        return Ok((meter, tariff, false));
    }
    let is_alike = |old: &&Meter| {
        !std::ptr::eq(*old, meter)
            && (old.aggregation, &old.event_name) == (meter.aggregation, &meter.event_name)
            && old.takes(&event.properties)
            && old.units(&event.properties).is_ok()
    };
    let old = txn
        .terms
        .catalog
        .meter_as_of(&meter.key, txn.terms.back_at(time).as_of)
        .ok()
        .filter(is_alike);
    let Some(old) = old else {
        return Ok((meter, tariff, true));
    };
    let tariff = then(old)?;
    let is_within = is_within(&tariff)?;
    Ok((old, tariff, is_within))
}

/// The meters that take an event: within the grace, those of its own time.
pub fn meters<'a>(txn: &Txn<'a>, usage: &Use<'_>) -> Step<Vec<&'a Meter>> {
    let (
        catalog,
        Event {
            name, properties, ..
        },
    ) = (txn.terms.catalog, usage.event);
    let now = catalog.meters_taking(name, properties);
    let then =
        (usage.time < txn.now()).then(|| catalog.meters_taking_at(usage.time, name, properties));
    let Some(then) = then.flatten() else {
        return Ok(now);
    };
    let has = |meters: &[&Meter], meter: &Meter| meters.iter().any(|other| other.key == meter.key);
    let mut meters = Vec::new();
    for &meter in &now {
        if has(&then, meter) || !find(txn, meter, usage)?.2 {
            meters.push(meter);
        }
    }
    for meter in then.into_iter().filter(|meter| !has(&now, meter)) {
        // A meter of another kind under its key has the counter now.
        let is_replaced = catalog
            .meter(&meter.key)
            .is_ok_and(|new| new.aggregation != meter.aggregation);
        if !is_replaced && meter.units(properties).is_ok() && find(txn, meter, usage)?.2 {
            meters.push(meter);
        }
    }
    Ok(meters)
}

pub fn charge<'a>(txn: &mut Txn<'a>, meter: &'a Meter, usage: &Use<'_>) -> Step<EventCharge> {
    let ((meter, tariff, is_within), event, time) =
        (find(txn, meter, usage)?, usage.event, usage.time);
    let mut charge = EventCharge {
        meter: meter.key.clone(),
        currency: meter.price.currency.clone(),
        units: meter.units(&event.properties)?,
        charged: Amount::ZERO,
        uncovered: Amount::ZERO,
        refunded: Amount::ZERO,
        available: None,
        debit: None,
    };
    let Some(Tariff { wallet, price }) = tariff.filter(|tariff| tariff.wallet.active) else {
        return Ok(charge);
    };
    let (key, spender) = (
        wallet.key.clone(),
        wallet.spender(event.seat.as_ref()).cloned(),
    );
    let late = (is_within && timeline::has_changed(txn, &key, time)?).then_some(time);
    let cause = Cause {
        event: Some(usage.id.clone()),
        meter: Some(meter.key.clone()),
        spender: spender.clone(),
        ..Cause::default()
    };
    let job = Job {
        meter,
        price: &price,
        properties: &event.properties,
        enforce: usage.enforce,
        cause,
        late,
    };
    // A standing reading of a closed period is still the newest that is known.
    let stands = meter.standing && late.is_none();
    let is_outdated = stands && standing::is_outdated(&wallet, &meter.key, time);
    let (units, mut is_newest) = (&mut charge.units, false);
    let metered = metering::measure(txn, wallet, &job, |txn, counter, opened| {
        if meter.aggregation == Aggregation::Distinct
            && !is_new(txn, counter, meter.value(&event.properties)?)?
        {
            *units = Amount::ZERO;
        }
        let opened = if stands { Time::MIN } else { opened };
        let reading = (!is_outdated)
            .then(|| rating::reading(counter, *units, time, opened))
            .flatten();
        is_newest = reading.is_some();
        Ok(reading)
    })?;
    if meter.standing && is_newest {
        let reading = Standing {
            meter: meter.key.clone(),
            units: charge.units,
            time,
            properties: event.properties.clone(),
            spender,
        };
        standing::keep(txn, &key, reading, late.is_some())?;
    }
    Ok(EventCharge {
        currency: key.currency.clone(),
        available: txn
            .peek::<Wallet>(key)?
            .map(|wallet| wallet.balance.available),
        charged: metered.charged,
        uncovered: metered.uncovered,
        refunded: metered.refunded,
        debit: metered.debit,
        ..charge
    })
}

/// Whether a distinct count has not seen the value. From now on it has.
fn is_new(txn: &mut Txn<'_>, counter: &mut Counter, value: &str) -> Step<bool> {
    let series = *counter
        .series
        .get_or_insert_with(|| txn.journal.head.next_number());
    let key = SightingKey::new(series, value);
    let is_new = counter.units.is_zero() || txn.peek::<Sighting>(key)?.is_none();
    if is_new {
        txn.put(Sighting { key });
    }
    Ok(is_new)
}
