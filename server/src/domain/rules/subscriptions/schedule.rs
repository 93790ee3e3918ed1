//! Keeping a subscription, and when it is next due.

use minicbor::Encode;

use crate::domain::{
    catalog::versions::Catalog,
    rules::{command::Command, credits::lookup},
    state::{receipt::Kind, record::Key, stop::Step, subscription::Subscription, txn::Txn},
    values::{
        ids::SubscriptionId,
        refusal::{Reason, Refusal},
        time::Time,
    },
};

#[derive(Clone, Debug, Encode)]
pub struct GetSubscription {
    #[n(0)]
    pub id: SubscriptionId,
}

impl Command for GetSubscription {
    type Reply = Subscription;
    const KIND: Kind = Kind::Query;

    fn likely_needs(&self, _: &Catalog, keys: &mut Vec<Key>) {
        keys.push(Key::Subscription(self.id));
    }

    fn decide(&self, txn: &mut Txn<'_>) -> Step<Subscription> {
        lookup::subscription(txn, self.id)
    }
}

pub fn live(txn: &Txn<'_>, id: SubscriptionId) -> Step<Subscription> {
    let subscription = lookup::subscription(txn, id)?;
    if !subscription.is_live() {
        return Err(Refusal::new(
            Reason::SubscriptionEnded,
            format!("subscription {} has ended", txn.print(id)),
        )
        .into());
    }
    Ok(subscription)
}

/// Stores a subscription, and when it is next due.
pub fn save(txn: &mut Txn<'_>, subscription: Subscription) -> Subscription {
    let due = subscription
        .streams
        .iter()
        .filter_map(|stream| stream.next)
        .fold(subscription.period.end, Time::min);
    txn.journal
        .head
        .subscriptions
        .retain(|&(id, _)| id != subscription.id);
    if subscription.is_live() {
        txn.journal.head.subscriptions.push((subscription.id, due));
        txn.journal.head.subscriptions.sort_unstable();
    }
    txn.put(subscription.clone());
    subscription
}
