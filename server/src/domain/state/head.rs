//! What every command of a customer needs.

use minicbor::{Decode, Encode};

use crate::domain::values::{
    ids::{NumberId, Sequence, SubscriptionId},
    time::Time,
};

/// What every command of a customer needs.
#[derive(Clone, Debug, Default, PartialEq, Encode, Decode)]
pub struct Head {
    /// The last entry.
    #[n(0)]
    pub sequence: Sequence,
    /// The last number given to a grant, hold, event or the like.
    #[n(1)]
    pub number: i64,
    /// When the last change took effect. A customer's time never runs backwards.
    #[n(2)]
    pub time: Time,
    /// No wallet has work due before this.
    #[n(3)]
    pub wallets_due: Option<Time>,
    /// The live subscriptions, oldest first, with when each next has work due.
    #[n(4)]
    pub subscriptions: Vec<(SubscriptionId, Time)>,
}

impl Head {
    pub fn due(&self) -> Option<Time> {
        self.subscriptions
            .iter()
            .map(|&(_, due)| due)
            .chain(self.wallets_due)
            .min()
    }

    pub fn next_number(&mut self) -> i64 {
        self.number += 1;
        self.number
    }

    pub fn next_id<I: NumberId>(&mut self) -> I {
        I::new(self.next_number())
    }

    pub fn is_live(&self, subscription: SubscriptionId) -> bool {
        self.subscriptions.iter().any(|&(id, _)| id == subscription)
    }
}
