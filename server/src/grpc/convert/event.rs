//! Usage events and their charges, to and from the wire.

use creditd_client::proto as pb;

use super::{
    parse::{self, Parsed},
    print,
    printer::Printer,
};
use crate::domain::{
    state::event::{Event, EventCharge, RecordedEvent},
    values::refusal::{Reason, Refusal},
};

/// All of an event but its id and its customer.
pub fn parse(event: pb::Event) -> Parsed<Event> {
    Ok(Event {
        name: parse::id("name", &event.name)?,
        seat: parse::optional_id("seat_id", &event.seat_id)?,
        time: parse::time("time", event.time)?,
        properties: parse::map("properties", event.properties)?,
    })
}

fn charge_status(charge: &EventCharge) -> pb::EventStatus {
    match charge.available {
        None => pb::EventStatus::NoWallet,
        Some(_) if charge.uncovered.is_positive() => pb::EventStatus::Uncovered,
        Some(_) => pb::EventStatus::Charged,
    }
}

pub fn event_status(charges: &[EventCharge]) -> (pb::EventStatus, &'static str) {
    let any = |status| charges.iter().any(|charge| charge_status(charge) == status);
    match () {
        () if charges.is_empty() => (pb::EventStatus::NoMeter, "no meter takes this event"),
        () if any(pb::EventStatus::Uncovered) => (
            pb::EventStatus::Uncovered,
            "the wallet could not pay for all of this event",
        ),
        () if any(pb::EventStatus::Charged) => (pb::EventStatus::Charged, ""),
        () => (
            pb::EventStatus::NoWallet,
            "the customer has no active wallet in the meter's currency",
        ),
    }
}

impl Printer {
    pub fn event_charges(&self, charges: &[EventCharge], written: bool) -> Vec<pb::EventCharge> {
        let print = |charge: &EventCharge| {
            let credits = self.credits(&charge.currency);
            pb::EventCharge {
                meter: charge.meter.as_str().into(),
                currency: charge.currency.as_str().into(),
                status: charge_status(charge).into(),
                debit_id: self.optional_id(charge.debit.filter(|_| written)),
                charged: credits(charge.charged),
                uncovered: credits(charge.uncovered),
                available: credits(charge.available.unwrap_or_default()),
                refunded: credits(charge.refunded),
                units: charge.units.to_string(),
            }
        };
        charges.iter().map(print).collect()
    }

    pub fn recorded_event(&self, recorded: RecordedEvent) -> pb::RecordedEvent {
        pb::RecordedEvent {
            status: event_status(&recorded.charges).0.into(),
            charges: self.event_charges(&recorded.charges, true),
            create_time: print::time(recorded.arrived),
            event: Some(pb::Event {
                id: recorded.id.to_string(),
                customer_id: self.customer.id.to_string(),
                seat_id: print::text(&recorded.event.seat),
                name: recorded.event.name.to_string(),
                time: print::time(recorded.time()),
                properties: recorded.event.properties,
            }),
        }
    }
}

/// Makes a refusal the event's result, unless it is the server's fault and not the event's.
pub fn refuse(result: &mut pb::EventResult, refusal: Refusal) -> Parsed<()> {
    result.set_status(match refusal.reason {
        Reason::InsufficientCredits | Reason::SpendLimitReached => pb::EventStatus::Refused,
        Reason::RequestIdReused => pb::EventStatus::IdReused,
        Reason::InvalidArgument | Reason::LimitExceeded => pb::EventStatus::Invalid,
        _ => return Err(refusal),
    });
    result.message = refusal.message;
    Ok(())
}
