//! A change of plan or seats.

use minicbor::{Decode, Encode};

use super::{
    allowance::{self, Supply},
    billing::{self, Settlement, Tally},
    proration, renewal, schedule, seat,
    switch::Switch,
};
use crate::domain::{
    catalog::{
        plan::{Benefit, BenefitKey, Proration, Recipient},
        versions::Catalog,
    },
    rules::{
        command::Command,
        credits::{invoice, lookup, settlement},
    },
    state::{
        feed::{Feed, FeedState},
        invoice::Payment,
        receipt::Kind,
        record::Key,
        stop::Step,
        subscription::{Stream, Subscription},
        txn::Txn,
        wallet::Wallet,
    },
    values::{
        amount::Amount,
        ids::{PlanKey, SubscriptionId, WalletKey},
    },
};

#[derive(Clone, Debug, Encode)]
pub struct Change {
    #[n(0)]
    pub id: SubscriptionId,
    #[n(1)]
    pub plan: Option<PlanKey>,
    #[n(2)]
    pub seats: Option<u32>,
    #[n(3)]
    pub proration: Proration,
    #[n(4)]
    pub at_period_end: bool,
}

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Changed {
    #[n(0)]
    pub subscription: Subscription,
    #[n(1)]
    pub settlement: Option<Settlement>,
}

impl Command for Change {
    type Reply = Changed;
    const KIND: Kind = Kind::ChangeSubscription;

    fn likely_needs(&self, _: &Catalog, keys: &mut Vec<Key>) {
        keys.push(Key::Subscription(self.id));
    }

    fn decide(&self, txn: &mut Txn<'_>) -> Step<Changed> {
        let (subscription, settlement) = change_subscription(txn, self)?;
        Ok(Changed {
            subscription,
            settlement,
        })
    }
}

fn change_subscription(
    txn: &mut Txn<'_>,
    change: &Change,
) -> Step<(Subscription, Option<Settlement>)> {
    let mut subscription = schedule::live(txn, change.id)?;
    let old_plan = txn.terms.catalog.plan_version(&subscription.plan)?;
    let (next_plan, next_seats) = match change.at_period_end {
        true => (
            change.plan.as_ref().or(subscription.next_plan.as_ref()),
            change.seats.or(subscription.next_seats),
        ),
        false => (change.plan.as_ref(), change.seats),
    };
    let other_plan = next_plan
        .filter(|&key| *key != old_plan.key)
        .map(|key| txn.terms.catalog.plan_as_of(key, txn.terms.as_of))
        .transpose()?;
    let same_plan = other_plan.is_none();
    let (plan, version) = other_plan.unwrap_or((old_plan, subscription.plan.clone()));
    let (interval, seats) = (
        plan.billing_interval()?,
        next_seats.unwrap_or(subscription.seats),
    );
    if !same_plan {
        txn.terms.check_on_sale(plan)?;
    }
    plan.check_seats(seats)?;
    subscription.check_vacancies(seats)?;

    if change.at_period_end {
        subscription.next_plan = Some(plan.key.clone()).filter(|_| !same_plan);
        subscription.next_seats = Some(seats).filter(|&seats| seats != subscription.seats);
        subscription.cancel_at_period_end = false;
    } else {
        subscription.next_plan.take_if(|_| change.plan.is_some());
        subscription.next_seats.take_if(|_| change.seats.is_some());
    }
    if change.at_period_end || (same_plan && seats == subscription.seats) {
        for stream in subscription
            .streams
            .iter()
            .filter(|stream| stream.key.recipient == Recipient::Organization)
        {
            txn.mention(&WalletKey::shared(stream.key.currency.clone()));
        }
        let settlement = plan
            .price_for(seats)
            .or(old_plan.price_for(seats))
            .map(|price| Settlement::nothing(price.code));
        return Ok((schedule::save(txn, subscription), settlement));
    }

    let payment = subscription
        .invoice
        .as_ref()
        .map(|invoice| invoice::payment(txn, invoice))
        .transpose()?;
    let same_interval = subscription.cycle.has_length_of(interval);
    let switch = Switch {
        mode: change.proration,
        same_plan,
        same_interval,
        restarts: !same_interval
            && change.proration != Proration::None
            && subscription.trial().is_none(),
        old_span: subscription.cycle.span(),
        in_trial: subscription.trial().is_some(),
        has_trial: plan.trial.is_some(),
    };
    seat::resize(txn, &mut subscription, seats)?;
    subscription.plan = version;
    if let Some(trial_end) = subscription.trial() {
        subscription.restart_cycle(interval, trial_end);
    } else if switch.restarts {
        subscription.restart_cycle(interval, txn.now());
        renewal::open_interval(txn, &mut subscription);
    } else if payment == Some(Payment::Cancelled) && switch.mode != Proration::None {
        subscription.invoice = Some(invoice::open(txn));
    }

    let mut benefits: Vec<_> = plan
        .keyed_benefits()
        .map(|(key, benefit)| (key, Some(benefit)))
        .collect();
    let dropped: Vec<_> = subscription
        .streams
        .iter()
        .filter(|stream| benefits.iter().all(|(key, _)| *key != stream.key))
        .collect();
    benefits.extend(dropped.into_iter().map(|stream| (stream.key.clone(), None)));
    let mut tallies = Vec::new();
    for (key, benefit) in benefits {
        tallies.push(switch_stream(
            txn,
            &mut subscription,
            key,
            benefit,
            &switch,
        )?);
    }
    let settlement =
        billing::settle_change(txn, &mut subscription, plan, payment, &switch, &tallies)?;
    Ok((schedule::save(txn, subscription), settlement))
}

/// Moves all of one benefit's wallets to `benefit`, or off it.
fn switch_stream(
    txn: &mut Txn<'_>,
    subscription: &mut Subscription,
    key: BenefitKey,
    benefit: Option<&Benefit>,
    switch: &Switch,
) -> Step<Tally> {
    let id = subscription.stream_id(&key);
    let old = subscription
        .streams
        .iter()
        .find(|stream| stream.key == key)
        .cloned();
    let step = match benefit {
        Some(benefit) if switch.mode_of(benefit) == Proration::None => old
            .as_ref()
            .filter(|old| old.next.is_some())
            .map(|old| old.step),
        benefit => benefit.map(|benefit| subscription.step_of(benefit)),
    };
    let supply = benefit.zip(step).map(|(benefit, step)| Supply {
        subscription,
        stream: id,
        benefit,
        slice: subscription.slice(step, txn.now()),
    });
    let quota = benefit.map_or(Ok(Amount::ZERO), |benefit| {
        allowance::quota(txn.terms, subscription, benefit)
    })?;

    // Slots that an earlier change removed without proration are still paid for, so they count too.
    let mut removed = Vec::new();
    if key.recipient == Recipient::Seat {
        removed.extend(
            lookup::roster(txn, subscription.id)?
                .removed_owners()
                .map(|seat| WalletKey {
                    currency: key.currency.clone(),
                    seat: Some(seat),
                }),
        );
    }
    lookup::require_wallets(txn, &removed)?;
    let kept = allowance::targets(txn, subscription, &key)?
        .into_iter()
        .map(|target| (target, Some(quota)));
    let (mut tally, mut goes_on) = (Tally::default(), false);
    for (target, quota) in kept.chain(removed.into_iter().map(|target| (target, None))) {
        let mut wallet = lookup::wallet_or_new(txn, &target)?;
        let feed = wallet.feed(id).cloned();
        let is_fed = feed.is_some() || (supply.is_some() && quota.is_some());
        let Some(terms) = benefit
            .or(feed.as_ref().map(|feed| &feed.benefit))
            .filter(|_| is_fed)
        else {
            continue;
        };
        let (mode, quota) = (switch.mode_of(terms), quota.unwrap_or_default());
        if mode != Proration::None && wallet.period.subscription == Some(subscription.id) {
            secure_overage(txn, &mut wallet, feed.as_ref(), benefit, switch)?;
        }
        let old_quota = feed.as_ref().map_or(Amount::ZERO, |feed| feed.quota);
        tally.unused += switch.old_span.share_left(old_quota, txn.now());
        tally.debt_before += feed.as_ref().map_or(Amount::ZERO, |feed| feed.debt);
        match (mode, feed, &supply) {
            (Proration::None, Some(feed), _) => {
                tally.kept += switch.old_span.share_left(old_quota.less(quota), txn.now());
                goes_on |= feed.state == FeedState::Live;
                wallet.set_feed(Feed {
                    plan: subscription.plan.clone(),
                    ..feed
                });
            }
            (Proration::None, None, Some(supply)) => {
                wallet.set_feed(allowance::new_feed(txn.terms, supply, Amount::ZERO)?)
            }
            // A benefit's own mode does not renew it when only other benefits change.
            (Proration::Full, feed, supply)
                if switch.mode == Proration::Full || !switch.same_plan || quota != old_quota =>
            {
                tally.kept +=
                    proration::replace_allowance(txn, &mut wallet, feed, supply.as_ref(), quota)?;
                tally.is_renewed |= quota.is_positive();
            }
            (_, feed, supply) => {
                proration::prorate(txn, &mut wallet, feed, supply.as_ref(), quota, switch)?
            }
        }
        tally.debt_after += wallet.feed(id).map_or(Amount::ZERO, |feed| feed.debt);
        txn.put(wallet);
    }

    let (next, debt) = (
        supply.map(|supply| (supply.slice.step, supply.slice.span.end)),
        tally.debt_after,
    );
    subscription.streams.retain(|stream| stream.key != key);
    subscription.streams.extend(match next {
        Some((step, next)) => Some(Stream {
            key,
            step,
            debt,
            next: Some(next),
        }),
        None => old.map(|old| Stream {
            debt,
            next: old.next.filter(|_| goes_on),
            ..old
        }),
    });
    Ok(tally)
}

/// Keeps a change from letting the wallet off the overage that it already has.
fn secure_overage(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    old: Option<&Feed>,
    new: Option<&Benefit>,
    switch: &Switch,
) -> Step<()> {
    let terms = |benefit: Option<&Benefit>| benefit?.policy.as_ref()?.overage;
    if terms(old.map(|feed| &feed.benefit)) != terms(new) {
        settlement::pin_overage(txn.terms, wallet)?;
    }
    if switch.restarts {
        settlement::bill_early(txn, wallet)
    } else {
        Ok(())
    }
}
