//! A wallet's recent automatic top-ups.

use minicbor::{Decode, Encode};

use crate::domain::values::{
    amount::Amount,
    ids::InvoiceId,
    time::{IntervalUnit, Time, Zone},
};

#[derive(Clone, Debug, Default, PartialEq, Encode, Decode)]
pub struct TopUps {
    /// When those of the last 24 hours were made, oldest first.
    #[n(0)]
    pub recent: Vec<Time>,
    /// The invoice of the last one.
    #[n(1)]
    pub invoice: Option<InvoiceId>,
    #[n(2)]
    pub cancelled: Option<Time>,
    /// When a guard stops holding back a top-up that is needed.
    #[n(3)]
    pub retry: Option<Time>,
    /// The end of the UTC month of the last one, and the credits bought in that month.
    #[n(4)]
    pub month: Option<(Time, Amount)>,
}

impl TopUps {
    pub fn bought_in_month(&self, now: Time) -> Amount {
        self.month
            .filter(|&(end, _)| end > now)
            .map_or(Amount::ZERO, |(_, bought)| bought)
    }

    /// Notes credits that were bought `then` or, if negative, undone.
    pub fn count(&mut self, amount: Amount, then: Time) {
        let end = Zone::UTC.window(IntervalUnit::Month, then).end;
        if self.month.is_none_or(|(last, _)| last <= end) {
            self.month = Some((end, (self.bought_in_month(then) + amount).max(Amount::ZERO)));
        }
    }
}
