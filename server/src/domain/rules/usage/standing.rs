//! A standing meter's reading carries over, and is charged again as each period starts.

use super::{
    late::timeline::{self, Timeline},
    metering,
    metering::Job,
    rating, tariff,
    tariff::Tariff,
};
use crate::domain::{
    catalog::{meter::Meter, price::Price, versions::AsOf},
    rules::credits::lookup,
    state::{
        counter::Counter,
        grant::{Grant, Phase},
        ledger::Cause,
        standing::Standing,
        stop::Step,
        txn::Txn,
        wallet::Wallet,
    },
    values::{
        amount::Amount,
        ids::{MeterKey, WalletKey},
        time::Time,
    },
};

/// Keeps a reading, unless there is a newer one. One that `is_late` is also charged in the periods that
/// have started since, as they would have.
pub fn keep(txn: &mut Txn<'_>, key: &WalletKey, reading: Standing, is_late: bool) -> Step<()> {
    let mut holder = key.clone();
    if is_late {
        let timeline = Timeline::open(txn, key, reading.time)?;
        holder = timeline.last().key.clone();
        for (key, start) in timeline.period_starts() {
            if !charge_late(txn, &key, &reading, start)? {
                break;
            }
        }
    }
    let mut wallet = lookup::wallet(txn, &holder)?;
    if !is_outdated(&wallet, &reading.meter, reading.time) {
        wallet.standing.retain(|old| old.meter != reading.meter);
        wallet.standing.push(reading);
        txn.put(wallet);
    }
    Ok(())
}

/// Returns whether the reading stood through the period that began at `start`.
fn charge_late(txn: &mut Txn<'_>, key: &WalletKey, reading: &Standing, start: Time) -> Step<bool> {
    let meter = txn
        .terms
        .catalog
        .meter_as_of(&reading.meter, AsOf::Due(start));
    let Some(meter) = meter
        .ok()
        .filter(|meter| meter.standing && !key.is_vacant())
    else {
        return Ok(false);
    };
    let tariff = tariff::for_seat(txn, meter, key.seat.as_ref(), |key| {
        timeline::find(txn, key, start)
    })?;
    let Some(Tariff { wallet, price }) =
        tariff.filter(|tariff| tariff.wallet.key == *key && tariff.wallet.active)
    else {
        return Ok(false);
    };
    let precision = txn.terms.currency(&key.currency)?.precision;
    let due = rating::rate(
        &mut Counter::new(meter),
        reading.units,
        &price,
        &reading.properties,
        precision,
    );
    if due.is_err() || due.is_ok_and(|due| waits(&wallet, meter, due, start)) {
        return Ok(true);
    }
    let mut stands = false;
    metering::measure(
        txn,
        wallet,
        &job(meter, &price, key, reading, Some(start)),
        |_, counter, _| {
            stands = counter.newest.is_none();
            Ok(stands.then_some(reading.units))
        },
    )?;
    Ok(stands)
}

/// Whether the credits that would pay wait for their own payment. What is uncovered is never charged
/// later, so the charge waits too.
fn waits(wallet: &Wallet, meter: &Meter, due: Amount, now: Time) -> bool {
    let is_unpaid = |grant: &Grant| {
        grant.awaits_payment && grant.phase == Phase::Pending && grant.current_until() > now
    };
    due > wallet.granted_for(Some(&meter.key)) && wallet.grants.iter().any(is_unpaid)
}

fn job<'a>(
    meter: &'a Meter,
    price: &'a Price,
    key: &WalletKey,
    reading: &'a Standing,
    late: Option<Time>,
) -> Job<'a> {
    let spender = reading.spender.clone().filter(|_| key.seat.is_none());
    let cause = Cause {
        meter: Some(meter.key.clone()),
        spender,
        ..Cause::default()
    };
    Job {
        meter,
        price,
        properties: &reading.properties,
        enforce: false,
        cause,
        late,
    }
}

pub fn is_outdated(wallet: &Wallet, meter: &MeterKey, time: Time) -> bool {
    wallet
        .standing
        .iter()
        .any(|newest| newest.meter == *meter && newest.time > time)
}

/// Brings each standing meter's counter to its reading. The wallet's period must be the current one.
pub fn charge_all(txn: &mut Txn<'_>, key: &WalletKey) -> Step<()> {
    for reading in lookup::wallet(txn, key)?.standing {
        if !charge(txn, key, &reading)? {
            let mut wallet = lookup::wallet(txn, key)?;
            wallet.standing.retain(|other| other.meter != reading.meter);
            txn.put(wallet);
        }
    }
    Ok(())
}

/// Returns whether the reading still stands in this wallet.
fn charge(txn: &mut Txn<'_>, key: &WalletKey, reading: &Standing) -> Step<bool> {
    let meter = txn
        .terms
        .catalog
        .meter_as_of(&reading.meter, txn.terms.as_of);
    let Some(meter) = meter.ok().filter(|meter| meter.standing) else {
        return Ok(false);
    };
    let wallet = txn.peek::<Wallet>(key.clone())?;
    let counter =
        wallet.and_then(|wallet| wallet.counters.iter().find(|counter| counter.counts(meter)));
    // A vacant slot's reading waits for its next holder, and a paused period's for the pause to end.
    let is_put_off = key.is_vacant() || wallet.is_some_and(|wallet| wallet.period.is_paused);
    if counter.map_or(Amount::ZERO, |counter| counter.units) == reading.units || is_put_off {
        return Ok(true);
    }
    let mut trial = counter.cloned().unwrap_or_else(|| Counter::new(meter));

    let tariff = tariff::for_seat(txn, meter, key.seat.as_ref(), |key| {
        lookup::find_wallet(txn, key)
    })?;
    let Some(Tariff { wallet, price }) = tariff.filter(|tariff| tariff.wallet.key == *key) else {
        return Ok(false);
    };
    let precision = txn.terms.currency(&key.currency)?.precision;
    // A period's start cannot be refused.
    let due = rating::rate(
        &mut trial,
        reading.units,
        &price,
        &reading.properties,
        precision,
    );
    let Some(due) = due
        .ok()
        .filter(|&due| wallet.period.used + due < wallet.capacity())
    else {
        return Ok(false);
    };
    if !wallet.active || waits(&wallet, meter, due, txn.now()) {
        return Ok(true);
    }
    let job = job(meter, &price, key, reading, None);
    metering::measure(txn, wallet, &job, |_, _, _| Ok(Some(reading.units)))?;
    Ok(true)
}
