//! Allowances: the credits that a subscription's benefit feeds into a wallet, period by period.

use crate::domain::{
    catalog::{
        plan::{Benefit, BenefitKey, Recipient},
        policy::Expiry,
        versions::Terms,
    },
    rules::credits::{invoice, issuance, lookup, owed},
    state::{
        allowance::Allowance,
        cycle::Slice,
        feed::{Feed, FeedState, StreamId},
        invoice::Payment,
        source::Source,
        stop::Step,
        subscription::{Subscription, SubscriptionState},
        txn::Txn,
        wallet::Wallet,
    },
    values::{amount::Amount, ids::WalletKey, time::Span},
};

/// One benefit of a subscription in one allocation period.
pub struct Supply<'a> {
    pub subscription: &'a Subscription,
    pub stream: StreamId,
    pub benefit: &'a Benefit,
    pub slice: Slice,
}

/// A feed that has given nothing yet.
pub fn new_feed(terms: Terms<'_>, supply: &Supply<'_>, quota: Amount) -> Step<Feed> {
    let Supply {
        subscription,
        stream,
        benefit,
        slice,
    } = *supply;
    Ok(Feed {
        stream,
        state: FeedState::Live,
        benefit: benefit.clone(),
        plan: subscription.plan.clone(),
        span: Span {
            start: slice.span.start.max(subscription.period.start),
            ..slice.span
        }
        .until(subscription.end_time),
        full: slice.span,
        quota,
        rate: slice.part_of(quota, terms.currency(&benefit.currency)?.precision),
        entitled: Amount::ZERO,
        debt: Amount::ZERO,
        given: Amount::ZERO,
        is_ahead: false,
    })
}

/// Starts an allocation period, after `last` if that was in the same billing interval. One that
/// began before the subscription did is prorated.
pub fn allocate(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    supply: &Supply<'_>,
    quota: Amount,
    last: Option<&Feed>,
) -> Step<()> {
    let mut feed = new_feed(txn.terms, supply, quota)?;
    (feed.debt, feed.is_ahead) = last
        .map(|last| (last.debt, last.is_ahead))
        .unwrap_or_default();
    feed.entitled = feed.full.share_left(feed.rate, txn.now());
    let due = feed
        .entitled
        .floor(txn.terms.currency(&wallet.key.currency)?.precision);
    let amount = if feed.is_ahead {
        owed::offset(wallet, &mut feed, due, supply.subscription.cycle.span())
    } else {
        due
    };
    owed::recover(txn, &wallet.key, feed.stream, due - amount);
    wallet.set_feed(feed);
    issue_allowance(txn, wallet, supply, amount, Source::Subscription)
}

pub fn issue_allowance(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    supply: &Supply<'_>,
    amount: Amount,
    source: Source,
) -> Step<()> {
    let Supply {
        subscription,
        stream,
        benefit,
        slice,
    } = *supply;
    let currency = txn.terms.currency(&wallet.key.currency)?;
    let payment = match &subscription.invoice {
        Some(invoice) if benefit.on_payment => invoice::payment(txn, invoice)?,
        _ => Payment::Confirmed,
    };
    // Due work cannot be refused, so it stops short of the limit on totals.
    let amount = amount.min(wallet.capacity());
    if !amount.is_positive() || currency.deleted.is_some() || payment == Payment::Cancelled {
        return Ok(());
    }
    let (policy, is_trial) = (
        benefit.policy.as_deref(),
        subscription.state == SubscriptionState::Trialing,
    );
    let expiry = match policy.and_then(|policy| policy.expiry) {
        _ if is_trial && benefit.expire_trial_credits => None,
        // Without a trial amount, the trial has an ordinary allowance, which ends with it.
        None if is_trial && benefit.trial_amount.is_some() => {
            Some(issuance::policy_expiry(txn.terms, wallet)?.unwrap_or(Expiry::Never))
        }
        own => own,
    };
    let mut grant = issuance::draft(
        txn,
        wallet,
        if is_trial { Source::Trial } else { source },
        amount,
    );
    let (until, mut end) = (slice.span.until(subscription.end_time).end, slice.end);
    grant.awaits_payment = payment == Payment::Awaited;
    match expiry {
        None => grant.expire = Some(until),
        Some(Expiry::After(interval)) if txn.now() == slice.span.start && !grant.awaits_payment => {
            end = slice.start.plus(interval);
            grant.expire = Some(end.time());
        }
        lifetime => grant.lifetime = lifetime,
    }
    let rollover = wallet
        .grant_term(policy, currency, |policy| policy.rollover)
        .filter(|rollover| rollover.enabled && !is_trial);
    grant.allowance = Some(Box::new(Allowance {
        stream,
        until,
        end,
        step: slice.step,
        rolled: 0,
        is_final: false,
        owed: Amount::ZERO,
        rollover,
        slot: None,
    }));
    grant.invoice.clone_from(&subscription.invoice);
    grant.note.metadata.clone_from(&subscription.metadata);
    grant.set_cost(benefit.cost_of(amount).filter(|_| !is_trial));
    issuance::issue(txn, wallet, grant, false).map(drop)
}

/// What a benefit gives one wallet for the whole trial or billing interval.
pub fn quota(terms: Terms<'_>, subscription: &Subscription, benefit: &Benefit) -> Step<Amount> {
    let precision = terms.currency(&benefit.currency)?.precision;
    let one_allocation = |start| {
        subscription
            .cycle
            .slice(subscription.step_of(benefit), start)
            .part_of(benefit.amount, precision)
    };
    let amount = subscription.trial().map_or(benefit.amount, |end| {
        benefit.trial_amount.unwrap_or_else(|| one_allocation(end))
    });
    Ok(amount.times(benefit.multiplier(subscription.seats)))
}

/// The wallets that a benefit feeds, loaded.
pub fn targets(
    txn: &Txn<'_>,
    subscription: &Subscription,
    key: &BenefitKey,
) -> Step<Vec<WalletKey>> {
    let wallet = |seat| WalletKey {
        currency: key.currency.clone(),
        seat,
    };
    let targets: Vec<_> = match key.recipient {
        Recipient::Organization => vec![wallet(None)],
        Recipient::Seat => lookup::roster(txn, subscription.id)?
            .owners()
            .map(Some)
            .map(wallet)
            .collect(),
    };
    lookup::require_wallets(txn, &targets)?;
    Ok(targets)
}
