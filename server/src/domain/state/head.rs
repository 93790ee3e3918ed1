//! What every command of a customer needs.

use minicbor::{Decode, Encode};

use crate::domain::values::{
    ids::{CurrencyKey, NumberId, Sequence, SubscriptionId},
    omitted,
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
    /// Its subscriptions have the accounts that format 1 lacks.
    #[cbor(n(5), default)]
    pub has_accounts: bool,
    /// Those in which a wallet has had meter prices of its own.
    #[cbor(n(6), with = "omitted", has_nil)]
    pub priced_currencies: Vec<CurrencyKey>,
    #[cbor(n(7), with = "omitted", has_nil)]
    pub had_trial: bool,
    /// One of its subscriptions has been paused.
    #[cbor(n(8), with = "omitted", has_nil)]
    pub had_pause: bool,
}

impl Head {
    pub fn due(&self) -> Option<Time> {
        self.subscriptions
            .iter()
            .map(|&(_, due)| due)
            .chain(self.wallets_due)
            .min()
    }

    pub fn needs_upgrade(&self) -> bool {
        !self.has_accounts && !self.subscriptions.is_empty()
    }

    /// Whether anything has to be done before a command can run.
    pub fn is_due(&self, now: Time) -> bool {
        self.needs_upgrade() || self.due().is_some_and(|due| due <= now)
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
