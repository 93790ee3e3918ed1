//! Usage events: recorded once, and charged by each meter that takes them.

use chrono::TimeDelta;
use minicbor::{Decode, Encode};

use super::{rating, tariff};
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
        counter::Counter,
        debit::{Debit, Part},
        event::{Event, EventCharge, RecordedEvent},
        ledger::Cause,
        receipt::Kind,
        record::Key,
        stop::Step,
        txn::Txn,
    },
    values::{
        amount::Amount,
        ids::EventId,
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
    if let Some(reading) = rating::reading(
        &mut counter,
        units,
        event.time.unwrap_or(txn.now()),
        wallet.period.opened,
    ) {
        let fell = reading < counter.units;
        let due = rating::rate(
            &mut counter,
            reading,
            price,
            &event.properties,
            txn.terms.currency(&price.currency)?.precision,
        )?;
        let (id, spender) = (
            counter.debit.unwrap_or(txn.journal.next_debit()),
            wallet.spender(event.seat.as_ref()),
        );
        let cause = Cause {
            debit: Some(id),
            event: Some(new.id.clone()),
            meter: Some(meter.key.clone()),
            spender: spender.cloned(),
            ..Cause::default()
        };
        if due.is_positive() {
            let spend = Spend {
                amount: due,
                partial: !new.enforce,
                manual: false,
                spender,
                meter: Some(&meter.key),
            };
            let parts = debit::charge(txn, &mut wallet, spend, &cause)?;
            charge.charged = parts.iter().map(Part::amount).sum();
            charge.uncovered = due - charge.charged;
            charge.debit = charge.charged.is_positive().then_some(id);
            if meter.aggregation == Aggregation::Last && charge.debit.is_some() {
                let mut debit = if counter.debit.is_some() {
                    refund::find_debit(txn, id)?
                } else {
                    Debit::new(id, wallet.key.clone())
                };
                if !wallet.is_unlimited() {
                    spending::extend_share(
                        txn.terms,
                        &wallet,
                        &mut debit.counted,
                        spender,
                        charge.charged,
                    )?;
                }

                parts.into_iter().for_each(|part| debit.push(part));
                counter.debit = Some(id);
                txn.put(debit);
            }
        } else if fell && counter.debit.is_some() {
            let debit = refund::find_debit(txn, id)?;
            let paid_above = debit.refundable().less(counter.rated);
            charge.refunded =
                refund::undo(txn, &mut wallet, debit, paid_above, false, &cause)?.refunded;
        }
    }
    wallet.counters.push(counter);
    charge.available = Some(wallet.balance.available);
    txn.put(wallet);
    Ok(charge)
}
