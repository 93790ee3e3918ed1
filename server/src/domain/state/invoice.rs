//! An invoice, and what waits for its payment.

use std::collections::BTreeSet;

use minicbor::{Decode, Encode};

use crate::domain::values::ids::{HoldId, InvoiceId, WalletKey};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cbor(index_only)]
pub enum Payment {
    #[n(0)]
    Awaited,
    #[n(1)]
    Confirmed,
    #[n(2)]
    Cancelled,
}

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Invoice {
    #[n(0)]
    pub id: InvoiceId,
    #[n(1)]
    pub payment: Payment,
    /// The wallets with a grant or a hold that names the invoice.
    #[n(2)]
    pub wallets: BTreeSet<WalletKey>,
    #[n(3)]
    pub holds: Vec<HoldId>,
}

impl Invoice {
    pub fn new(id: InvoiceId) -> Self {
        Self {
            id,
            payment: Payment::Awaited,
            wallets: BTreeSet::new(),
            holds: Vec::new(),
        }
    }
}
