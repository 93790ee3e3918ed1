//! Allowances: the credits that a subscription's benefit feeds into a wallet, period by period.

use crate::domain::{
    catalog::{
        plan::{Benefit, BenefitKey, Recipient},
        policy::Expiry,
        versions::{PlanVersion, Terms},
    },
    rules::credits::{invoice, issuance, lookup},
    state::{
        allowance::Allowance,
        cycle::Slice,
        feed::{Feed, FeedState, StreamId},
        grant::Grant,
        journal::Journal,
        missed::Turn,
        payment::Payment,
        source::Source,
        stop::Step,
        subscription::Subscription,
        txn::Txn,
        wallet::Wallet,
    },
    values::{
        amount::Amount,
        ids::{SubscriptionId, WalletKey},
        time::{Moment, Span, Time},
    },
};

/// One benefit of a subscription in one allocation period.
pub struct Supply<'a> {
    pub subscription: &'a Subscription,
    pub stream: StreamId,
    pub benefit: &'a Benefit,
    /// The plan in force.
    pub plan: &'a PlanVersion,
    pub slice: Slice,
    /// A caller has asked for it, and can be refused.
    pub is_asked: bool,
    /// When it is given as of: now, unless the subscription is backdated.
    pub since: Time,
}

/// A wallet that a benefit goes to, or went to.
pub struct Target {
    pub key: WalletKey,
    pub slot: Option<u32>,
    pub is_paid_for: bool,
}

/// What a benefit gives one wallet for the whole trial or billing interval.
pub fn quota(terms: Terms<'_>, subscription: &Subscription, benefit: &Benefit) -> Step<Amount> {
    let precision = terms.currency(&benefit.currency)?.precision;
    let one_allocation = |start| {
        subscription
            .cycle
            .slice(subscription.step_of(benefit), start, std::iter::empty())
            .part_of(benefit.amount, precision)
    };
    let amount = subscription.trial().map_or(benefit.amount, |end| {
        benefit.trial_amount.unwrap_or_else(|| one_allocation(end))
    });
    Ok(amount.times(benefit.multiplier(subscription.in_force().1)))
}

/// A benefit's wallets, loaded.
pub fn targets(txn: &Txn<'_>, id: SubscriptionId, benefit: &BenefitKey) -> Step<Vec<Target>> {
    let target = |slot, seat, is_paid_for| Target {
        key: WalletKey {
            currency: benefit.currency.clone(),
            seat,
        },
        slot,
        is_paid_for,
    };
    let targets: Vec<_> = match benefit.recipient {
        Recipient::Organization => vec![target(None, None, true)],
        Recipient::Seat => lookup::roster(txn, id)?
            .owners()
            .map(|(slot, seat, is_paid_for)| target(Some(slot), Some(seat), is_paid_for))
            .collect(),
    };
    lookup::require_wallets(
        txn,
        &Vec::from_iter(targets.iter().map(|target| target.key.clone())),
    )?;
    Ok(targets)
}

/// A feed that has given nothing yet. It goes on in the chapter of `last`, if there is one.
pub fn new_feed(
    terms: Terms<'_>,
    supply: &Supply<'_>,
    quota: Amount,
    slot: Option<u32>,
    last: Option<&Feed>,
) -> Step<Feed> {
    let Supply {
        subscription,
        benefit,
        slice,
        ..
    } = *supply;
    let (debt, lost, spent, borrowed) = last
        .map(|last| (last.debt, last.lost, last.spent, last.borrowed))
        .unwrap_or_default();
    let rate = slice.part_of(quota, terms.currency(&benefit.currency)?.precision);
    Ok(Feed {
        stream: supply.stream,
        state: FeedState::Live,
        benefit: benefit.clone(),
        plan: supply.plan.clone(),
        span: Span {
            start: slice.span.start.max(subscription.period.start),
            ..slice.span
        }
        .until(subscription.end_time),
        full: slice.span,
        quota,
        rate,
        entitled: Amount::ZERO,
        debt,
        given: Amount::ZERO,
        chapter: last.map_or(subscription.chapter, |last| last.chapter),
        lost,
        spent,
        slot,
        kept_until: None,
        borrowed,
        firm_rate: last
            .filter(|last| benefit.on_payment && last.full == slice.span)
            .map_or(Amount::ZERO, |last| last.sure_rate().min(rate)),
        is_paused: false,
    })
}

/// Starts an allocation period with a new feed. One that began before the subscription did is
/// prorated.
pub fn allocate(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    supply: &Supply<'_>,
    mut feed: Feed,
) -> Step<()> {
    feed.entitled = feed.full.share_left(feed.rate, supply.since);
    let (due, debt) = (
        feed.entitled
            .floor(txn.terms.currency(&wallet.key.currency)?.precision),
        feed.debt,
    );
    feed.debt = debt.less(due);
    wallet.set_feed(feed);
    let terms = template(txn, wallet, supply, Source::Subscription)?;
    if debt.is_positive() {
        note_turn(&txn.journal, wallet, supply.stream, Some(&terms), |_| {});
    }
    issue(txn, wallet, supply, terms, due.less(debt))
}

/// Notes how a feed stands now, if held credits or a late event may have to undergo it later.
pub fn note_turn(
    journal: &Journal,
    wallet: &mut Wallet,
    stream: StreamId,
    terms: Option<&Grant>,
    complete: impl FnOnce(&mut Turn),
) {
    let Some(feed) = wallet.feed(stream).filter(|_| wallet.may_be_redone()) else {
        return;
    };
    let mut terms = terms.cloned().map(Box::new);
    if let Some(terms) = terms.as_mut().filter(|terms| !terms.awaits_payment) {
        terms.start_clock(journal.now());
    }
    let mut turn = Turn {
        number: journal.head.number,
        time: journal.now(),
        stream,
        chapter: feed.chapter,
        debt: feed.debt,
        excess: Amount::ZERO,
        shift: None,
        end: None,
        heir: None,
        takes_back: false,
        slack: Amount::ZERO,
        offset: None,
        terms,
    };
    complete(&mut turn);
    wallet.missed.get_or_insert_default().turns.push(turn);
}

/// An empty grant on the terms on which the wallet's feed issues now.
pub fn template(
    txn: &Txn<'_>,
    wallet: &Wallet,
    supply: &Supply<'_>,
    source: Source,
) -> Step<Grant> {
    let Supply {
        subscription,
        stream,
        benefit,
        slice,
        since,
        ..
    } = *supply;
    let currency = txn.terms.currency(&wallet.key.currency)?;
    let (policy, is_trial) = (benefit.policy.as_deref(), subscription.trial().is_some());
    let expiry = match policy.and_then(|policy| policy.expiry) {
        _ if is_trial && benefit.expire_trial_credits => None,
        _ if benefit.inherit_expiry => Some(
            wallet
                .grant_term(policy, currency, |policy| policy.expiry)
                .unwrap_or(Expiry::Never),
        ),
        // Without a trial amount, the trial has an ordinary allowance, which ends with it.
        None if is_trial && benefit.trial_amount.is_some() => {
            Some(issuance::policy_expiry(txn.terms, wallet)?.unwrap_or(Expiry::Never))
        }
        own => own,
    };
    let mut grant = issuance::blank(
        wallet,
        if is_trial { Source::Trial } else { source },
        txn.now(),
    );
    let (until, mut end) = (slice.span.until(subscription.end_time).end, slice.end);
    grant.awaits_payment = payment(txn, supply)? == Payment::Awaited;
    match expiry {
        None => grant.expire = Some(until),
        Some(Expiry::After(interval))
            if (since == slice.span.start || since < txn.now()) && !grant.awaits_payment =>
        {
            end = if since == slice.span.start {
                slice.start
            } else {
                Moment::at(since, slice.start.zone())
            }
            .plus(interval);
            grant.expire = Some(end.time());
        }
        lifetime => grant.lifetime = lifetime,
    }
    let rollover = wallet.grant_term(policy, currency, |policy| policy.rollover);
    let feed = wallet.feed(stream);
    grant.allowance = Some(Box::new(Allowance {
        stream,
        until,
        end,
        step: slice.step,
        rolled: 0,
        is_final: false,
        owed: Amount::ZERO,
        rollover: rollover.filter(|rollover| rollover.enabled && !is_trial),
        slot: None,
        chapter: feed.map_or(0, |feed| feed.chapter),
        is_added: false,
        voided: None,
        has_own_expiry: expiry.is_some(),
        pauses: subscription.pauses.len() as u32,
        paused: None,
    }));
    grant.tie_to(feed.and_then(Feed::slot));
    grant.invoice.clone_from(&subscription.invoice);
    grant.note.metadata.clone_from(&subscription.metadata);
    Ok(grant)
}

fn payment(txn: &Txn<'_>, supply: &Supply<'_>) -> Step<Payment> {
    match &supply.subscription.invoice {
        Some(invoice) if supply.benefit.on_payment => invoice::payment(txn, invoice),
        _ => Ok(Payment::Confirmed),
    }
}

/// Issues `amount` credits on a [`template`]. If they cannot arrive, a caller is refused. With none,
/// it gives what it can.
pub fn issue(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    supply: &Supply<'_>,
    mut grant: Grant,
    amount: Amount,
) -> Step<()> {
    let currency = txn.terms.currency(&wallet.key.currency)?;
    if amount.is_positive() && supply.is_asked {
        currency.check_issuable()?;
        wallet.check_capacity(amount)?;
        wallet.check_grant_count()?;
    }
    let is_stopped = currency.deleted.is_some() || payment(txn, supply)? == Payment::Cancelled;
    let given = amount.min(if is_stopped {
        Amount::ZERO
    } else {
        wallet.capacity()
    });
    if let Some(feed) = wallet.feed_mut(supply.stream) {
        feed.lost += amount - given;
    }
    if given.is_zero() {
        return Ok(());
    }
    (grant.id, grant.amount, grant.remaining) = (txn.journal.head.next_id(), given, given);
    grant.tie_to(grant.slot());
    grant.set_cost(
        supply
            .benefit
            .cost_of(given)
            .filter(|_| supply.subscription.trial().is_none()),
    );
    issuance::issue(txn, wallet, grant, None).map(drop)
}
