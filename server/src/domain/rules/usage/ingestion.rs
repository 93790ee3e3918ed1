//! Usage events: recorded once, and charged by each meter that takes them.

use chrono::TimeDelta;
use minicbor::{Decode, Encode};

use super::{level, rating, tariff};
use crate::domain::{
    catalog::{
        meter::{Aggregation, Meter},
        versions::Catalog,
    },
    rules::{
        command::Command,
        credits::{cover::Spend, debit, lookup, refund, spending},
    },
    state::{
        counter::{Counter, Paid},
        debit::Part,
        event::{Event, EventCharge, RecordedEvent},
        ledger::Cause,
        receipt::Kind,
        record::Key,
        stop::Step,
        txn::Txn,
        wallet::Wallet,
    },
    values::{
        amount::Amount,
        ids::{DebitId, EventId},
        refusal::{Reason, Refusal, ensure},
    },
};

/// How far from their arrival events may be dated.
#[derive(Clone, Copy, Debug)]
pub struct EventWindow {
    pub past: TimeDelta,
    pub future: TimeDelta,
}

#[derive(Clone, Debug, Encode)]
pub struct NewEvent {
    #[n(0)]
    pub id: EventId,
    #[n(1)]
    pub event: Event,
    #[n(2)]
    pub enforce: bool,
    #[cbor(skip)]
    pub window: EventWindow,
}

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Ingested {
    #[n(0)]
    pub charges: Vec<EventCharge>,
    #[n(1)]
    pub duplicate: bool,
}

impl Command for NewEvent {
    type Reply = Ingested;
    const KIND: Kind = Kind::Ingest;
    const SHOWS_WALLETS: bool = false;

    fn likely_needs(&self, catalog: &Catalog, keys: &mut Vec<Key>) {
        for meter in catalog.meters_for(&self.event.name) {
            lookup::spending_keys(&meter.price.currency, self.event.seat.as_ref(), keys);
        }
        keys.push(Key::RecordedEvent(self.id.clone()));
    }

    fn decide(&self, txn: &mut Txn<'_>) -> Step<Ingested> {
        ingest(txn, self)
    }
}

fn ingest(txn: &mut Txn<'_>, new: &NewEvent) -> Step<Ingested> {
    let NewEvent {
        id, event, window, ..
    } = new;
    if let Some(first) = txn.peek::<RecordedEvent>(id.clone())? {
        if first.event != *event {
            return Err(Refusal::new(
                Reason::RequestIdReused,
                format!("id {id:?} belongs to an event with other content"),
            )
            .into());
        }
        return Ok(Ingested {
            charges: first.charges.clone(),
            duplicate: true,
        });
    }
    let (earliest, latest) = (txn.now().plus(-window.past), txn.now().plus(window.future));
    ensure(
        event
            .time
            .is_none_or(|time| (earliest..=latest).contains(&time)),
        "time",
        format_args!("must be from {earliest} to {latest}"),
    )?;
    let mut charges = Vec::new();
    for meter in txn
        .terms
        .catalog
        .meters_for(&event.name)
        .filter(|meter| meter.takes(&event.properties))
    {
        charges.push(charge_meter(txn, meter, new)?);
    }
    let number = txn.journal.head.next_number();
    txn.put(RecordedEvent {
        id: id.clone(),
        event: event.clone(),
        number,
        arrived: txn.now(),
        charges: charges.clone(),
        refunded: false,
    });
    Ok(Ingested {
        charges,
        duplicate: false,
    })
}

fn charge_meter(txn: &mut Txn<'_>, meter: &Meter, new: &NewEvent) -> Step<EventCharge> {
    let (event, zero) = (&new.event, Amount::ZERO);
    let units = meter.units(&event.properties)?;
    let mut charge = EventCharge {
        meter: meter.key.clone(),
        currency: meter.price.currency.clone(),
        units,
        charged: zero,
        uncovered: zero,
        refunded: zero,
        available: None,
        debit: None,
    };
    let tariff = tariff::tariff(txn.terms, meter, |currency| {
        lookup::spending_wallet(txn, currency, event.seat.as_ref())
    })?;
    let Some((mut wallet, price)) = tariff.filter(|(wallet, _)| wallet.active) else {
        return Ok(charge);
    };
    charge.currency = price.currency.clone();

    let position = wallet
        .counters
        .iter()
        .position(|counter| counter.meter == meter.key);
    let mut counter = position
        .map(|index| wallet.counters.swap_remove(index))
        .filter(|counter| counter.counts(meter))
        .unwrap_or_else(|| Counter::new(meter));
    if wallet.period.subscription.is_none() {
        counter.month_end = Some(wallet.period.span.end);
    }
    let cause = Cause {
        event: Some(new.id.clone()),
        meter: Some(meter.key.clone()),
        spender: wallet.spender(event.seat.as_ref()).cloned(),
        ..Cause::default()
    };
    let (time, precision) = (
        event.time.unwrap_or(txn.now()),
        txn.terms.currency(&price.currency)?.precision,
    );
    if let Some(reading) = rating::reading(&mut counter, units, time, wallet.period.opened) {
        let due = rating::rate(&mut counter, reading, price, &event.properties, precision)?;
        if due.is_positive() {
            (charge.debit, charge.charged) =
                pay(txn, &mut wallet, &mut counter, due, new.enforce, &cause)?;
            charge.uncovered = due - charge.charged;
        }
    }
    let (key, refunds) = (wallet.key.clone(), level::paid_above(txn, &mut counter)?);
    wallet.counters.push(counter);
    txn.put(wallet);
    for (id, amount) in refunds {
        charge.refunded +=
            refund::refund_debit(txn, refund::find_debit(txn, id)?, amount, false, &cause)?
                .refunded;
    }
    charge.available = txn
        .peek::<Wallet>(key)?
        .map(|wallet| wallet.balance.available);
    Ok(charge)
}

/// Charges what a counter has newly rated. Returns the debit, and how much it covers.
fn pay(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    counter: &mut Counter,
    due: Amount,
    enforce: bool,
    cause: &Cause,
) -> Step<(Option<DebitId>, Amount)> {
    let is_level = counter.aggregation == Aggregation::Last;
    let joint = is_level
        .then(|| level::debit_for(txn, wallet, counter))
        .transpose()?;
    let id = joint
        .as_ref()
        .map_or(txn.journal.next_debit(), |debit| debit.id);
    let spend = Spend {
        amount: due,
        partial: !enforce,
        spender: cause.spender.as_ref(),
        meter: cause.meter.as_ref(),
        ..Spend::default()
    };
    let parts = debit::charge(
        txn,
        wallet,
        spend,
        &Cause {
            debit: Some(id),
            ..cause.clone()
        },
    )?;
    let amount: Amount = parts.iter().map(Part::amount).sum();
    if let Some(mut debit) = joint.filter(|_| amount.is_positive()) {
        if !wallet.is_unlimited() {
            spending::extend_share(txn.terms, wallet, &mut debit.counted, spend.spender, amount)?;
        }
        parts.into_iter().for_each(|part| debit.push(part));
        txn.put(debit);
        level::note_paid(
            counter,
            Paid {
                debit: id,
                from: counter.rated - due,
                amount,
            },
        );
    }
    Ok((amount.is_positive().then_some(id), amount))
}
