//! A wallet's reference to one of its pasts.

use minicbor::{Decode, Encode};

use crate::domain::values::{ids::PastId, time::Time};

/// Once it has expired, its record is used again.
#[derive(Clone, Copy, Debug, PartialEq, Encode, Decode)]
pub struct Trace {
    #[n(0)]
    pub id: PastId,
    /// The customer's number that the change took, which orders it among those of all wallets.
    #[n(1)]
    pub number: i64,
    /// When the wallet changed.
    #[n(2)]
    pub time: Time,
    /// From then on no event can reach back before the change.
    #[n(3)]
    pub expire: Time,
}
