//! A change of plan or seats.

mod credits;
mod money;

use minicbor::Encode;

use self::money::Tally;
pub use self::money::{Billing, Recovered, Settlement};
use super::{
    allowance::{Feed, FeedState, Supply},
    amount::Amount,
    book::Step,
    ids::{PlanKey, SubscriptionId, WalletKey},
    payment::Payment,
    plan::{Benefit, BenefitKey, Proration, Recipient},
    subscription::{Stream, Subscription},
    time::Span,
    txn::Txn,
    wallet::Wallet,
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

/// What all benefits share in a change that applies now.
struct Switch {
    mode: Proration,
    same_plan: bool,
    same_interval: bool,
    /// A new cycle starts now.
    restarts: bool,
    /// The billing interval before the change.
    old_span: Span,
    in_trial: bool,
    has_trial: bool,
}

impl Switch {
    fn mode_of(&self, benefit: &Benefit) -> Proration {
        match benefit.proration.unwrap_or(self.mode) {
            // A plan without a trial gives nothing before it is paid for.
            _ if self.in_trial && !self.has_trial => Proration::None,
            // The new plan's amounts are for an interval that has not begun.
            _ if !self.same_interval && !self.restarts && !self.in_trial => Proration::None,
            // The next period starts now.
            Proration::None if self.restarts => Proration::Prorated,
            // A trial costs nothing, so hopping would renew it for free.
            Proration::Full if self.in_trial => Proration::Prorated,
            mode => mode,
        }
    }
}

impl Txn<'_> {
    pub(super) fn change_subscription(
        &mut self,
        change: &Change,
    ) -> Step<(Subscription, Option<Settlement>)> {
        let mut subscription = self.live_subscription(change.id)?;
        let old_plan = self.catalog.plan_version(&subscription.plan)?;
        let (next_plan, next_seats) = match change.at_period_end {
            true => (
                change.plan.as_ref().or(subscription.next_plan.as_ref()),
                change.seats.or(subscription.next_seats),
            ),
            false => (change.plan.as_ref(), change.seats),
        };
        let other_plan = next_plan
            .filter(|&key| *key != old_plan.key)
            .map(|key| self.catalog.plan_as_of(key, self.as_of))
            .transpose()?;
        let same_plan = other_plan.is_none();
        let (plan, version) = other_plan.unwrap_or((old_plan, subscription.plan.clone()));
        let (interval, seats) = (
            plan.billing_interval()?,
            next_seats.unwrap_or(subscription.seats),
        );
        if !same_plan {
            self.check_on_sale(plan)?;
        }
        Self::check_seats(plan, seats)?;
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
                self.mention(&WalletKey::shared(stream.key.currency.clone()));
            }
            let settlement = plan
                .price_for(seats)
                .or(old_plan.price_for(seats))
                .map(|price| Settlement::nothing(price.code));
            return Ok((self.save(subscription), settlement));
        }

        let payment = subscription
            .invoice
            .as_ref()
            .map(|invoice| self.payment(invoice))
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
        self.resize(&mut subscription, seats)?;
        subscription.plan = version;
        if let Some(trial_end) = subscription.trial() {
            subscription.restart_cycle(interval, trial_end);
        } else if switch.restarts {
            subscription.restart_cycle(interval, self.now);
            self.open_interval(&mut subscription);
        } else if payment == Some(Payment::Cancelled) && switch.mode != Proration::None {
            subscription.invoice = Some(self.open_invoice());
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
            tallies.push(self.switch_stream(&mut subscription, key, benefit, &switch)?);
        }
        let settlement = self.settle_change(&mut subscription, plan, payment, &switch, &tallies)?;
        Ok((self.save(subscription), settlement))
    }

    /// Moves all of one benefit's wallets to `benefit`, or off it.
    fn switch_stream(
        &mut self,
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
            slice: subscription.slice(step, self.now),
        });
        let quota = benefit.map_or(Ok(Amount::ZERO), |benefit| {
            self.quota(subscription, benefit)
        })?;

        // Slots that an earlier change removed without proration are still paid for, so they count too.
        let mut removed = Vec::new();
        if key.recipient == Recipient::Seat {
            removed.extend(
                self.roster(subscription.id)?
                    .removed_owners()
                    .map(|seat| WalletKey {
                        currency: key.currency.clone(),
                        seat: Some(seat),
                    }),
            );
        }
        self.require_wallets(&removed)?;
        let kept = self
            .targets(subscription, &key)?
            .into_iter()
            .map(|target| (target, Some(quota)));
        let (mut tally, mut goes_on) = (Tally::default(), false);
        for (target, quota) in kept.chain(removed.into_iter().map(|target| (target, None))) {
            let mut wallet = self.wallet_or_new(&target)?;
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
                self.secure_overage(&mut wallet, feed.as_ref(), benefit, switch)?;
            }
            let old_quota = feed.as_ref().map_or(Amount::ZERO, |feed| feed.quota);
            tally.unused += switch.old_span.share_left(old_quota, self.now);
            tally.debt_before += feed.as_ref().map_or(Amount::ZERO, |feed| feed.debt);
            match (mode, feed, &supply) {
                (Proration::None, Some(feed), _) => {
                    tally.kept += switch.old_span.share_left(old_quota.less(quota), self.now);
                    goes_on |= feed.state == FeedState::Live;
                    wallet.set_feed(Feed {
                        plan: subscription.plan.clone(),
                        ..feed
                    });
                }
                (Proration::None, None, Some(supply)) => {
                    wallet.set_feed(self.new_feed(supply, Amount::ZERO)?)
                }
                // A benefit's own mode does not renew it when only other benefits change.
                (Proration::Full, feed, supply)
                    if switch.mode == Proration::Full
                        || !switch.same_plan
                        || quota != old_quota =>
                {
                    tally.kept +=
                        self.replace_allowance(&mut wallet, feed, supply.as_ref(), quota)?;
                    tally.is_renewed |= quota.is_positive();
                }
                (_, feed, supply) => {
                    self.prorate(&mut wallet, feed, supply.as_ref(), quota, switch)?
                }
            }
            tally.debt_after += wallet.feed(id).map_or(Amount::ZERO, |feed| feed.debt);
            self.put(wallet);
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
        &mut self,
        wallet: &mut Wallet,
        old: Option<&Feed>,
        new: Option<&Benefit>,
        switch: &Switch,
    ) -> Step<()> {
        let terms = |benefit: Option<&Benefit>| benefit?.policy.as_ref()?.overage;
        if terms(old.map(|feed| &feed.benefit)) != terms(new) {
            self.pin_overage(wallet)?;
        }
        if switch.restarts {
            self.bill_early(wallet)
        } else {
            Ok(())
        }
    }
}
