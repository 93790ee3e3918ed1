//! The index: for each term, the places of the records that have it.

use std::fmt;

use minicbor::{Decode, Encode};

use crate::domain::{
    state::{
        event::RecordedEvent,
        ledger::{Entry, EntryType},
    },
    values::{
        ids::{CurrencyKey, CustomerId, EventName, InvoiceId},
        time::Time,
    },
};

/// What a list can be narrowed by.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Term {
    Entries,
    /// The name of an [`EntryType`].
    EntriesOfType(&'static str),
    EntriesIn(CurrencyKey),
    EntriesOfInvoice(InvoiceId),
    Events,
    EventsNamed(EventName),
}

impl Term {
    pub fn of_type(kind: EntryType) -> Self {
        Self::EntriesOfType(kind.into())
    }

    /// Whether each customer's index has it, besides the tenant's.
    pub fn is_for_customers(&self) -> bool {
        !matches!(
            self,
            Self::Entries | Self::EntriesIn(_) | Self::EventsNamed(_)
        )
    }
}

/// This text is stored.
impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Entries => f.write_str("entry"),
            Self::EntriesOfType(kind) => write!(f, "type {kind}"),
            Self::EntriesIn(currency) => write!(f, "in {currency}"),
            Self::EntriesOfInvoice(id) => write!(f, "invoice {id}"),
            Self::Events => f.write_str("event"),
            Self::EventsNamed(name) => write!(f, "name {name}"),
        }
    }
}

/// A record's place in its tenant.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Encode, Decode)]
pub struct Posting {
    #[n(0)]
    pub time: Time,
    #[n(1)]
    pub customer: CustomerId,
    /// An entry's sequence, or an event's number.
    #[n(2)]
    pub position: i64,
}

impl Posting {
    pub fn of_entry(customer: CustomerId, entry: &Entry) -> Self {
        Self {
            time: entry.effective,
            customer,
            position: entry.sequence.0,
        }
    }

    pub fn of_event(customer: CustomerId, event: &RecordedEvent) -> Self {
        Self {
            time: event.time(),
            customer,
            position: event.number,
        }
    }
}

/// Consecutive records of one customer and one instant, such as those of one commit.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Stretch {
    pub first: Posting,
    pub count: i64,
}

impl Stretch {
    pub fn last(&self) -> Posting {
        self.at(self.count - 1)
    }

    pub fn postings(&self) -> impl Iterator<Item = Posting> {
        (0..self.count).map(|offset| self.at(offset))
    }

    fn at(&self, offset: i64) -> Posting {
        Posting {
            position: self.first.position + offset,
            ..self.first.clone()
        }
    }
}
