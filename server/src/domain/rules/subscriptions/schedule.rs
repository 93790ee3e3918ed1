//! Keeping a subscription, and when it is next due.

use chrono::TimeDelta;
use minicbor::Encode;

use crate::domain::{
    catalog::{
        plan::{Plan, Recipient},
        versions::Catalog,
    },
    rules::{command::Command, credits::lookup},
    state::{
        head::Head, receipt::Kind, record::Key, stop::Step, subscription::Subscription, txn::Txn,
    },
    values::{
        ids::{SubscriptionId, WalletKey},
        refusal::{Reason, Refusal, ensure},
        time::{Moment, Span, Time},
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
    let parts = subscription.streams.iter().filter_map(|stream| stream.next);
    let due = match subscription.pause {
        Some(pause) => pause.resume.unwrap_or(Time::MAX),
        None if subscription.is_scheduled() => subscription.start(),
        None => parts.fold(subscription.period.end, Time::min),
    };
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

/// Sets the trial, the cycle and the first period of one that has not begun.
pub fn lay_out(head: &Head, subscription: &mut Subscription, plan: &Plan) -> Result<(), Refusal> {
    let start = subscription.start();
    if !subscription.has_own_trial {
        let trial = plan.trial.filter(|_| !(plan.trial_once && head.had_trial));
        subscription.trial_end = trial.map(|trial| {
            Moment::at(start, subscription.cycle.zone())
                .plus(trial)
                .time()
        });
    }
    subscription.restart_cycle(
        plan.billing_interval()?,
        subscription.trial_end.unwrap_or(start),
    );
    let end = subscription
        .trial_end
        .unwrap_or(subscription.cycle.span().end);
    subscription.period = Span { start, end }.until(subscription.end_time);
    Ok(())
}

/// A cycle is found by walking to it, so a date that it counts from must be within reach.
pub fn check_near(field: &str, time: Option<Time>, now: Time) -> Result<(), Refusal> {
    const HUNDRED_YEARS: TimeDelta = TimeDelta::days(36_525);
    ensure(
        time.is_none_or(|time| time.since(now).abs() <= HUNDRED_YEARS),
        field,
        format_args!("must be within 100 years of the current time, {now}"),
    )
}

pub fn check_end(subscription: &Subscription, now: Time) -> Result<(), Refusal> {
    let earliest = subscription.start().max(now);
    let what = if earliest == now {
        "the current time"
    } else {
        "the start"
    };
    ensure(
        subscription.end_time.is_none_or(|end| end > earliest),
        "end_time",
        format_args!("must be after {what}, {earliest}"),
    )
}

/// Puts the shared wallets that it feeds in the reply.
pub fn mention_shared(txn: &mut Txn<'_>, subscription: &Subscription) {
    for stream in &subscription.streams {
        if stream.key.recipient == Recipient::Organization {
            txn.mention(&WalletKey::shared(stream.key.currency.clone()));
        }
    }
}
