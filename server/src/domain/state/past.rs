//! How a wallet stood before it changed, kept while an event of that time may still arrive.
//!
//! Spending takes grants in a fixed order, so between two changes it does not matter which spend came
//! first. The wallet at the end of each such stretch is therefore all that a late event needs.

use minicbor::{Decode, Encode};

use super::{grant::Grant, ledger::Allocation, lot::Closing, wallet::Wallet};
use crate::domain::values::{
    amount::Amount,
    ids::{GrantId, PastId, WalletKey},
    money::Money,
    omitted,
    time::Time,
};

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Past {
    #[n(0)]
    pub id: PastId,
    /// Before the change, less what late events have taken since. Absent if the change made it.
    #[n(1)]
    pub wallet: Option<Wallet>,
    #[n(2)]
    pub change: Change,
}

/// What one transaction did to a wallet, other than spend from it.
#[derive(Clone, Debug, Default, PartialEq, Encode, Decode)]
pub struct Change {
    /// The customer's last number before it.
    #[n(0)]
    pub since: i64,
    /// The grants that it ended with credits unspent or held, as they were after it.
    #[n(1)]
    pub ended: Vec<Grant>,
    /// The unspent credits that it took from others, by the grant's [origin](Grant::origin).
    #[n(6)]
    pub shrunk: Vec<(GrantId, Amount)>,
    /// The grants that became available or grew, with what was left of the new credits after it.
    #[n(2)]
    pub arrivals: Vec<Grant>,
    #[n(3)]
    pub closings: Vec<Closing>,
    /// The overage that it billed, by unit price.
    #[n(4)]
    pub billed: Vec<(Money, Amount)>,
    /// The next holder of the slot that set the wallet's terms, if that went with it.
    #[n(5)]
    pub successor: Option<WalletKey>,
    /// Credits that were held over it and have been released since, each with the time of its hold.
    #[cbor(n(7), default)]
    pub released: Vec<(Time, Allocation)>,
    /// It is only a top-up, which came after all else in its transaction.
    #[cbor(n(8), with = "omitted", has_nil)]
    pub is_top_up: bool,
}
