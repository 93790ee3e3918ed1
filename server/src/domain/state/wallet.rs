//! A wallet's live state, and its period.

mod terms;

use std::collections::BTreeMap;

use minicbor::{Decode, Encode};

use super::{
    counter::Counter,
    feed::{Feed, FeedState, StreamId},
    grant::{Grant, Phase},
    ledger::Balance,
    legacy::OldBoundary,
    lot::{OpenLot, OverageTerms},
    missed::Missed,
    slot::{Former, LeftHold, SlotId},
    spending::Spent,
    standing::Standing,
    top_up::TopUps,
    trace::Trace,
};
use crate::domain::{
    catalog::{currency::Currency, policy::Policy, price::Price},
    values::{
        amount::Amount,
        ids::{GrantId, HoldId, MeterKey, SeatId, Sequence, SubscriptionId, WalletKey},
        omitted,
        refusal::{Reason, Refusal},
        time::{IntervalUnit, Span, Time, Zone},
    },
};

/// Scenarios reach a lower one in a fraction of the time.
pub const MAX_LIVE_GRANTS: usize = if cfg!(test) { 500 } else { 5_000 };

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
    /// Only in format 1.
    #[n(10)]
    pub old_boundaries: Vec<OldBoundary>,
    /// `available` after the last grant, for low-balance percentages.
    #[n(11)]
    pub last_level: Amount,
    #[n(12)]
    pub had_initial_amount: bool,
    /// The seat has lost its place in a subscription, and nothing has come since. An empty wallet is
    /// then no news.
    #[n(13)]
    pub departed: bool,
    #[n(14)]
    pub top_ups: Option<Box<TopUps>>,
    #[n(15)]
    pub policy: Option<Box<Policy>>,
    #[n(16)]
    pub last_entry: Sequence,
    /// It is not as format 1 left it.
    #[cbor(n(17), default)]
    pub is_upgraded: bool,
    /// A subscription has fed the seat since an operator last created its wallet.
    #[cbor(n(18), default)]
    pub was_fed: bool,
    /// A subscription made the seat's wallet, and no operator did.
    #[cbor(n(19), default)]
    pub is_planned: bool,
    /// The UTC month's counters, while others stand in their place.
    #[cbor(n(20), default)]
    pub parked: Vec<Counter>,
    #[cbor(n(21), default)]
    pub formers: Vec<Former>,
    #[cbor(n(22), default)]
    pub left_holds: Vec<LeftHold>,
    /// While it or a former holder has open holds.
    #[n(23)]
    pub missed: Option<Box<Missed>>,
    /// The terms of the held or repaid overage that format 1 left, which noted none.
    #[n(24)]
    pub old_terms: Option<Box<OverageTerms>>,
    /// The customer's own prices.
    #[cbor(n(25), with = "omitted", has_nil)]
    pub meter_prices: BTreeMap<MeterKey, Price>,
    #[cbor(n(26), with = "omitted", has_nil)]
    pub standing: Vec<Standing>,
    /// What its open holds have taken from the shared wallet.
    #[cbor(n(27), with = "omitted", has_nil)]
    pub overflow_reserved: Amount,
    /// Oldest first.
    #[cbor(n(28), with = "omitted", has_nil)]
    pub traces: Vec<Trace>,
    /// A late event may reach back past what this transaction does.
    #[cbor(skip)]
    pub keeps_past: bool,
    /// Grants that became available in this transaction and have yet to repay overage.
    #[cbor(skip)]
    pub arrivals: Vec<GrantId>,
    /// The period that ends in this transaction was a trial that had been shortened.
    #[cbor(skip)]
    pub ends_early: bool,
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
    /// That subscription is paused, and no other feeds the wallet, so the period does not end.
    #[cbor(n(5), with = "omitted", has_nil)]
    pub is_paused: bool,
}

impl Period {
    /// Whether `used` counts the same spends in both.
    pub fn is(&self, other: &Self) -> bool {
        (self.since, self.opened) == (other.since, other.opened)
    }

    pub fn has_ended(&self, now: Time) -> bool {
        !self.is_paused && self.span.end <= now
    }

    /// The subscription that ends it, and when.
    pub fn subscription_end(&self) -> Option<(SubscriptionId, Time)> {
        self.subscription.map(|id| (id, self.span.end))
    }

    pub fn month(now: Time, since: Sequence) -> Self {
        let span = Zone::UTC.window(IntervalUnit::Month, now);
        Self {
            span,
            opened: span.start,
            since,
            used: Amount::ZERO,
            subscription: None,
            is_paused: false,
        }
    }
}

impl Wallet {
    pub fn new(key: WalletKey, period: Period) -> Self {
        Self {
            key,
            active: true,
            balance: Balance::default(),
            grants: Vec::new(),
            period,
            spent: Spent::default(),
            counters: Vec::new(),
            holds: Vec::new(),
            lots: Vec::new(),
            feeds: Vec::new(),
            old_boundaries: Vec::new(),
            last_level: Amount::ZERO,
            had_initial_amount: false,
            departed: false,
            top_ups: None,
            policy: None,
            last_entry: Sequence::default(),
            is_upgraded: true,
            was_fed: false,
            is_planned: false,
            parked: Vec::new(),
            formers: Vec::new(),
            left_holds: Vec::new(),
            missed: None,
            old_terms: None,
            meter_prices: BTreeMap::new(),
            standing: Vec::new(),
            overflow_reserved: Amount::ZERO,
            traces: Vec::new(),
            keeps_past: false,
            arrivals: Vec::new(),
            ends_early: false,
        }
    }

    /// When the wallet next changes by itself.
    pub fn due(&self) -> Option<Time> {
        let grants = self.grants.iter().filter_map(Grant::due);
        let holds = self.holds.iter().filter_map(|&(_, end)| end);
        let feeds = self.feeds.iter().map(Feed::end);
        let lots = self.lots.iter().filter_map(|lot| lot.terms.deadline());
        let has_standing = self
            .standing
            .iter()
            .any(|reading| reading.units.is_positive());
        let turns = (self.period.subscription.is_some() || has_standing) && !self.period.is_paused;
        let period = turns.then_some(self.period.span.end);
        // Nothing is bought for a vacant slot.
        let top_ups = self.top_ups.as_ref().filter(|_| !self.key.is_vacant());
        grants
            .chain(holds)
            .chain(feeds)
            .chain(lots)
            .chain(period)
            .chain(top_ups.and_then(|top_ups| top_ups.retry))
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
            held.pending += grant.withheld();
            held.available -= grant.withheld();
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
            .filter(|feed| feed.state == FeedState::Live && !feed.is_paused)
    }

    /// The live feeds of the subscription that sets the wallet's terms.
    pub fn leading_feeds(&self) -> impl Iterator<Item = &Feed> {
        self.live_feeds()
            .filter(|feed| Some(feed.stream.subscription) == self.period.subscription)
    }

    /// The slot that sets the wallet's terms.
    pub fn leading_slot(&self) -> Option<SlotId> {
        let mut slots = self.feeds.iter().filter_map(Feed::slot);
        slots.find(|slot| {
            self.period
                .subscription
                .is_none_or(|id| id == slot.subscription)
        })
    }

    /// Whether subscriptions have stopped feeding the seat.
    pub fn is_unfed(&self) -> bool {
        self.was_fed && self.live_feeds().next().is_none()
    }

    /// Whether the seat spends from the shared wallet instead.
    pub fn is_abandoned(&self) -> bool {
        self.is_planned && self.active && self.balance.available.is_zero() && self.is_unfed()
    }

    /// Whether held credits may miss what happens now.
    pub fn may_have_holds(&self) -> bool {
        !self.holds.is_empty() || !self.formers.is_empty()
    }

    /// Whether a release or a late event may have to do again what happens now.
    pub fn may_be_redone(&self) -> bool {
        let has_debtors = self
            .missed
            .as_ref()
            .is_some_and(|missed| !missed.debtors.is_empty());
        self.keeps_past || self.may_have_holds() || has_debtors
    }

    pub fn is_unlimited(&self) -> bool {
        self.live_feeds().any(|feed| feed.benefit.unlimited)
    }

    /// What subscriptions gave for the current period, without rollover.
    pub fn allowance(&self) -> Amount {
        self.live_feeds().map(|feed| feed.given).sum()
    }

    /// The changes that a late event can still reach back past, oldest first.
    pub fn live_traces(&self, now: Time) -> &[Trace] {
        &self.traces[self.traces.partition_point(|trace| trace.expire <= now)..]
    }

    /// The time of the first change that a late event may have to do again.
    pub fn reach(&self, currency: &Currency, now: Time) -> Option<Time> {
        let grace = Some(self.grace(currency)).filter(|grace| !grace.is_zero());
        let first = self.live_traces(now).first().map(|trace| trace.time);
        first
            .into_iter()
            .chain(grace.map(|grace| now.plus(-grace)))
            .min()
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
        self.feeds.iter().find(|feed| feed.stream == stream)
    }

    pub fn feed_mut(&mut self, stream: StreamId) -> Option<&mut Feed> {
        self.feeds.iter_mut().find(|feed| feed.stream == stream)
    }

    pub fn set_feed(&mut self, feed: Feed) {
        self.departed = false;
        self.was_fed = self.key.seat.is_some();
        self.feeds.retain(|other| other.stream != feed.stream);
        let index = self
            .feeds
            .partition_point(|other| other.stream < feed.stream);
        self.feeds.insert(index, feed);
    }

    /// The feed whose current allowance the grant at `index` is part of.
    pub fn feed_of(&mut self, index: usize, now: Time) -> Option<&mut Feed> {
        let now = self.grants[index].clock(now);
        let stream = self.grants[index]
            .allowance
            .as_ref()
            .filter(|allowance| allowance.until > now)?
            .stream;
        self.feed_mut(stream)
    }

    /// The feed of the chapter that issued the grant at `index`, unless that has rolled over.
    pub fn chapter_of(&mut self, index: usize) -> Option<&mut Feed> {
        let allowance = self.grants[index]
            .allowance
            .as_ref()
            .filter(|allowance| allowance.rolled == 0)?;
        let (stream, chapter) = (allowance.stream, allowance.chapter);
        self.feed_mut(stream).filter(|feed| feed.chapter == chapter)
    }

    /// Notes that credits of the grant at `index` were spent or held or, if negative, came back.
    pub fn note_spent(&mut self, index: usize, amount: Amount) {
        self.chapter_of(index)
            .into_iter()
            .for_each(|feed| feed.spent += amount);
    }

    /// Notes that credits of the grant at `index` went unspent.
    pub fn note_lost(&mut self, index: usize, amount: Amount) {
        self.chapter_of(index)
            .into_iter()
            .for_each(|feed| feed.lost += amount);
    }

    /// A benefit's unspent rolled credits that began before `time` and go on past it.
    pub fn rolled_before(&self, stream: StreamId, time: Time) -> Amount {
        let pooled = self
            .grants
            .iter()
            .filter(|grant| grant.is_pooled(stream, time));
        pooled.map(|grant| grant.remaining).sum()
    }

    /// Whether anything in the wallet is of this slot.
    pub fn has_part_in(&self, slot: SlotId) -> bool {
        let slot = Some(slot);
        self.feeds.iter().any(|feed| feed.slot() == slot)
            || self.grants.iter().any(|grant| grant.slot() == slot)
            || self.lots.iter().any(|lot| lot.terms.slot == slot)
            || self.formers.iter().any(|former| Some(former.slot) == slot)
            || !self.holds.is_empty()
    }

    /// The newest copy of a grant.
    pub fn heir(&self, origin: GrantId) -> Option<usize> {
        self.grants
            .iter()
            .rposition(|grant| grant.origin() == origin && grant.phase != Phase::Transferred)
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
}
