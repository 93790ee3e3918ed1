//! Allowances: the credits that a subscription's benefit feeds into a wallet, period by period.

use minicbor::{Decode, Encode};

use super::{
    amount::Amount,
    book::Step,
    catalog::PlanVersion,
    cycle::Slice,
    grant::{Grant, Source},
    ids::SubscriptionId,
    payment::Payment,
    plan::Benefit,
    policy::{Expiry, RolloverPolicy},
    subscription::{Subscription, SubscriptionState},
    time::{Interval, Moment, Span, Time},
    txn::Txn,
    wallet::Wallet,
};

/// Names one benefit of one subscription within a wallet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
pub struct StreamId {
    #[n(0)]
    pub subscription: SubscriptionId,
    #[n(1)]
    pub ordinal: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cbor(index_only)]
pub enum FeedState {
    #[n(0)]
    Live,
    /// A change of plan took the benefit away. The feed stays for its period, to settle it.
    #[n(1)]
    Dropped,
    /// The seat has gone to another holder, and the feed with it. This one only settles the period.
    #[n(2)]
    Departed,
}

/// A wallet's copy of the benefit that feeds it, so that spending never loads the subscription.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Feed {
    #[n(0)]
    pub stream: StreamId,
    #[n(1)]
    pub state: FeedState,
    #[n(2)]
    pub benefit: Benefit,
    /// The plan whose meter prices apply.
    #[n(3)]
    pub plan: PlanVersion,
    /// The allocation period, as far as the subscription covers it.
    #[n(4)]
    pub span: Span,
    /// The whole allocation period, of which shares are taken.
    #[n(5)]
    pub full: Span,
    /// The wallet's amount per billing interval.
    #[n(6)]
    pub quota: Amount,
    /// The quota's part for the whole allocation period.
    #[n(7)]
    pub rate: Amount,
    /// What the period gives after proration, before rounding.
    #[n(8)]
    pub entitled: Amount,
    /// What decreases in this billing interval could not take back.
    #[n(9)]
    pub debt: Amount,
    /// What has become available for this period.
    #[n(10)]
    pub given: Amount,
    /// The debt is of an allowance that came ahead of the parts that have replaced it, so it offsets
    /// those parts too.
    #[n(11)]
    pub is_ahead: bool,
}

/// The terms of a grant that a subscription issued.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Allowance {
    #[n(0)]
    pub stream: StreamId,
    /// Until then it is part of the current period's allowance.
    #[n(1)]
    pub(super) until: Time,
    /// The grant's end on the subscription's anchor, from which rolled credits' validity counts.
    #[n(2)]
    pub(super) end: Moment,
    /// One allocation period.
    #[n(3)]
    pub(super) step: Interval,
    #[n(4)]
    pub(super) rolled: u32,
    /// It ended in a way that rules out rollover.
    #[n(5)]
    pub(super) is_final: bool,
    /// Held credits that a decrease takes if they are released.
    #[n(6)]
    pub(super) owed: Amount,
    #[n(7)]
    pub(super) rollover: Option<RolloverPolicy>,
    /// The seat that a transferred grant went with.
    #[n(8)]
    pub(super) slot: Option<u32>,
}

impl Grant {
    pub(super) fn is_current_allowance(&self, stream: StreamId, now: Time) -> bool {
        self.allowance
            .as_ref()
            .is_some_and(|allowance| allowance.stream == stream && allowance.until > now)
    }
}

impl Wallet {
    pub(super) fn feed(&self, stream: StreamId) -> Option<&Feed> {
        self.feeds
            .iter()
            .find(|feed| feed.stream == stream && feed.state != FeedState::Departed)
    }

    pub(super) fn feed_mut(&mut self, stream: StreamId) -> Option<&mut Feed> {
        self.feeds
            .iter_mut()
            .find(|feed| feed.stream == stream && feed.state != FeedState::Departed)
    }

    pub(super) fn set_feed(&mut self, feed: Feed) {
        self.departed = false;
        self.feeds.retain(|other| other.stream != feed.stream);
        let index = self
            .feeds
            .partition_point(|other| other.stream < feed.stream);
        self.feeds.insert(index, feed);
    }

    /// The feed whose current allowance the grant at `index` is part of.
    pub(super) fn feed_of(&mut self, index: usize, now: Time) -> Option<&mut Feed> {
        let stream = self.grants[index]
            .allowance
            .as_ref()
            .filter(|allowance| allowance.until > now)?
            .stream;
        self.feed_mut(stream)
    }

    /// Notes that a grant has become available.
    pub(super) fn welcome(&mut self, index: usize, now: Time) {
        let (id, amount) = (self.grants[index].id, self.grants[index].remaining);
        self.arrivals.push(id);
        self.departed = false;
        if let Some(feed) = self.feed_of(index, now) {
            feed.given += amount;
        }
    }

    /// Notes that an allowance will not be paid for, so its billing interval gives nothing more.
    pub(super) fn forget_unpaid(&mut self, index: usize, now: Time) {
        if let Some(feed) = self.feed_of(index, now) {
            (feed.quota, feed.rate, feed.entitled, feed.debt) = Default::default();
        }
    }
}

/// One benefit of a subscription in one allocation period.
pub(super) struct Supply<'a> {
    pub subscription: &'a Subscription,
    pub stream: StreamId,
    pub benefit: &'a Benefit,
    pub slice: Slice,
}

impl Txn<'_> {
    /// A feed that has given nothing yet.
    pub(super) fn new_feed(&self, supply: &Supply<'_>, quota: Amount) -> Step<Feed> {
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
            rate: slice.part_of(quota, self.currency(&benefit.currency)?.precision),
            entitled: Amount::ZERO,
            debt: Amount::ZERO,
            given: Amount::ZERO,
            is_ahead: false,
        })
    }

    /// Starts an allocation period, after `last` if that was in the same billing interval. One that
    /// began before the subscription did is prorated.
    pub(super) fn allocate(
        &mut self,
        wallet: &mut Wallet,
        supply: &Supply<'_>,
        quota: Amount,
        last: Option<&Feed>,
    ) -> Step<()> {
        let mut feed = self.new_feed(supply, quota)?;
        (feed.debt, feed.is_ahead) = last
            .map(|last| (last.debt, last.is_ahead))
            .unwrap_or_default();
        feed.entitled = feed.full.share_left(feed.rate, self.now);
        let due = feed
            .entitled
            .floor(self.currency(&wallet.key.currency)?.precision);
        let amount = if feed.is_ahead {
            wallet.offset(&mut feed, due, supply.subscription.cycle.span())
        } else {
            due
        };
        self.recover(&wallet.key, feed.stream, due - amount);
        wallet.set_feed(feed);
        self.issue_allowance(wallet, supply, amount, Source::Subscription)
    }

    pub(super) fn issue_allowance(
        &mut self,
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
        let currency = self.currency(&wallet.key.currency)?;
        let payment = match &subscription.invoice {
            Some(invoice) if benefit.on_payment => self.payment(invoice)?,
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
                Some(self.policy_expiry(wallet)?.unwrap_or(Expiry::Never))
            }
            own => own,
        };
        let mut grant = self.draft(
            wallet,
            if is_trial { Source::Trial } else { source },
            amount,
        );
        let (until, mut end) = (slice.span.until(subscription.end_time).end, slice.end);
        grant.awaits_payment = payment == Payment::Awaited;
        match expiry {
            None => grant.expire = Some(until),
            Some(Expiry::After(interval))
                if self.now == slice.span.start && !grant.awaits_payment =>
            {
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
        self.issue(wallet, grant, false).map(drop)
    }
}
