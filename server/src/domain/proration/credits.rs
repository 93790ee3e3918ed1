//! What a change of plan or seats does to one wallet's allowance.

use super::Switch;
use crate::domain::{
    allowance::{Feed, FeedState, StreamId, Supply},
    amount::{Amount, Precision},
    book::Step,
    grant::{Grant, Phase, Source},
    note::Note,
    time::Span,
    txn::Txn,
    wallet::Wallet,
};

impl Wallet {
    /// Keeps what held credits owe within what is still held.
    pub(in crate::domain) fn limit_owed(&mut self) {
        for grant in &mut self.grants {
            grant
                .allowance
                .iter_mut()
                .for_each(|allowance| allowance.owed = allowance.owed.min(grant.held));
        }
    }

    /// Sets an increase against what earlier decreases could not take, and returns the rest.
    /// Credits held since before the billing `interval` owe what they did, as it is not in the debt.
    pub(in crate::domain) fn offset(
        &mut self,
        feed: &mut Feed,
        increase: Amount,
        interval: Span,
    ) -> Amount {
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

    pub(super) fn prorate(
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
            (feed.debt, feed.given, feed.is_ahead) = (old.debt, old.given, old.is_ahead);
            // Credits that still wait for the old invoice cannot stand in for ones that wait for nothing.
            let waiting = |grant: &Grant| {
                grant.awaits_payment && grant.is_current_allowance(feed.stream, self.now)
            };
            let stops_waiting = !feed.benefit.on_payment && wallet.grants.iter().any(waiting);
            if old.full == feed.full && !switch.restarts && !stops_waiting {
                feed.entitled += earned;
                feed.span = old.span;
                increase = feed.entitled.floor(precision).less(had);
                let decrease = had.less(feed.entitled.floor(precision));
                self.take_back(wallet, &mut feed, decrease);
            } else {
                self.take_back(wallet, &mut feed, had.less(earned.floor(precision)));
                (feed.given, feed.is_ahead) = (Amount::ZERO, true);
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
    pub(super) fn replace_allowance(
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
    pub(in crate::domain) fn collect_owed(
        &mut self,
        wallet: &mut Wallet,
        index: usize,
        released: Amount,
    ) {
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
            let stream = feed.stream;
            self.recover(&wallet.key, stream, amount);
        }
    }
}
