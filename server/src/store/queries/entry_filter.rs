//! Which entries a page wants, and where it starts.

use minicbor::{Decode, Encode};

use crate::{
    domain::{
        state::ledger::{Entry, EntryType},
        values::{
            ids::{CurrencyKey, InvoiceId, Sequence},
            time::Time,
        },
    },
    store::{
        connection::{select::Select, session::Session},
        error::Result,
        tables::entries::read,
    },
};

#[derive(Clone, Debug, Default)]
pub struct EntryFilter {
    pub currency: Option<CurrencyKey>,
    /// Empty for the shared wallet.
    pub seat: Option<String>,
    pub types: Vec<EntryType>,
    pub invoice: Option<InvoiceId>,
    pub start: Option<Time>,
    pub end: Option<Time>,
    pub newest_first: bool,
}

/// An entry's place. Within a customer, time and sequence rise together.
#[derive(Clone, Copy, Debug, Encode, Decode)]
pub struct EntryCursor(#[n(0)] pub Time, #[n(1)] pub Sequence);

impl EntryFilter {
    /// Whether a customer's list needs that customer to be folded.
    pub fn needs_index(&self) -> bool {
        self.invoice.is_some() || !self.types.is_empty()
    }

    /// Whether an entry of the right time is wanted.
    pub(super) fn passes(&self, entry: &Entry) -> bool {
        let wallet = &entry.wallet;
        self.currency
            .as_ref()
            .is_none_or(|key| *key == wallet.currency)
            && self
                .seat
                .as_ref()
                .is_none_or(|seat| seat == wallet.seat_text())
            && (self.types.is_empty() || self.types.contains(&entry.movement.kind))
            && (self.invoice.is_none() || self.invoice == entry.cause.invoice)
    }

    /// The comparison that leads on from a cursor, and the order.
    pub(super) fn direction(&self) -> (&'static str, &'static str) {
        if self.newest_first {
            ("<", "DESC")
        } else {
            (">", "ASC")
        }
    }

    pub(super) fn in_wallet<'a>(&'a self, select: Select<'a>) -> Select<'a> {
        select
            .and_some(
                "currency = ?",
                self.currency.as_ref().map(CurrencyKey::as_str),
            )
            .and_some("seat_id = ?", self.seat.as_deref())
    }

    pub(super) async fn fetch<'a>(
        &'a self,
        select: Select<'a>,
        session: &mut Session,
        limit: usize,
    ) -> Result<Vec<Entry>> {
        let types = Vec::from_iter(self.types.iter().map(|&kind| <&str>::from(kind).into()));
        let of_type = format!("e.type IN ({})", vec!["?"; types.len()].join(", "));
        let select = self
            .in_wallet(select)
            .and_some(
                "invoice_id = ?",
                self.invoice.as_ref().map(InvoiceId::as_str),
            )
            .and_some("effective_time >= ?", self.start)
            .and_some("effective_time < ?", self.end)
            .and_all(&of_type, (!types.is_empty()).then_some(types));
        let order = format!("sequence {}", self.direction().1);
        select
            .fetch(session, &order, limit)
            .await?
            .iter()
            .map(read)
            .collect()
    }
}
