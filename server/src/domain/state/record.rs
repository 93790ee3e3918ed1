//! The pieces in which a customer's state is loaded and stored.

use super::{
    bill::Bill,
    charge::OverageCharge,
    debit::Debit,
    event::RecordedEvent,
    grant::Grant,
    hold::Hold,
    invoice::Invoice,
    ledger::Entry,
    lot::Lot,
    past::Past,
    receipt::{Receipt, RequestKey},
    roster::Roster,
    sighting::{Sighting, SightingKey},
    spending::SeatSpending,
    subscription::Subscription,
    wallet::Wallet,
};
use crate::domain::values::ids::{
    BillId, ChargeId, DebitId, EventId, GrantId, HoldId, InvoiceId, LotId, PastId, Sequence,
    SubscriptionId, WalletKey,
};

pub trait Stored: Clone {
    type Id: Clone;

    fn key(id: Self::Id) -> Key;
    fn into_record(self) -> (Key, Record);
    fn of(record: &Record) -> Option<&Self>;
    fn of_mut(record: &mut Record) -> Option<&mut Self>;
}

macro_rules! records {
    ($($name:ident($field:ident: $id:ty),)*) => {
        #[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum Key {
            $($name($id),)*
        }

        #[derive(Clone, Debug, PartialEq)]
        pub enum Record {
            $($name(Box<$name>),)*
        }

        $(impl Stored for $name {
            type Id = $id;

            fn key(id: $id) -> Key {
                Key::$name(id)
            }

            fn into_record(self) -> (Key, Record) {
                (Key::$name(self.$field.clone()), Record::$name(Box::new(self)))
            }

            fn of(record: &Record) -> Option<&Self> {
                if let Record::$name(value) = record { Some(value) } else { None }
            }

            fn of_mut(record: &mut Record) -> Option<&mut Self> {
                if let Record::$name(value) = record { Some(value) } else { None }
            }
        })*
    };
}

records! {
    Wallet(key: WalletKey),
    Grant(id: GrantId),
    Hold(id: HoldId),
    Debit(id: DebitId),
    Lot(id: LotId),
    OverageCharge(id: ChargeId),
    Invoice(id: InvoiceId),
    Subscription(id: SubscriptionId),
    Roster(id: SubscriptionId),
    SeatSpending(key: WalletKey),
    RecordedEvent(id: EventId),
    Receipt(key: RequestKey),
    Entry(sequence: Sequence),
    Past(id: PastId),
    Sighting(key: SightingKey),
    Bill(id: BillId),
}
