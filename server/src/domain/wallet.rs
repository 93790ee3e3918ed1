//! A wallet's live state, its period, and the terms in force for it.

use minicbor::{Decode, Encode};

use super::{
    allowance::{Feed, FeedState},
    amount::Amount,
    book::Step,
    catalog::Currency,
    grant::{Grant, NewGrant, Phase},
    ids::{CurrencyKey, GrantId, HoldId, SeatId, Sequence, SubscriptionId, WalletKey},
    ledger::Balance,
    overage::OpenLot,
    policy::{Policy, Section},
    record::Key,
    refusal::{Reason, Refusal},
    rollover::RolledAt,
    spending::Spent,
    time::{IntervalUnit, Span, Time, Zone},
    top_up::TopUps,
    txn::Txn,
    usage::Counter,
};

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
    pub(super) period: Period,
    #[n(5)]
    pub(super) spent: Spent,
    #[n(6)]
    pub(super) counters: Vec<Counter>,
    /// The open holds, with when each times out.
    #[n(7)]
    pub holds: Vec<(HoldId, Option<Time>)>,
    /// The lots with overage outstanding, oldest first.
    #[n(8)]
    pub(super) lots: Vec<OpenLot>,
    #[n(9)]
    pub(super) feeds: Vec<Feed>,
    #[n(10)]
    pub(super) rolled: Vec<RolledAt>,
    /// `available` after the last grant, for low-balance percentages.
    #[n(11)]
    pub(super) last_level: Amount,
    #[n(12)]
    pub(super) had_initial_amount: bool,
    /// The seat has lost its place in a subscription, and nothing has come since. An empty wallet is
    /// then no news, and no reason to buy credits.
    #[n(13)]
    pub(super) departed: bool,
    #[n(14)]
    pub(super) top_ups: Option<Box<TopUps>>,
    #[n(15)]
    pub(super) policy: Option<Box<Policy>>,
    #[n(16)]
    pub last_entry: Sequence,
    /// Grants that became available in this transaction and have yet to repay overage.
    #[cbor(skip)]
    pub(super) arrivals: Vec<GrantId>,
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

/// A wallet as callers see it.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct WalletView {
    #[n(0)]
    pub key: WalletKey,
    #[n(1)]
    pub currency_name: String,
    #[n(2)]
    pub active: bool,
    #[n(3)]
    pub balance: Balance,
    #[n(4)]
    pub period: Span,
    #[n(5)]
    pub period_used: Amount,
    #[n(6)]
    pub spendable: Option<Amount>,
    #[n(7)]
    pub rollover_end: Option<Time>,
    #[n(8)]
    pub policy: Option<Box<Policy>>,
}

#[derive(Clone, Debug, Encode)]
pub struct NewWallet {
    #[n(0)]
    pub key: WalletKey,
    #[n(1)]
    pub policy: Option<Box<Policy>>,
    #[n(2)]
    pub initial_amount: Amount,
    #[n(3)]
    pub record_payment: bool,
}

impl NewWallet {
    pub fn check(&self, currency: &Currency) -> Result<(), Refusal> {
        currency.check("initial_amount", self.initial_amount)?;
        self.policy
            .as_ref()
            .map_or(Ok(()), |policy| policy.check(currency))
            .map_err(|refusal| refusal.within("policy"))
    }
}

impl Period {
    fn month(now: Time, since: Sequence) -> Self {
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

    pub(super) fn live_feeds(&self) -> impl Iterator<Item = &Feed> {
        self.feeds
            .iter()
            .filter(|feed| feed.state == FeedState::Live)
    }

    /// The live feeds of the subscription that sets the wallet's terms.
    pub(super) fn leading_feeds(&self) -> impl Iterator<Item = &Feed> {
        self.live_feeds()
            .filter(|feed| Some(feed.stream.subscription) == self.period.subscription)
    }

    pub(super) fn is_unlimited(&self) -> bool {
        self.live_feeds().any(|feed| feed.benefit.unlimited)
    }

    /// What subscriptions gave for the current period, without rollover.
    pub(super) fn allowance(&self) -> Amount {
        self.live_feeds().map(|feed| feed.given).sum()
    }

    /// A policy section in force: the wallet's, else its benefit's, else the currency's.
    pub(super) fn term<'a, T>(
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
    pub(super) fn grant_term<T>(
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
    pub(super) fn follow_feeds(&mut self, now: Time, since: Sequence) {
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
    fn is_stale(&self, now: Time) -> bool {
        self.period.subscription.is_none() && self.period.span.end <= now
    }

    pub(super) fn check_active(&self) -> Result<(), Refusal> {
        if self.active {
            Ok(())
        } else {
            Err(Refusal::new(
                Reason::WalletInactive,
                format!("the {} is deactivated", self.key),
            ))
        }
    }
}

impl Txn<'_> {
    /// Asks at once for many wallets, and then for their overage lots.
    pub(super) fn require_wallets<'k>(
        &self,
        keys: impl IntoIterator<Item = &'k WalletKey> + Copy,
    ) -> Step<()> {
        self.require(keys.into_iter().cloned().map(Key::Wallet))?;
        let wallets = keys
            .into_iter()
            .filter_map(|key| self.peek::<Wallet>(key.clone()).ok()?);
        self.require(wallets.flat_map(Wallet::lot_keys))
    }

    pub(super) fn find_wallet(&self, key: &WalletKey) -> Step<Option<Wallet>> {
        let mut wallet = self.get::<Wallet>(key.clone())?;
        if let Some(wallet) = wallet.as_mut().filter(|wallet| wallet.is_stale(self.now)) {
            wallet.follow_feeds(self.now, self.head.sequence);
        }
        Ok(wallet)
    }

    pub(super) fn wallet(&self, key: &WalletKey) -> Step<Wallet> {
        self.currency(&key.currency)?;
        Ok(self.find_wallet(key)?.ok_or_else(|| no_wallet(key))?)
    }

    pub(super) fn wallet_or_new(&self, key: &WalletKey) -> Step<Wallet> {
        Ok(self.find_wallet(key)?.unwrap_or_else(|| Wallet {
            key: key.clone(),
            active: true,
            balance: Balance::default(),
            grants: Vec::new(),
            period: Period::month(self.now, self.head.sequence),
            spent: Spent::default(),
            counters: Vec::new(),
            holds: Vec::new(),
            lots: Vec::new(),
            feeds: Vec::new(),
            rolled: Vec::new(),
            last_level: Amount::ZERO,
            had_initial_amount: false,
            top_ups: None,
            policy: None,
            last_entry: Sequence::default(),
            arrivals: Vec::new(),
            departed: false,
        }))
    }

    /// The wallet that a seat spends from: its own if it has one, else the shared one.
    pub(super) fn spending_wallet(
        &self,
        currency: &CurrencyKey,
        seat: Option<&SeatId>,
    ) -> Step<Option<Wallet>> {
        if seat.is_some()
            && let Some(own) = self.find_wallet(&WalletKey {
                currency: currency.clone(),
                seat: seat.cloned(),
            })?
        {
            return Ok(Some(own));
        }
        self.find_wallet(&WalletKey::shared(currency.clone()))
    }

    pub(super) fn show_wallet(&mut self, key: &WalletKey) -> Step<()> {
        self.currency(&key.currency)?;
        self.peek::<Wallet>(key.clone())?
            .ok_or_else(|| no_wallet(key))?;
        self.mention(key);
        Ok(())
    }

    pub(super) fn create_wallet(&mut self, new: &NewWallet) -> Step<()> {
        let currency = self.currency(&new.key.currency)?;
        new.check(currency)?;
        if self.peek::<Wallet>(new.key.clone())?.is_none() {
            currency.check_issuable()?;
        }
        let mut wallet = self.wallet_or_new(&new.key)?;
        (wallet.active, wallet.departed) = (true, false);
        wallet.policy = new.policy.clone().or(wallet.policy);
        if new.initial_amount.is_positive() && !wallet.had_initial_amount {
            wallet.had_initial_amount = true;
            self.grant_into(
                &mut wallet,
                &NewGrant {
                    record_payment: new.record_payment,
                    ..NewGrant::plain(new.key.clone(), new.initial_amount)
                },
            )?;
        }
        self.put(wallet);
        Ok(())
    }

    pub(super) fn update_wallet(
        &mut self,
        key: &WalletKey,
        sections: &[Section],
        new: &Policy,
    ) -> Step<()> {
        let mut wallet = self.wallet(key)?;
        let mut policy = wallet.policy.take().unwrap_or_default();
        policy.replace(sections, new);
        policy
            .check(self.currency(&key.currency)?)
            .map_err(|refusal| refusal.within("wallet.policy"))?;
        wallet.policy = Some(policy).filter(|policy| **policy != Policy::default());
        self.put(wallet);
        Ok(())
    }

    pub(super) fn deactivate_wallet(&mut self, key: &WalletKey) -> Step<()> {
        let wallet = self.wallet(key)?;
        self.put(Wallet {
            active: false,
            ..wallet
        });
        Ok(())
    }

    pub(super) fn view(&self, wallet: &Wallet) -> Step<WalletView> {
        let period = if wallet.is_stale(self.now) {
            Period::month(self.now, self.head.sequence)
        } else {
            wallet.period
        };
        let rolled = wallet
            .grants
            .iter()
            .filter(|grant| grant.rollover_count() > 0 && grant.phase == Phase::Live);
        Ok(WalletView {
            key: wallet.key.clone(),
            currency_name: self.currency(&wallet.key.currency)?.name.clone(),
            active: wallet.active,
            balance: wallet.balance,
            period: period.span,
            period_used: period.used,
            spendable: self.spendable(wallet)?,
            rollover_end: rolled.filter_map(Grant::due).min(),
            policy: wallet.policy.clone(),
        })
    }
}

fn no_wallet(key: &WalletKey) -> Refusal {
    Refusal::new(Reason::WalletNotFound, format!("the customer has no {key}"))
}
