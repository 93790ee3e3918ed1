//! The start of each billing interval, and of each allocation period within it.

use super::{
    allowance::{self, Supply},
    billing, schedule, seat,
};
use crate::domain::{
    catalog::plan::{Plan, Recipient},
    rules::credits::lookup,
    state::{
        feed::FeedState,
        stop::Step,
        subscription::{Stream, Subscription, SubscriptionState},
        txn::Txn,
    },
    values::{
        ids::SubscriptionId,
        time::{Span, Time},
    },
};

/// Begins the period that holds now, however long ago the subscription started. It may have been
/// `paid` for elsewhere.
pub fn begin(
    txn: &mut Txn<'_>,
    subscription: &mut Subscription,
    plan: &Plan,
    paid: bool,
) -> Step<()> {
    schedule::lay_out(&txn.journal.head, subscription, plan)?;
    txn.journal.head.had_trial |= subscription.trial_end.is_some();
    let mut since = subscription.start();
    if subscription.trial_end > Some(txn.now()) {
        subscription.state = SubscriptionState::Trialing;
    } else {
        subscription.state = SubscriptionState::Active;
        subscription.cycle = subscription.cycle.reaching(txn.now());
        since = subscription
            .trial_end
            .unwrap_or(since)
            .max(subscription.cycle.span().start);
    }
    begin_interval(txn, subscription, plan, since, paid)
}

fn begin_interval(
    txn: &mut Txn<'_>,
    subscription: &mut Subscription,
    plan: &Plan,
    since: Time,
    paid: bool,
) -> Step<()> {
    subscription.open_period(since);
    let follows_cut = std::mem::take(&mut subscription.is_trial_cut);
    (subscription.chapter, subscription.is_behind) = (subscription.chapter + 1, false);
    if subscription.trial().is_none() {
        subscription.anchor = None;
        billing::ask(txn, subscription, plan, paid)?;
    }
    let mut streams = Vec::new();
    for (key, benefit) in plan.keyed_benefits() {
        let benefit = &*subscription.terms_of(benefit);
        let (step, quota) = (
            subscription.step_of(benefit),
            allowance::quota(txn.terms, subscription, benefit)?,
        );
        let slice = subscription.slice(step, txn.now());
        let supply = Supply {
            subscription,
            stream: subscription.stream_id(&key),
            benefit,
            plan: &subscription.plan,
            is_asked: !txn.terms.is_due_work(),
            slice,
            since: since.max(slice.span.start),
        };
        for target in allowance::targets(txn, subscription.id, &key)? {
            if target.is_paid_for {
                let mut wallet = lookup::planned_wallet(txn, &target.key)?;
                wallet.ends_early =
                    follows_cut && wallet.period.subscription == Some(subscription.id);
                let feed = allowance::new_feed(txn.terms, &supply, quota, target.slot, None)?;
                allowance::allocate(txn, &mut wallet, &supply, feed)?;
                txn.put(wallet);
            }
        }
        streams.push(subscription.open_stream(key, step, txn.now()));
    }
    for Stream { key, .. } in std::mem::replace(&mut subscription.streams, streams) {
        if key.recipient == Recipient::Organization
            && subscription.streams.iter().all(|new| new.key != key)
        {
            subscription.earlier_currencies.insert(key.currency);
        }
    }
    seat::note_currencies(txn, subscription)
}

/// Starts the next billing interval, or the next allocation period within this one.
pub fn advance(txn: &mut Txn<'_>, id: SubscriptionId) -> Step<()> {
    let mut subscription = lookup::subscription(txn, id)?;
    if !subscription.is_live() || subscription.pause.is_some() {
        return Ok(());
    }
    if subscription.is_scheduled() {
        let plan = take_up_plan(txn, &mut subscription)?;
        begin(txn, &mut subscription, plan, false)?;
    } else if subscription.period.end <= txn.now() {
        renew(txn, &mut subscription)?;
    }
    for index in 0..subscription.streams.len() {
        if subscription.streams[index]
            .next
            .is_some_and(|next| next <= txn.now())
        {
            let part = allocate_next_part(txn, &subscription, &subscription.streams[index])?;
            let stream = &mut subscription.streams[index];
            (stream.next, stream.opened) = (Some(part.end), Some(part));
        }
    }
    schedule::save(txn, subscription);
    Ok(())
}

/// Puts the subscription on the plan and the seats of the interval that begins.
fn take_up_plan<'a>(txn: &mut Txn<'a>, subscription: &mut Subscription) -> Step<&'a Plan> {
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
    Ok(plan)
}

fn renew(txn: &mut Txn<'_>, subscription: &mut Subscription) -> Step<()> {
    let plan = take_up_plan(txn, subscription)?;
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
    begin_interval(txn, subscription, plan, txn.now(), false)
}

/// Returns its allocation period.
fn allocate_next_part(
    txn: &mut Txn<'_>,
    subscription: &Subscription,
    stream: &Stream,
) -> Step<Span> {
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
            since: txn.now(),
        };
        let feed = allowance::new_feed(txn.terms, &supply, last.quota, last.slot, Some(&last))?;
        allowance::allocate(txn, &mut wallet, &supply, feed)?;
        txn.put(wallet);
    }
    Ok(slice.span)
}
