//! Fields that only format 1 writes. They are read to bring a record up to date, and then emptied.

use minicbor::{Decode, Encode};

use super::feed::StreamId;
use crate::domain::values::{amount::Amount, money::Money, time::Time};

/// What a subscription's billing interval had cost.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct OldBilling {
    /// The interval's invoice had to be confirmed.
    #[n(0)]
    pub on_payment: bool,
    /// A change had moved money.
    #[n(1)]
    pub recharged: bool,
    /// Money kept back for credits that a decrease could not take.
    #[n(2)]
    pub withheld: Amount,
    /// The price in force.
    #[n(4)]
    pub rate: Option<Money>,
}

/// How much rolled over at a boundary that a hold had missed.
#[derive(Clone, Copy, Debug, PartialEq, Encode, Decode)]
pub struct OldBoundary {
    #[n(0)]
    pub stream: StreamId,
    #[n(1)]
    pub time: Time,
    #[n(2)]
    pub amount: Amount,
}
