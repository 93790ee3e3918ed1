//! The end of a subscription.

use minicbor::Encode;

use super::{allowance, change, pause, schedule};
use crate::domain::{
    catalog::versions::Catalog,
    rules::{
        command::Command,
        credits::{lookup, period, settlement},
    },
    state::{
        lot::Closing,
        receipt::Kind,
        record::Key,
        stop::Step,
        subscription::{Subscription, SubscriptionState},
        txn::Txn,
    },
    values::{ids::SubscriptionId, time::Time},
};

#[derive(Clone, Debug, Encode)]
pub struct Cancel {
    #[n(0)]
    pub id: SubscriptionId,
    #[n(1)]
    pub at_period_end: bool,
}

impl Command for Cancel {
    type Reply = Subscription;
    const KIND: Kind = Kind::CancelSubscription;

    fn likely_needs(&self, _: &Catalog, keys: &mut Vec<Key>) {
        keys.push(Key::Subscription(self.id));
    }

    fn decide(&self, txn: &mut Txn<'_>) -> Step<Subscription> {
        cancel(txn, self.id, self.at_period_end)
    }
}

fn cancel(txn: &mut Txn<'_>, id: SubscriptionId, at_period_end: bool) -> Step<Subscription> {
    let mut subscription = schedule::live(txn, id)?;
    // One that has not started has no period to finish.
    let at_period_end = at_period_end && !subscription.is_scheduled();
    if !at_period_end {
        subscription = pause::resume(txn, subscription)?;
        // What was released in a pause arrives while there are feeds to take it.
        if txn.unbalanced.remove(&id) {
            schedule::save(txn, subscription);
            change::rebalance(txn, id)?;
            subscription = lookup::subscription(txn, id)?;
        }
    }
    for stream in &subscription.streams {
        for target in allowance::targets(txn, id, &stream.key)? {
            txn.mention(&target.key);
            let Some(mut wallet) =
                lookup::find_wallet(txn, &target.key)?.filter(|_| !at_period_end)
            else {
                continue;
            };
            if wallet.period.subscription == Some(id) {
                settlement::close(txn, &mut wallet, Closing::Cancellation)?;
            }
            wallet.feeds.retain(|feed| feed.stream.subscription != id);
            period::follow_feeds(&mut wallet, txn.now(), txn.journal.head.sequence);
            txn.put(wallet);
        }
    }
    if at_period_end {
        (
            subscription.cancel_at_period_end,
            subscription.next_plan,
            subscription.next_seats,
        ) = (true, None, None);
    } else {
        end(&mut subscription, SubscriptionState::Cancelled, txn.now());
    }
    Ok(schedule::save(txn, subscription))
}

/// Ends a subscription whose last period is over. This comes first at its instant, so that
/// nothing rolls over into a period that will not come.
pub fn end_if_over(txn: &mut Txn<'_>, id: SubscriptionId) -> Step<()> {
    let mut subscription = lookup::subscription(txn, id)?;
    let cancelled = subscription.cancel_at_period_end && subscription.period.end <= txn.now();
    let is_over = cancelled || subscription.end_time.is_some_and(|end| end <= txn.now());
    if is_over && subscription.pause.is_none() {
        end(
            &mut subscription,
            if cancelled {
                SubscriptionState::Cancelled
            } else {
                SubscriptionState::Ended
            },
            txn.now(),
        );
        schedule::save(txn, subscription);
    }
    Ok(())
}

fn end(subscription: &mut Subscription, state: SubscriptionState, now: Time) {
    subscription.period.start = subscription.period.start.min(now);
    (
        subscription.state,
        subscription.end_time,
        subscription.period.end,
    ) = (state, Some(now), now);
    (
        subscription.cancel_at_period_end,
        subscription.next_plan,
        subscription.next_seats,
    ) = (false, None, None);
}
