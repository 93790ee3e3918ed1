//! The start of each billing interval, and of each allocation period within it.

use super::{
    allowance::{self, Supply},
    billing, schedule, seat,
};
use crate::domain::{
    catalog::plan::Plan,
    rules::credits::lookup,
    state::{
        feed::FeedState,
        stop::Step,
        subscription::{Stream, Subscription, SubscriptionState},
        txn::Txn,
    },
    values::{ids::SubscriptionId, time::Time},
};

pub fn begin_interval(txn: &mut Txn<'_>, subscription: &mut Subscription, plan: &Plan) -> Step<()> {
    subscription.open_period(txn.now());
    (subscription.chapter, subscription.is_behind) = (subscription.chapter + 1, false);
    if subscription.trial().is_none() {
        let price = plan.price_for(subscription.seats);
        billing::open(txn, subscription, price, plan.waits_for_payment())?;
    }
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
            plan: &subscription.plan,
            is_asked: !txn.terms.is_due_work(),
            slice: subscription.slice(step, txn.now()),
        };
        for target in allowance::targets(txn, subscription.id, &key)? {
            if target.is_paid_for {
                let mut wallet = lookup::planned_wallet(txn, &target.key)?;
                let feed = allowance::new_feed(txn.terms, &supply, quota, target.slot, None)?;
                allowance::allocate(txn, &mut wallet, &supply, feed)?;
                txn.put(wallet);
            }
        }
        streams.push(Stream {
            key,
            step,
            next: Some(supply.slice.span.end),
            heir: None,
        });
    }
    subscription.streams = streams;
    seat::note_currencies(txn, subscription)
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
    if subscription.in_force.take().is_some() {
        seat::put_in_force(txn, subscription.id)?;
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
    for target in allowance::targets(txn, subscription.id, &stream.key)? {
        let Some(mut wallet) = lookup::find_wallet(txn, &target.key)? else {
            continue;
        };
        let Some(last) = wallet
            .feed(id)
            .filter(|feed| feed.state == FeedState::Live)
            .cloned()
        else {
            continue;
        };
        let supply = Supply {
            subscription,
            stream: id,
            benefit: &last.benefit,
            plan: &last.plan,
            is_asked: !txn.terms.is_due_work(),
            slice,
        };
        let feed = allowance::new_feed(txn.terms, &supply, last.quota, last.slot, Some(&last))?;
        allowance::allocate(txn, &mut wallet, &supply, feed)?;
        txn.put(wallet);
    }
    Ok(slice.span.end)
}
