//! Alerts: the notifications that are not ledger entries.

use minicbor::{Decode, Encode};

use super::{bill::Bill, source::Source};
use crate::domain::values::{
    amount::Amount,
    ids::{AlertId, GrantId, InvoiceId, SeatId, Sequence, WalletKey},
    money::Money,
    note::Metadata,
    time::Time,
    window::{Window, WindowUnit},
};

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub enum Alert {
    #[n(0)]
    LowBalance {
        #[n(0)]
        threshold: Amount,
        #[n(1)]
        available: Amount,
        #[n(2)]
        percent: Option<Amount>,
    },
    #[n(1)]
    Depleted,
    /// A spending limit if it has a window, else the overage limit.
    #[n(2)]
    LimitReached {
        #[n(0)]
        limit: Amount,
        #[n(1)]
        window: Option<WindowUnit>,
        #[n(2)]
        spender: Option<SeatId>,
        #[n(3)]
        count: Option<u32>,
    },
    #[n(3)]
    PaymentAwaited {
        #[n(0)]
        invoice: InvoiceId,
        #[n(1)]
        grant: GrantId,
        #[n(2)]
        amount: Amount,
        #[n(3)]
        source: Source,
        #[n(4)]
        cost: Option<Money>,
    },
    #[n(4)]
    ShareReached {
        #[n(0)]
        percent: Amount,
        #[n(1)]
        limit: Amount,
        #[n(2)]
        spent: Amount,
        #[n(3)]
        window: Window,
        #[n(4)]
        reset: Time,
        #[n(5)]
        spender: Option<SeatId>,
    },
    #[n(5)]
    BillCreated {
        #[n(0)]
        bill: Box<Bill>,
    },
}

/// An alert, with its place among the customer's entries.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Notice {
    #[n(0)]
    pub id: AlertId,
    #[n(1)]
    pub wallet: WalletKey,
    #[n(2)]
    pub time: Time,
    /// The last entry before it.
    #[n(3)]
    pub after: Sequence,
    #[n(4)]
    pub alert: Alert,
    #[n(5)]
    pub metadata: Metadata,
}
