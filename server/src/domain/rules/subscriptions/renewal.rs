//! The start of each billing interval, and of each allocation period within it.

use super::{
    allowance::{self, Supply},
    schedule, seat,
};
use crate::domain::{
    catalog::plan::Plan,
    rules::credits::{invoice, lookup},
    state::{
        billing::Billing,
        stop::Step,
        subscription::{Stream, Subscription, SubscriptionState},
        txn::Txn,
    },
    values::{
        amount::Amount,
        ids::SubscriptionId,
        time::{Span, Time},
    },
};

/// Sets the period from now to the end of the trial or the cycle, with a new invoice if it is paid.
pub fn open_interval(txn: &mut Txn<'_>, subscription: &mut Subscription) {
    let end = subscription
        .trial()
        .unwrap_or(subscription.cycle.span().end);
    subscription.period = Span {
        start: txn.now(),
        end,
    }
    .until(subscription.end_time);
    subscription.invoice = subscription.trial().is_none().then(|| invoice::open(txn));
}

pub fn begin_interval(txn: &mut Txn<'_>, subscription: &mut Subscription, plan: &Plan) -> Step<()> {
    open_interval(txn, subscription);
    subscription.billing = Billing::charged(plan, subscription.seats);
    let mut streams = Vec::new();
    for (key, benefit) in plan.keyed_benefits() {
        let (step, quota) = (
            subscription.step_of(benefit),
            allowance::quota(txn.terms, subscription, benefit)?,
        );
        let supply = Supply {
            subscription,
            stream: subscription.stream_id(&key),
            benefit,
            slice: subscription.slice(step, txn.now()),
        };
        for target in allowance::targets(txn, subscription, &key)? {
            let mut wallet = lookup::wallet_or_new(txn, &target)?;
            allowance::allocate(txn, &mut wallet, &supply, quota, None)?;
            txn.put(wallet);
        }
        streams.push(Stream {
            key,
            step,
            debt: Amount::ZERO,
            next: Some(supply.slice.span.end),
        });
    }
    subscription.streams = streams;
    Ok(())
}

/// Starts the next billing interval, or the next allocation period within this one.
pub fn advance(txn: &mut Txn<'_>, id: SubscriptionId) -> Step<()> {
    let mut subscription = lookup::subscription(txn, id)?;
    if !subscription.is_live() {
        return Ok(());
    }
    if subscription.period.end <= txn.now() {
        renew(txn, &mut subscription)?;
    }
    for index in 0..subscription.streams.len() {
        if subscription.streams[index]
            .next
            .is_some_and(|next| next <= txn.now())
        {
            subscription.streams[index].next = Some(allocate_next_part(
                txn,
                &subscription,
                &subscription.streams[index],
            )?);
        }
    }
    schedule::save(txn, subscription);
    Ok(())
}

fn renew(txn: &mut Txn<'_>, subscription: &mut Subscription) -> Step<()> {
    let key = subscription
        .next_plan
        .take()
        .unwrap_or_else(|| subscription.plan.key.clone());
    let (mut plan, version) = txn.terms.catalog.plan_as_of(&key, txn.terms.as_of)?;
    let seats = subscription.next_seats.take().unwrap_or(subscription.seats);
    if plan.check_seats(seats).is_ok() {
        subscription.plan = version;
        seat::resize(txn, subscription, seats)?;
    } else {
        // An edit has made the plan too large for these seats, and a renewal cannot be refused.
        plan = txn.terms.catalog.plan_version(&subscription.plan)?;
    }
    let interval = plan.billing_interval()?;
    if subscription.cycle.has_length_of(interval) {
        subscription.cycle = subscription.cycle.reaching(txn.now());
    } else {
        subscription.restart_cycle(interval, txn.now());
    }
    subscription.state = SubscriptionState::Active;
    begin_interval(txn, subscription, plan)
}

/// Returns when the part after it is due.
fn allocate_next_part(
    txn: &mut Txn<'_>,
    subscription: &Subscription,
    stream: &Stream,
) -> Step<Time> {
    let (id, slice) = (
        subscription.stream_id(&stream.key),
        subscription.slice(stream.step, txn.now()),
    );
    for target in allowance::targets(txn, subscription, &stream.key)? {
        let Some(mut wallet) = lookup::find_wallet(txn, &target)? else {
            continue;
        };
        let Some(feed) = wallet.feed(id).cloned() else {
            continue;
        };
        allowance::allocate(
            txn,
            &mut wallet,
            &Supply {
                subscription,
                stream: id,
                benefit: &feed.benefit,
                slice,
            },
            feed.quota,
            Some(&feed),
        )?;
        txn.put(wallet);
    }
    Ok(slice.span.end)
}
