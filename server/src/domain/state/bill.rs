//! What a start, a renewal, a change or a pack has asked for.

use minicbor::{Decode, Encode};

use super::payment::Payment;
use crate::domain::values::{
    amount::Amount,
    ids::{BillId, InvoiceId, PlanKey, SubscriptionId},
    money::{FiatCode, Money},
    time::{Span, Time},
};

/// Money that has moved, or is asked for.
#[derive(Clone, Copy, Debug, PartialEq, Encode, Decode)]
pub struct Settlement {
    #[n(0)]
    pub code: FiatCode,
    #[n(1)]
    pub credit_to_balance: Amount,
    #[n(2)]
    pub credit_applied: Amount,
    #[n(3)]
    pub amount_due: Amount,
}

impl Settlement {
    pub fn nothing(code: FiatCode) -> Self {
        Self {
            code,
            credit_to_balance: Amount::ZERO,
            credit_applied: Amount::ZERO,
            amount_due: Amount::ZERO,
        }
    }

    pub fn of_price(price: Money, applied: Amount) -> Self {
        Self {
            credit_applied: applied,
            amount_due: price.amount - applied,
            ..Self::nothing(price.code)
        }
    }

    pub fn price(self) -> Amount {
        self.credit_applied + self.amount_due
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, strum::IntoStaticStr)]
#[cbor(index_only)]
#[strum(serialize_all = "snake_case")]
pub enum BillKind {
    #[n(0)]
    Start,
    #[n(1)]
    Renewal,
    #[n(2)]
    Change,
    #[n(3)]
    Pack,
}

/// A copy of what was entered in an interval's account, or of a pack's price. No rule reads its figures.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Bill {
    #[n(0)]
    pub id: BillId,
    #[n(1)]
    pub invoice: InvoiceId,
    #[n(2)]
    pub kind: BillKind,
    #[n(3)]
    pub plan: PlanKey,
    /// With the time that is paid for. Absent for a pack.
    #[n(4)]
    pub subscription: Option<(SubscriptionId, Span)>,
    #[n(5)]
    pub settlement: Settlement,
    #[n(6)]
    pub payment: Payment,
    #[n(7)]
    pub created: Time,
}
