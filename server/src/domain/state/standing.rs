//! A standing meter's newest reading, which outlasts the period's counter.

use minicbor::{Decode, Encode};

use crate::domain::values::{
    amount::Amount,
    ids::{MeterKey, SeatId},
    note::Metadata,
    time::Time,
};

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Standing {
    #[n(0)]
    pub meter: MeterKey,
    #[n(1)]
    pub units: Amount,
    #[n(2)]
    pub time: Time,
    /// Those of the reading, for a price's overrides.
    #[n(3)]
    pub properties: Metadata,
    /// The seat that reported it to a shared wallet.
    #[n(4)]
    pub spender: Option<SeatId>,
}
