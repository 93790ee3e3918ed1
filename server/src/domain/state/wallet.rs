//! A wallet's live state, its period, and the terms in force for it.

use minicbor::{Decode, Encode};

use super::{
    allowance::RolledAt,
    counter::Counter,
    feed::{Feed, FeedState, StreamId},
    grant::{Grant, Phase},
    ledger::Balance,
    lot::OpenLot,
    spending::Spent,
    top_up::TopUps,
};
use crate::domain::{
    catalog::{
        currency::Currency,
        policy::{OveragePolicy, Policy},
    },
    values::{
        amount::Amount,
        ids::{GrantId, HoldId, MeterKey, SeatId, Sequence, SubscriptionId, WalletKey},
        refusal::{Reason, Refusal},
        time::{IntervalUnit, Span, Time, Zone},
    },
};

pub const MAX_LIVE_GRANTS: usize = 5_000;

/// All that a debit needs, in one record. What has ended moves out of it, so its size does not grow
/// with the wallet's history.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Wallet {
    #[n(0)]
    pub key: WalletKey,
    #[n(1)]
    pub active: bool,
    #[n(2)]
    pub balance: Balance,
    /// The live grants, by id.
    #[n(3)]
    pub grants: Vec<Grant>,
    #[n(4)]
    pub period: Period,
    #[n(5)]
    pub spent: Spent,
    #[n(6)]
    pub counters: Vec<Counter>,
    /// The open holds, with when each times out.
    #[n(7)]
    pub holds: Vec<(HoldId, Option<Time>)>,
    /// The lots with overage outstanding, oldest first.
    #[n(8)]
    pub lots: Vec<OpenLot>,
    #[n(9)]
    pub feeds: Vec<Feed>,
    #[n(10)]
    pub rolled: Vec<RolledAt>,
    /// `available` after the last grant, for low-balance percentages.
    #[n(11)]
    pub last_level: Amount,
    #[n(12)]
    pub had_initial_amount: bool,
    /// The seat has lost its place in a subscription, and nothing has come since. An empty wallet is
    /// then no news, and no reason to buy credits.
    #[n(13)]
    pub departed: bool,
    #[n(14)]
    pub top_ups: Option<Box<TopUps>>,
    #[n(15)]
    pub policy: Option<Box<Policy>>,
    #[n(16)]
    pub last_entry: Sequence,
    /// Grants that became available in this transaction and have yet to repay overage.
    #[cbor(skip)]
    pub arrivals: Vec<GrantId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Encode, Decode)]
pub struct Period {
    #[n(0)]
    pub span: Span,
    /// When this became the wallet's period, which can be after its start.
    #[n(1)]
    pub opened: Time,
    /// The customer's last entry before that.
    #[n(2)]
    pub since: Sequence,
    #[n(3)]
    pub used: Amount,
    /// The subscription that sets the period, if it is not the UTC month.
    #[n(4)]
    pub subscription: Option<SubscriptionId>,
}

impl Period {
    pub fn month(now: Time, since: Sequence) -> Self {
        let span = Zone::UTC.window(IntervalUnit::Month, now);
        Self {
            span,
            opened: span.start,
            since,
            used: Amount::ZERO,
            subscription: None,
        }
    }
}

impl Wallet {
    /// When the wallet next changes by itself.
    pub fn due(&self) -> Option<Time> {
        let grants = self.grants.iter().filter_map(Grant::due);
        let holds = self.holds.iter().filter_map(|&(_, end)| end);
        let feeds = self.feeds.iter().map(|feed| feed.span.end);
        grants
            .chain(holds)
            .chain(feeds)
            .chain(self.top_ups.as_ref().and_then(|top_ups| top_ups.retry))
            .min()
    }

    /// Whether the balance is what the grants and lots hold.
    pub fn adds_up(&self) -> bool {
        let mut held = Balance {
            overage: self.lots.iter().map(|lot| lot.outstanding).sum(),
            available: Amount::ZERO,
            reserved: Amount::ZERO,
            pending: Amount::ZERO,
            ..self.balance
        };
        for grant in &self.grants {
            held.reserved += grant.held;
            *if grant.phase == Phase::Pending {
                &mut held.pending
            } else {
                &mut held.available
            } += grant.remaining;
        }
        held == self.balance && held.is_sound()
    }

    pub fn live_feeds(&self) -> impl Iterator<Item = &Feed> {
        self.feeds
            .iter()
            .filter(|feed| feed.state == FeedState::Live)
    }

    /// The live feeds of the subscription that sets the wallet's terms.
    pub fn leading_feeds(&self) -> impl Iterator<Item = &Feed> {
        self.live_feeds()
            .filter(|feed| Some(feed.stream.subscription) == self.period.subscription)
    }

    pub fn is_unlimited(&self) -> bool {
        self.live_feeds().any(|feed| feed.benefit.unlimited)
    }

    /// What subscriptions gave for the current period, without rollover.
    pub fn allowance(&self) -> Amount {
        self.live_feeds().map(|feed| feed.given).sum()
    }

    /// A policy section in force: the wallet's, else its benefit's, else the currency's.
    pub fn term<'a, T>(
        &'a self,
        currency: &'a Currency,
        section: impl Fn(&'a Policy) -> Option<T>,
    ) -> Option<T> {
        let benefits = self
            .leading_feeds()
            .filter_map(|feed| feed.benefit.policy.as_deref());
        self.policy
            .as_deref()
            .into_iter()
            .chain(benefits)
            .chain([&currency.policy])
            .find_map(section)
    }

    /// A policy section for a grant that `benefit`, if any, issues.
    pub fn grant_term<T>(
        &self,
        benefit: Option<&Policy>,
        currency: &Currency,
        section: impl Fn(&Policy) -> Option<T>,
    ) -> Option<T> {
        self.policy
            .as_deref()
            .into_iter()
            .chain(benefit)
            .chain([&currency.policy])
            .find_map(section)
    }

    /// Makes the period that of the oldest live subscription, or else the UTC month.
    pub fn follow_feeds(&mut self, now: Time, since: Sequence) {
        self.feeds.retain(|feed| feed.span.end > now);
        let leader = self
            .feeds
            .iter()
            .min_by_key(|feed| (feed.state != FeedState::Live, feed.stream));
        let subscription = leader.map(|feed| feed.stream.subscription);
        let ended = self.period.span.end <= now;
        if subscription == self.period.subscription && !ended {
            // A change of plan can move the period's bounds. Its counters go on, or hopping between
            // plans would renew the free units.
            self.period.span = leader.map_or(self.period.span, |feed| feed.span);
            return;
        }
        let mut period = Period {
            subscription,
            ..Period::month(now, since)
        };
        if let Some(feed) = leader {
            period.span = feed.span;
        }
        if subscription.is_some() || self.period.subscription.is_some() {
            period.opened = now;
        }
        // Two subscriptions that only swap the lead do not renew the free units either.
        if ended
            || self
                .feeds
                .iter()
                .all(|feed| Some(feed.stream.subscription) != self.period.subscription)
        {
            self.counters.clear();
        }
        self.period = period;
    }

    /// Whether the UTC month has turned. That takes no entry, so it waits until the wallet is used.
    pub fn is_stale(&self, now: Time) -> bool {
        self.period.subscription.is_none() && self.period.span.end <= now
    }

    pub fn check_active(&self) -> Result<(), Refusal> {
        if self.active {
            Ok(())
        } else {
            Err(Refusal::new(
                Reason::WalletInactive,
                format!("the {} is deactivated", self.key),
            ))
        }
    }

    pub fn index_of(&self, id: GrantId) -> Result<usize, usize> {
        self.grants.binary_search_by_key(&id, |grant| grant.id)
    }

    /// Adds a grant and returns its index.
    pub fn add(&mut self, grant: Grant) -> usize {
        let (Ok(index) | Err(index)) = self.index_of(grant.id);
        self.grants.insert(index, grant);
        index
    }

    pub fn grants_where(&self, wanted: impl Fn(&Grant) -> bool) -> Vec<usize> {
        (0..self.grants.len())
            .filter(|&index| wanted(&self.grants[index]))
            .collect()
    }

    /// How many more credits fit under the limit on totals.
    pub fn capacity(&self) -> Amount {
        (Amount::TOTAL_LIMIT - Amount::ONE).less(self.balance.total() + self.balance.pending)
    }

    pub fn check_capacity(&self, more: Amount) -> Result<(), Refusal> {
        if more > self.capacity() {
            return Err(Refusal::new(
                Reason::LimitExceeded,
                format!("amount would take the total of the {} to 10^18", self.key),
            ));
        }
        Ok(())
    }

    pub fn check_grant_count(&self) -> Result<(), Refusal> {
        if self.grants.len() >= MAX_LIVE_GRANTS {
            return Err(Refusal::new(
                Reason::LimitExceeded,
                format!(
                    "the {} has {MAX_LIVE_GRANTS} live grants, the most it may",
                    self.key
                ),
            ));
        }
        Ok(())
    }

    pub fn feed(&self, stream: StreamId) -> Option<&Feed> {
        self.feeds
            .iter()
            .find(|feed| feed.stream == stream && feed.state != FeedState::Departed)
    }

    pub fn feed_mut(&mut self, stream: StreamId) -> Option<&mut Feed> {
        self.feeds
            .iter_mut()
            .find(|feed| feed.stream == stream && feed.state != FeedState::Departed)
    }

    pub fn set_feed(&mut self, feed: Feed) {
        self.departed = false;
        self.feeds.retain(|other| other.stream != feed.stream);
        let index = self
            .feeds
            .partition_point(|other| other.stream < feed.stream);
        self.feeds.insert(index, feed);
    }

    /// The feed whose current allowance the grant at `index` is part of.
    pub fn feed_of(&mut self, index: usize, now: Time) -> Option<&mut Feed> {
        let stream = self.grants[index]
            .allowance
            .as_ref()
            .filter(|allowance| allowance.until > now)?
            .stream;
        self.feed_mut(stream)
    }

    pub fn granted_for(&self, meter: Option<&MeterKey>) -> Amount {
        self.grants
            .iter()
            .filter(|grant| grant.pays_for(meter))
            .map(|grant| grant.remaining)
            .sum()
    }

    /// The seat that a call names, if it spends from a wallet that is not its own.
    pub fn spender<'a>(&self, seat: Option<&'a SeatId>) -> Option<&'a SeatId> {
        seat.filter(|_| self.key.seat.is_none())
    }

    pub fn holds_due(&self, now: Time) -> impl Iterator<Item = HoldId> {
        self.holds
            .iter()
            .filter(move |(_, end)| end.is_some_and(|end| end <= now))
            .map(|&(id, _)| id)
    }

    pub fn overage_policy(&self, currency: &Currency) -> Option<OveragePolicy> {
        self.term(currency, |policy| policy.overage)
    }
}
