//! An invoice, and what waits for its payment.

use std::collections::BTreeSet;

use minicbor::{Decode, Encode};

use super::{
    account::{IntervalAccount, OwnInvoice},
    grant::Grant,
    payment::Payment,
};
use crate::domain::values::{
    amount::Amount,
    ids::{BillId, GrantId, HoldId, InvoiceId, WalletKey},
    time::Time,
};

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
    /// A billing interval's first invoice holds its account.
    #[n(4)]
    pub account: Option<Box<IntervalAccount>>,
    /// A later one names the first.
    #[n(5)]
    pub account_in: Option<InvoiceId>,
    /// The copies of a top-up that was granted ahead of the payment.
    #[cbor(n(6), default)]
    pub advanced: Vec<GrantId>,
    /// Unpaid allowances that have left a crowded wallet.
    #[cbor(n(7), default)]
    pub shelved: Vec<Grant>,
    /// When it was confirmed or cancelled. Format 1 did not note it.
    #[n(8)]
    pub resolved: Option<Time>,
    /// What it asked and counted as received, once its account has gone on to another invoice.
    #[cbor(n(9), default)]
    pub trusted: Amount,
    /// Those that are open.
    #[cbor(n(10), default)]
    pub bills: Vec<BillId>,
    /// The fiat wallet paid for a pack in full, and that confirmed it.
    #[cbor(n(11), default)]
    pub is_self_paid: bool,
    /// If it is one change's alone.
    #[n(12)]
    pub own: Option<OwnInvoice>,
}

impl Invoice {
    /// The invoice that holds the account which this one asks money for.
    pub fn account_id(&self) -> Option<&InvoiceId> {
        self.account
            .as_ref()
            .map(|_| &self.id)
            .or(self.account_in.as_ref())
    }

    pub fn new(id: InvoiceId) -> Self {
        Self {
            id,
            payment: Payment::Awaited,
            wallets: BTreeSet::new(),
            holds: Vec::new(),
            account: None,
            account_in: None,
            advanced: Vec::new(),
            shelved: Vec::new(),
            resolved: None,
            trusted: Amount::ZERO,
            bills: Vec::new(),
            is_self_paid: false,
            own: None,
        }
    }
}
