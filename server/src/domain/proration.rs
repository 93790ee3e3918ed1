//! A change of plan or seats: what it does to the current period's credits.

mod money;

use minicbor::Encode;

use self::money::Tally;
pub use self::money::{Billing, Settlement};
use super::{
    allowance::{Feed, FeedState, StreamId, Supply},
    amount::{Amount, Precision},
    book::Step,
    grant::{Phase, Source},
    ids::{PlanKey, SeatId, SubscriptionId, WalletKey},
    note::Note,
    payment::Payment,
    plan::{Benefit, BenefitKey, Proration, Recipient},
    record::Key,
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
    removed_seats: Vec<SeatId>,
}

impl Switch {
    fn mode_of(&self, benefit: &Benefit, in_trial: bool) -> Proration {
        match benefit.proration.unwrap_or(self.mode) {
            // The new plan's amounts are for an interval that has not begun.
            _ if !self.same_interval && !self.restarts && !in_trial => Proration::None,
            // The next period starts now.
            Proration::None if self.restarts => Proration::Prorated,
            // A trial costs nothing, so hopping would renew it for free.
            Proration::Full if in_trial => Proration::Prorated,
            mode => mode,
        }
    }
}

impl Wallet {
    /// Keeps what held credits owe within what is still held.
    pub(super) fn limit_owed(&mut self) {
        for grant in &mut self.grants {
            grant
                .allowance
                .iter_mut()
                .for_each(|allowance| allowance.owed = allowance.owed.min(grant.held));
        }
    }

    /// Sets an increase against what earlier decreases could not take, and returns the rest.
    /// Credits held since before the billing `interval` owe what they did, as it is not in the debt.
    fn offset(&mut self, feed: &mut Feed, increase: Amount, interval: Span) -> Amount {
        let rest = increase.less(feed.debt);
        feed.debt = feed.debt.less(increase);
        let mut debt = feed.debt;
        for allowance in self
            .grants
            .iter_mut()
            .filter_map(|grant| grant.allowance.as_mut())
            .filter(|allowance| allowance.stream == feed.stream && allowance.until > interval.start)
        {
            allowance.owed = allowance.owed.min(debt);
            debt -= allowance.owed;
        }
        rest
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
            removed_seats: self.resize(&mut subscription, seats)?,
        };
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
        let (id, in_trial) = (subscription.stream_id(&key), subscription.trial().is_some());
        let old = subscription
            .streams
            .iter()
            .find(|stream| stream.key == key)
            .cloned();
        let deferred =
            benefit.is_some_and(|benefit| switch.mode_of(benefit, in_trial) == Proration::None);
        let step = match benefit {
            Some(_) if deferred => old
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

        let removed = switch
            .removed_seats
            .iter()
            .filter(|_| key.recipient == Recipient::Seat);
        let removed: Vec<_> = removed
            .map(|seat| WalletKey {
                currency: key.currency.clone(),
                seat: Some(seat.clone()),
            })
            .collect();
        self.require(removed.iter().cloned().map(Key::Wallet))?;
        let kept = self
            .targets(subscription, &key)?
            .into_iter()
            .map(|target| (target, quota));
        let (mut tally, mut goes_on) = (Tally::default(), false);
        for (target, quota) in kept.chain(removed.into_iter().map(|target| (target, Amount::ZERO)))
        {
            let mut wallet = self.wallet_or_new(&target)?;
            let feed = wallet.feed(id).cloned();
            let Some(terms) = benefit
                .or(feed.as_ref().map(|feed| &feed.benefit))
                .filter(|_| feed.is_some() || supply.is_some())
            else {
                continue;
            };
            let mode = switch.mode_of(terms, in_trial);
            let old_quota = feed.as_ref().map_or(Amount::ZERO, |feed| feed.quota);
            tally.unused += switch.old_span.share_left(old_quota, self.now);
            tally.debt_before += feed.as_ref().map_or(Amount::ZERO, |feed| feed.debt);
            match (mode, feed) {
                (Proration::None, Some(feed)) => {
                    tally.kept += switch.old_span.share_left(old_quota.less(quota), self.now);
                    goes_on |= feed.state == FeedState::Live;
                    wallet.set_feed(Feed {
                        plan: subscription.plan.clone(),
                        ..feed
                    });
                }
                (Proration::None, None) => supply
                    .as_ref()
                    .map(|supply| self.new_feed(supply, Amount::ZERO))
                    .transpose()?
                    .into_iter()
                    .for_each(|feed| wallet.set_feed(feed)),
                // A benefit's own mode does not renew it when only other benefits change.
                (Proration::Full, feed)
                    if switch.mode == Proration::Full
                        || !switch.same_plan
                        || quota != old_quota =>
                {
                    tally.kept +=
                        self.replace_allowance(&mut wallet, feed, supply.as_ref(), quota)?;
                }
                (_, feed) => self.prorate(&mut wallet, feed, supply.as_ref(), quota, switch)?,
            }
            tally.debt_after += wallet.feed(id).map_or(Amount::ZERO, |feed| feed.debt);
            self.put(wallet);
        }

        let next = supply.map(|supply| (supply.slice.step, supply.slice.span.end));
        subscription.streams.retain(|stream| stream.key != key);
        subscription.streams.extend(match next {
            Some((step, next)) => Some(Stream {
                key,
                step,
                next: Some(next),
            }),
            None => old.map(|old| Stream {
                next: old.next.filter(|_| goes_on),
                ..old
            }),
        });
        Ok(tally)
    }

    /// The feed that follows `old`, with nothing given yet.
    fn next_feed(
        &self,
        old: Option<&Feed>,
        supply: Option<&Supply<'_>>,
        quota: Amount,
    ) -> Step<Option<Feed>> {
        let zero = Amount::ZERO;
        let dropped = || {
            old.map(|old| Feed {
                state: FeedState::Dropped,
                quota: zero,
                rate: zero,
                entitled: zero,
                debt: zero,
                given: zero,
                ..old.clone()
            })
        };
        Ok(supply
            .map(|supply| self.new_feed(supply, quota))
            .transpose()?
            .or_else(dropped))
    }

    fn prorate(
        &mut self,
        wallet: &mut Wallet,
        old: Option<Feed>,
        supply: Option<&Supply<'_>>,
        quota: Amount,
        switch: &Switch,
    ) -> Step<()> {
        let Some(mut feed) = self.next_feed(old.as_ref(), supply, quota)? else {
            return Ok(());
        };
        let precision: Precision = self.currency(&wallet.key.currency)?.precision;
        feed.entitled = feed.full.share_left(feed.rate, self.now);
        let mut increase = feed.entitled.floor(precision);
        if let Some(old) = old {
            // Rounding the running entitlement, not each difference, keeps hops from adding up.
            let (had, earned) = (
                old.entitled.floor(precision),
                old.entitled.less(old.full.share_left(old.rate, self.now)),
            );
            (feed.debt, feed.given) = (old.debt, old.given);
            if old.full == feed.full && !switch.restarts {
                feed.entitled += earned;
                feed.span = old.span;
                increase = feed.entitled.floor(precision).less(had);
                let decrease = had.less(feed.entitled.floor(precision));
                self.take_back(wallet, &mut feed, decrease);
            } else {
                self.take_back(wallet, &mut feed, had.less(earned.floor(precision)));
                feed.given = Amount::ZERO;
                self.close_allowance(wallet, feed.stream);
            }
        }
        let increase = wallet.offset(&mut feed, increase, switch.old_span);
        wallet.set_feed(feed);
        let source = if switch.restarts {
            Source::Subscription
        } else {
            Source::Proration
        };
        supply.map_or(Ok(()), |supply| {
            self.issue_allowance(wallet, supply, increase, source)
        })
    }

    /// Lets the old allowance lapse and gives the new one whole. Returns the credits of the unused
    /// time that had been spent.
    fn replace_allowance(
        &mut self,
        wallet: &mut Wallet,
        old: Option<Feed>,
        supply: Option<&Supply<'_>>,
        quota: Amount,
    ) -> Step<Amount> {
        let Some(feed) = self.next_feed(old.as_ref(), supply, quota)? else {
            return Ok(Amount::ZERO);
        };
        let mut lapsed = Amount::ZERO;
        for index in wallet.grants_where(|grant| {
            grant.is_current_allowance(feed.stream, self.now) && !grant.has_ended(self.now)
        }) {
            let grant = &mut wallet.grants[index];
            lapsed += grant.remaining;
            if grant.phase == Phase::Pending {
                self.void(wallet, index, &Note::default());
            } else {
                (grant.phase, grant.expire) = (Phase::Expired, Some(self.now));
                grant
                    .allowance
                    .iter_mut()
                    .for_each(|allowance| allowance.is_final = true);
                self.lapse(wallet, index);
            }
        }
        self.close_allowance(wallet, feed.stream);
        let whole = feed.rate;
        wallet.set_feed(Feed {
            entitled: whole,
            ..feed
        });
        supply.map_or(Ok(()), |supply| {
            self.issue_allowance(wallet, supply, whole, Source::Subscription)
        })?;
        Ok(old.map_or(Amount::ZERO, |old| {
            (old.full.share_left(old.rate, self.now) + old.debt).less(lapsed)
        }))
    }

    /// Makes a benefit's grants no longer part of the current period's allowance.
    fn close_allowance(&self, wallet: &mut Wallet, stream: StreamId) {
        for allowance in wallet
            .grants
            .iter_mut()
            .filter_map(|grant| grant.allowance.as_mut())
            .filter(|allowance| allowance.stream == stream)
        {
            allowance.until = allowance.until.min(self.now);
        }
    }

    /// Takes unspent credits of the current allowance, newest first. The rest becomes debt.
    fn take_back(&mut self, wallet: &mut Wallet, feed: &mut Feed, mut amount: Amount) {
        let current = wallet.grants_where(|grant| {
            grant.is_current_allowance(feed.stream, self.now) && !grant.has_ended(self.now)
        });
        for &index in current.iter().rev() {
            let (was_given, cause) = (
                wallet.grants[index].phase == Phase::Live,
                wallet.grants[index].cause(),
            );
            let taken = self.shrink(wallet, index, amount, &cause);
            amount -= taken;
            if was_given {
                feed.given = feed.given.less(taken);
            }
        }
        feed.debt += amount;
        for index in current {
            let grant = &mut wallet.grants[index];
            if let Some(allowance) = &mut grant.allowance {
                let more = amount.min(grant.held.less(allowance.owed));
                allowance.owed += more;
                amount -= more;
            }
        }
    }

    /// Applies to `released` credits the decrease that they missed while they were held.
    pub(super) fn collect_owed(&mut self, wallet: &mut Wallet, index: usize, released: Amount) {
        let grant = &mut wallet.grants[index];
        let Some(allowance) = grant
            .allowance
            .as_mut()
            .filter(|allowance| allowance.owed.is_positive())
        else {
            return;
        };
        let amount = allowance.owed.min(released);
        allowance.owed -= amount;
        let cause = grant.cause();
        self.shrink(wallet, index, amount, &cause);
        if let Some(feed) = wallet.feed_of(index, self.now) {
            (feed.debt, feed.given) = (feed.debt.less(amount), feed.given.less(amount));
        }
    }
}
