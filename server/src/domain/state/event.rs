//! A usage event, and what it was charged.

use minicbor::{Decode, Encode};

use crate::domain::values::{
    amount::Amount,
    ids::{CurrencyKey, DebitId, EventId, EventName, MeterKey, SeatId},
    note::Metadata,
    omitted,
    time::Time,
};

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Event {
    #[n(0)]
    pub name: EventName,
    #[n(1)]
    pub properties: Metadata,
    #[n(2)]
    pub time: Option<Time>,
    #[n(3)]
    pub seat: Option<SeatId>,
}

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct RecordedEvent {
    #[n(0)]
    pub id: EventId,
    #[n(1)]
    pub event: Event,
    /// Orders the customer's events by arrival. An unmatched one that is charged arrives anew.
    #[n(2)]
    pub number: i64,
    #[n(3)]
    pub arrived: Time,
    #[n(4)]
    pub charges: Vec<EventCharge>,
    #[n(5)]
    pub refunded: bool,
    /// What it was before each time that it was sent again and charged, oldest first.
    #[cbor(n(6), with = "omitted", has_nil)]
    pub superseded: Vec<Superseded>,
}

impl RecordedEvent {
    pub fn time(&self) -> Time {
        self.event.time.unwrap_or(self.arrived)
    }
}

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct EventCharge {
    #[n(0)]
    pub meter: MeterKey,
    #[n(1)]
    pub currency: CurrencyKey,
    #[n(2)]
    pub units: Amount,
    #[n(3)]
    pub charged: Amount,
    #[n(4)]
    pub uncovered: Amount,
    #[n(5)]
    pub refunded: Amount,
    /// Absent if there was no wallet.
    #[n(6)]
    pub available: Option<Amount>,
    #[n(7)]
    pub debit: Option<DebitId>,
}

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Superseded {
    #[n(0)]
    pub number: i64,
    #[n(1)]
    pub charges: Vec<EventCharge>,
}
