//! What a billing interval has cost.

use minicbor::{Decode, Encode};

use super::invoice::Payment;
use crate::domain::{
    catalog::plan::{BenefitKey, Plan},
    values::{amount::Amount, ids::SubscriptionId, money::Money},
};

/// What the current billing interval has cost.
#[derive(Clone, Debug, Default, PartialEq, Encode, Decode)]
pub struct Billing {
    /// The time is worth its price only once the interval's invoice is confirmed.
    #[n(0)]
    pub on_payment: bool,
    /// A change has charged for the rest of the interval, whatever becomes of that invoice.
    #[n(1)]
    pub recharged: bool,
    /// Money kept back for credits that a decrease could not take.
    #[n(2)]
    pub withheld: Amount,
    /// What rounding has left over, so that many small changes cannot add up to a gain.
    #[n(3)]
    pub residue: Amount,
    /// The price of a whole interval that the remaining time was charged at.
    #[n(4)]
    pub rate: Option<Money>,
}

impl Billing {
    pub fn charged(plan: &Plan, seats: u32) -> Self {
        Self {
            on_payment: plan.waits_for_payment(),
            rate: plan.price_for(seats),
            ..Self::default()
        }
    }

    pub fn is_paid(&self, payment: Option<Payment>) -> bool {
        payment == Some(Payment::Confirmed)
            || (payment == Some(Payment::Awaited) && !self.on_payment)
    }
}

/// Credits that a decrease could not take at the time, and has taken since.
pub struct Recovered {
    pub subscription: SubscriptionId,
    pub benefit: BenefitKey,
    pub credits: Amount,
}
