//! What belongs to a seat's slot, whoever holds it.

use minicbor::{Decode, Encode};

use crate::domain::values::{
    amount::Amount,
    ids::{GrantId, HoldId, SubscriptionId, WalletKey},
    omitted,
    time::Time,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub struct SlotId {
    #[n(0)]
    pub subscription: SubscriptionId,
    #[n(1)]
    pub number: u32,
}

/// Ties a grant to its slot. Each handover makes a copy of the grant in the next holder's wallet.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Tie {
    #[n(0)]
    pub slot: SlotId,
    /// The first of the copies.
    #[n(1)]
    pub origin: GrantId,
    /// Until when earlier copies take refunds. Absent for the first.
    #[n(2)]
    pub copies_end: Option<Time>,
    /// It was ended or given other terms, which earlier copies do not show.
    #[n(3)]
    pub differs: bool,
}

/// A former holder of the wallet's slot, whose wallet still has holds or overage of it.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Former {
    #[n(0)]
    pub slot: SlotId,
    #[n(1)]
    pub wallet: WalletKey,
}

/// The part of an open hold that is of a slot which the seat has left.
#[derive(Clone, Copy, Debug, PartialEq, Encode, Decode)]
pub struct LeftHold {
    #[n(0)]
    pub id: HoldId,
    #[n(1)]
    pub slot: SlotId,
    #[n(2)]
    pub reserved: Amount,
    #[n(3)]
    pub overage: Amount,
    #[cbor(n(4), with = "omitted", has_nil)]
    pub overflow: Amount,
}
