//! Billed overage, for the merchant's invoice.

use minicbor::{Decode, Encode};

use crate::domain::values::{
    amount::Amount,
    ids::{ChargeId, InvoiceId, WalletKey},
    money::Money,
    time::Time,
};

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct OverageCharge {
    #[n(0)]
    pub id: ChargeId,
    #[n(1)]
    pub wallet: WalletKey,
    #[n(2)]
    pub credits: Amount,
    #[n(3)]
    pub unit_price: Money,
    #[n(4)]
    pub total: Money,
    #[n(5)]
    pub created: Time,
    #[n(6)]
    pub invoiced: bool,
    #[n(7)]
    pub invoice: Option<InvoiceId>,
}

impl OverageCharge {
    pub const OPEN: &str = "open";
    pub const INVOICED: &str = "invoiced";

    pub fn status(&self) -> &'static str {
        if self.invoiced {
            Self::INVOICED
        } else {
            Self::OPEN
        }
    }
}
