//! A wallet as callers see it.

use minicbor::{Decode, Encode};

use super::ledger::Balance;
use crate::domain::{
    catalog::policy::Policy,
    values::{
        amount::Amount,
        ids::WalletKey,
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
}
