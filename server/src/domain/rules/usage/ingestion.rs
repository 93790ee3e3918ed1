//! Usage events: recorded once, and charged by each meter that takes them.

use chrono::TimeDelta;
use minicbor::{Decode, Encode};

use super::charging::{self, Use};
use crate::domain::{
    catalog::versions::Catalog,
    rules::{command::Command, credits::lookup},
    state::{
        event::{Event, EventCharge, RecordedEvent, Superseded},
        receipt::Kind,
        record::Key,
        stop::Step,
        txn::Txn,
    },
    values::{
        ids::EventId,
        refusal::{Reason, Refusal, ensure},
        time::Time,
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
    /// A repeat is charged by the meters that could not charge it before.
    #[cbor(skip)]
    pub charge_unmatched: bool,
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
        for meter in catalog
            .meters_for(Some(&self.event.name))
            .chain(catalog.meters_for(None))
        {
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
    if let Some(first) = txn.get::<RecordedEvent>(id.clone())? {
        return repeat(txn, new, first);
    }
    let (earliest, latest) = (txn.now().plus(-window.past), txn.now().plus(window.future));
    ensure(
        event
            .time
            .is_none_or(|time| (earliest..=latest).contains(&time)),
        "time",
        format_args!("must be from {earliest} to {latest}"),
    )?;
    let (mut charges, time) = (Vec::new(), event.time.unwrap_or(txn.now()));
    for meter in charging::meters(txn, &new.usage(time))? {
        charges.push(charging::charge(txn, meter, &new.usage(time))?);
    }
    let number = txn.journal.head.next_number();
    txn.put(RecordedEvent {
        id: id.clone(),
        event: event.clone(),
        number,
        arrived: txn.now(),
        charges: charges.clone(),
        refunded: false,
        superseded: Vec::new(),
    });
    Ok(Ingested {
        charges,
        duplicate: false,
    })
}

/// A repeat gets the first answer, unless it asks for what found no meter or no wallet to be charged.
fn repeat(txn: &mut Txn<'_>, new: &NewEvent, mut first: RecordedEvent) -> Step<Ingested> {
    if first.event != new.event {
        let message = format!("id {:?} belongs to an event with other content", new.id);
        return Err(Refusal::new(Reason::RequestIdReused, message).into());
    }
    let has_wallet = |charge: &EventCharge| charge.available.is_some();
    let (mut charges, is_unmatched) =
        (first.charges.clone(), !first.charges.iter().any(has_wallet));
    let (mut meters, mut is_charged) = (Vec::new(), false);
    if new.charge_unmatched {
        meters = txn
            .terms
            .catalog
            .meters_taking(&new.event.name, &new.event.properties);
        charges.retain(|_| !is_unmatched);
    }
    for meter in meters {
        let place = charges
            .iter()
            .position(|charge| charge.meter == meter.key && !has_wallet(charge));
        if is_unmatched || place.is_some() {
            let usage = Use {
                is_resent: true,
                ..new.usage(first.time())
            };
            let charge = charging::charge(txn, meter, &usage)?;
            is_charged |= has_wallet(&charge);
            match place {
                Some(place) => charges[place] = charge,
                None => charges.push(charge),
            }
        }
    }
    if !is_charged {
        let duplicate = !(new.charge_unmatched && is_unmatched);
        return Ok(Ingested {
            charges: if duplicate { first.charges } else { charges },
            duplicate,
        });
    }
    let number = std::mem::replace(&mut first.number, txn.journal.head.next_number());
    first.superseded.push(Superseded {
        number,
        charges: std::mem::replace(&mut first.charges, charges.clone()),
    });
    first.refunded = false;
    txn.put(first);
    Ok(Ingested {
        charges,
        duplicate: false,
    })
}

impl NewEvent {
    fn usage(&self, time: Time) -> Use<'_> {
        Use {
            id: &self.id,
            event: &self.event,
            time,
            enforce: self.enforce,
            is_resent: false,
        }
    }
}
