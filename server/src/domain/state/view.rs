//! A wallet as callers see it.

use std::collections::BTreeMap;

use minicbor::{Decode, Encode};

use super::ledger::Balance;
use crate::domain::{
    catalog::{
        policy::{Policy, SpendingLimit},
        price::Price,
    },
    values::{
        amount::Amount,
        ids::{MeterKey, WalletKey},
        omitted,
        time::{Span, Time},
    },
};

/// A wallet as callers see it.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct WalletView {
    #[n(0)]
    pub key: WalletKey,
    #[n(1)]
    pub currency_name: String,
    #[n(2)]
    pub active: bool,
    #[n(3)]
    pub balance: Balance,
    #[n(4)]
    pub period: Span,
    #[n(5)]
    pub period_used: Amount,
    #[n(6)]
    pub spendable: Option<Amount>,
    #[n(7)]
    pub rollover_end: Option<Time>,
    #[n(8)]
    pub policy: Option<Box<Policy>>,
    /// Absent if no section is set anywhere.
    #[n(9)]
    pub effective_policy: Option<Box<Policy>>,
    #[cbor(n(10), with = "omitted", has_nil)]
    pub unlimited: bool,
    #[cbor(n(11), with = "omitted", has_nil)]
    pub limits: Vec<LimitView>,
    #[cbor(n(12), with = "omitted", has_nil)]
    pub meter_prices: BTreeMap<MeterKey, Price>,
}

/// Where a spending limit stands.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct LimitView {
    #[n(0)]
    pub limit: SpendingLimit,
    /// With what is held.
    #[n(1)]
    pub spent: Amount,
    /// Absent while no window is open.
    #[n(2)]
    pub reset: Option<Time>,
}

impl LimitView {
    pub fn remaining(&self) -> Amount {
        self.limit.amount.less(self.spent)
    }
}
