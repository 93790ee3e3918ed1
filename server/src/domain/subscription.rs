//! A subscription's life: start, trial, renewals and end.

use minicbor::{Decode, Encode};
use strum::{EnumString, IntoStaticStr};

use super::{
    allowance::{StreamId, Supply},
    amount::Amount,
    book::Step,
    catalog::PlanVersion,
    cycle::{Cycle, Slice},
    ids::{InvoiceId, PlanKey, SeatId, SubscriptionId, WalletKey},
    note::Metadata,
    plan::{Benefit, BenefitKey, Plan, Recipient},
    proration::Billing,
    refusal::{Reason, Refusal, ensure},
    seat::Roster,
    time::{Interval, Moment, Span, Time, Zone},
    txn::Txn,
};

pub const MAX_LIVE_SUBSCRIPTIONS: usize = 100;
/// A renewal writes all of a subscription's wallets in one commit.
pub const MAX_SEAT_ALLOWANCES: u64 = 25_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, EnumString, IntoStaticStr)]
#[cbor(index_only)]
#[strum(serialize_all = "snake_case")]
pub enum SubscriptionState {
    #[n(0)]
    Trialing,
    #[n(1)]
    Active,
    #[n(2)]
    Cancelled,
    #[n(3)]
    Ended,
}

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Subscription {
    #[n(0)]
    pub id: SubscriptionId,
    #[n(1)]
    pub state: SubscriptionState,
    /// Kept until the billing interval ends, so that an edit affects future periods only.
    #[n(2)]
    pub plan: PlanVersion,
    #[n(3)]
    pub seats: u32,
    #[n(4)]
    pub assigned_seats: u32,
    /// During the trial, the paid cycle that follows it.
    #[n(5)]
    pub cycle: Cycle,
    #[n(6)]
    pub calendar_aligned: bool,
    #[n(7)]
    pub period: Span,
    #[n(8)]
    pub created: Time,
    #[n(9)]
    pub metadata: Metadata,
    #[n(10)]
    pub(super) streams: Vec<Stream>,
    #[n(11)]
    pub(super) billing: Billing,
    #[n(12)]
    pub cancel_at_period_end: bool,
    #[n(13)]
    pub next_plan: Option<PlanKey>,
    #[n(14)]
    pub next_seats: Option<u32>,
    #[n(15)]
    pub invoice: Option<InvoiceId>,
    #[n(16)]
    pub trial_end: Option<Time>,
    #[n(17)]
    pub end_time: Option<Time>,
}

/// The schedule of one benefit within the current billing interval.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Stream {
    #[n(0)]
    pub key: BenefitKey,
    #[n(1)]
    pub step: Interval,
    /// What decreases could not take back, over all its wallets.
    #[n(2)]
    pub debt: Amount,
    /// When its next part is allocated. Absent once a change of plan has dropped the benefit.
    #[n(3)]
    pub next: Option<Time>,
}

#[derive(Clone, Debug, Encode)]
pub struct NewSubscription {
    #[n(0)]
    pub plan: PlanKey,
    #[n(1)]
    pub seats: u32,
    #[n(2)]
    pub holders: Vec<SeatId>,
    #[n(3)]
    pub zone: Zone,
    #[n(4)]
    pub calendar_aligned: bool,
    #[n(5)]
    pub end_time: Option<Time>,
    #[n(6)]
    pub metadata: Metadata,
}

impl Subscription {
    pub fn is_live(&self) -> bool {
        matches!(
            self.state,
            SubscriptionState::Trialing | SubscriptionState::Active
        )
    }

    pub(super) fn stream_id(&self, key: &BenefitKey) -> StreamId {
        StreamId {
            subscription: self.id,
            ordinal: key.ordinal,
        }
    }

    pub(super) fn trial(&self) -> Option<Time> {
        self.trial_end
            .filter(|_| self.state == SubscriptionState::Trialing)
    }

    pub(super) fn step_of(&self, benefit: &Benefit) -> Interval {
        benefit.allocate_every.unwrap_or(self.cycle.interval)
    }

    /// The allocation period at `now`. A trial is a single one.
    pub(super) fn slice(&self, step: Interval, now: Time) -> Slice {
        let at = |time| Moment::at(time, self.cycle.zone());
        match self.trial() {
            Some(end) => Slice::whole(at(self.created), at(end), step),
            None => self.cycle.slice(step, now),
        }
    }

    pub(super) fn restart_cycle(&mut self, interval: Interval, start: Time) {
        self.cycle = Cycle::starting(start, self.cycle.zone(), interval, self.calendar_aligned);
    }
}

impl Txn<'_> {
    pub(super) fn subscription(&self, id: SubscriptionId) -> Step<Subscription> {
        self.find(id, Reason::SubscriptionNotFound, "subscription")
    }

    pub(super) fn live_subscription(&self, id: SubscriptionId) -> Step<Subscription> {
        let subscription = self.subscription(id)?;
        if !subscription.is_live() {
            return Err(Refusal::new(
                Reason::SubscriptionEnded,
                format!("subscription {} has ended", self.print(id)),
            )
            .into());
        }
        Ok(subscription)
    }

    /// Stores a subscription, and when it is next due.
    pub(super) fn save(&mut self, subscription: Subscription) -> Subscription {
        let due = subscription
            .streams
            .iter()
            .filter_map(|stream| stream.next)
            .fold(subscription.period.end, Time::min);
        self.head
            .subscriptions
            .retain(|&(id, _)| id != subscription.id);
        if subscription.is_live() {
            self.head.subscriptions.push((subscription.id, due));
            self.head.subscriptions.sort_unstable();
        }
        self.put(subscription.clone());
        subscription
    }

    /// Checks that a plan can be had with this many seats.
    pub(super) fn check_seats(plan: &Plan, seats: u32) -> Result<(), Refusal> {
        let largest = |benefit: &Benefit| {
            benefit
                .amount
                .max(benefit.trial_amount.unwrap_or_default())
                .times(benefit.multiplier(seats))
        };
        let mut amounts = plan
            .benefits
            .iter()
            .map(largest)
            .chain(plan.price_for(seats).map(|price| price.amount));
        ensure(
            amounts.all(|amount| amount < Amount::LIMIT),
            "seats",
            "times the plan's amounts and price must be below 10^15",
        )?;
        let own_wallets = plan
            .benefits
            .iter()
            .filter(|benefit| benefit.recipient == Recipient::Seat)
            .count() as u64;
        ensure(
            own_wallets * u64::from(seats) <= MAX_SEAT_ALLOWANCES,
            "seats",
            format_args!(
                "times the benefits for seats' own wallets must be at most {MAX_SEAT_ALLOWANCES}"
            ),
        )
    }

    pub(super) fn check_on_sale(&self, plan: &Plan) -> Result<(), Refusal> {
        plan.check_on_sale()?;
        plan.benefits
            .iter()
            .try_for_each(|benefit| self.currency(&benefit.currency)?.check_issuable())
    }

    pub(super) fn subscribe(&mut self, new: &NewSubscription) -> Step<Subscription> {
        let (plan, version) = self.catalog.plan_as_of(&new.plan, self.as_of)?;
        let interval = plan.billing_interval()?;
        self.check_on_sale(plan)?;
        Self::check_seats(plan, new.seats)?;
        ensure(
            new.end_time.is_none_or(|end| end > self.now),
            "end_time",
            format_args!("must be after the current time, {}", self.now),
        )?;
        if self.head.subscriptions.len() >= MAX_LIVE_SUBSCRIPTIONS {
            return Err(Refusal::new(
                Reason::LimitExceeded,
                format!(
                    "the customer has {MAX_LIVE_SUBSCRIPTIONS} live subscriptions, the most it may"
                ),
            )
            .into());
        }
        let trial_end = plan
            .trial
            .map(|trial| Moment::at(self.now, new.zone).plus(trial).time());
        let mut subscription = Subscription {
            id: self.head.next_id(),
            state: if trial_end.is_some() {
                SubscriptionState::Trialing
            } else {
                SubscriptionState::Active
            },
            plan: version,
            seats: new.seats,
            assigned_seats: new.holders.len() as u32,
            cycle: Cycle::starting(
                trial_end.unwrap_or(self.now),
                new.zone,
                interval,
                new.calendar_aligned,
            ),
            calendar_aligned: new.calendar_aligned,
            period: Span {
                start: self.now,
                end: self.now,
            },
            created: self.now,
            metadata: new.metadata.clone(),
            streams: Vec::new(),
            billing: Billing::default(),
            cancel_at_period_end: false,
            next_plan: None,
            next_seats: None,
            invoice: None,
            trial_end,
            end_time: new.end_time,
        };
        self.put(Roster::new(subscription.id, new.seats, &new.holders));
        self.begin_interval(&mut subscription, plan)?;
        Ok(self.save(subscription))
    }

    /// Sets the period from now to the end of the trial or the cycle, with a new invoice if it is paid.
    pub(super) fn open_interval(&mut self, subscription: &mut Subscription) {
        let end = subscription
            .trial()
            .unwrap_or(subscription.cycle.span().end);
        subscription.period = Span {
            start: self.now,
            end,
        }
        .until(subscription.end_time);
        subscription.invoice = subscription.trial().is_none().then(|| self.open_invoice());
    }

    fn begin_interval(&mut self, subscription: &mut Subscription, plan: &Plan) -> Step<()> {
        self.open_interval(subscription);
        subscription.billing = Billing::charged(plan, subscription.seats);
        let mut streams = Vec::new();
        for (key, benefit) in plan.keyed_benefits() {
            let (step, quota) = (
                subscription.step_of(benefit),
                self.quota(subscription, benefit)?,
            );
            let supply = Supply {
                subscription,
                stream: subscription.stream_id(&key),
                benefit,
                slice: subscription.slice(step, self.now),
            };
            for target in self.targets(subscription, &key)? {
                let mut wallet = self.wallet_or_new(&target)?;
                self.allocate(&mut wallet, &supply, quota, None)?;
                self.put(wallet);
            }
            streams.push(Stream {
                key,
                step,
                debt: Amount::ZERO,
                next: Some(supply.slice.span.end),
            });
        }
        subscription.streams = streams;
        Ok(())
    }

    /// What a benefit gives one wallet for the whole trial or billing interval.
    pub(super) fn quota(&self, subscription: &Subscription, benefit: &Benefit) -> Step<Amount> {
        let precision = self.currency(&benefit.currency)?.precision;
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
    pub(super) fn targets(
        &self,
        subscription: &Subscription,
        key: &BenefitKey,
    ) -> Step<Vec<WalletKey>> {
        let wallet = |seat| WalletKey {
            currency: key.currency.clone(),
            seat,
        };
        let targets: Vec<_> = match key.recipient {
            Recipient::Organization => vec![wallet(None)],
            Recipient::Seat => self
                .roster(subscription.id)?
                .owners()
                .map(Some)
                .map(wallet)
                .collect(),
        };
        self.require_wallets(&targets)?;
        Ok(targets)
    }

    /// Ends a subscription whose last period is over. This comes first at its instant, so that
    /// nothing rolls over into a period that will not come.
    pub(super) fn end_if_over(&mut self, id: SubscriptionId) -> Step<()> {
        let mut subscription = self.subscription(id)?;
        let cancelled = subscription.cancel_at_period_end && subscription.period.end <= self.now;
        if cancelled || subscription.end_time.is_some_and(|end| end <= self.now) {
            self.end(
                &mut subscription,
                if cancelled {
                    SubscriptionState::Cancelled
                } else {
                    SubscriptionState::Ended
                },
            );
            self.save(subscription);
        }
        Ok(())
    }

    fn end(&self, subscription: &mut Subscription, state: SubscriptionState) {
        (
            subscription.state,
            subscription.end_time,
            subscription.period.end,
        ) = (state, Some(self.now), self.now);
        (
            subscription.cancel_at_period_end,
            subscription.next_plan,
            subscription.next_seats,
        ) = (false, None, None);
    }

    /// Starts the next billing interval, or the next allocation period within this one.
    pub(super) fn advance(&mut self, id: SubscriptionId) -> Step<()> {
        let mut subscription = self.subscription(id)?;
        if !subscription.is_live() {
            return Ok(());
        }
        if subscription.period.end <= self.now {
            self.renew(&mut subscription)?;
        }
        for index in 0..subscription.streams.len() {
            if subscription.streams[index]
                .next
                .is_some_and(|next| next <= self.now)
            {
                subscription.streams[index].next =
                    Some(self.allocate_next_part(&subscription, &subscription.streams[index])?);
            }
        }
        self.save(subscription);
        Ok(())
    }

    fn renew(&mut self, subscription: &mut Subscription) -> Step<()> {
        let key = subscription
            .next_plan
            .take()
            .unwrap_or_else(|| subscription.plan.key.clone());
        let (mut plan, version) = self.catalog.plan_as_of(&key, self.as_of)?;
        let seats = subscription.next_seats.take().unwrap_or(subscription.seats);
        if Self::check_seats(plan, seats).is_ok() {
            subscription.plan = version;
            self.resize(subscription, seats)?;
        } else {
            // An edit has made the plan too large for these seats, and a renewal cannot be refused.
            plan = self.catalog.plan_version(&subscription.plan)?;
        }
        let interval = plan.billing_interval()?;
        if subscription.cycle.has_length_of(interval) {
            subscription.cycle = subscription.cycle.reaching(self.now);
        } else {
            subscription.restart_cycle(interval, self.now);
        }
        subscription.state = SubscriptionState::Active;
        self.begin_interval(subscription, plan)
    }

    /// Returns when the part after it is due.
    fn allocate_next_part(&mut self, subscription: &Subscription, stream: &Stream) -> Step<Time> {
        let (id, slice) = (
            subscription.stream_id(&stream.key),
            subscription.slice(stream.step, self.now),
        );
        for target in self.targets(subscription, &stream.key)? {
            let Some(mut wallet) = self.find_wallet(&target)? else {
                continue;
            };
            let Some(feed) = wallet.feed(id).cloned() else {
                continue;
            };
            self.allocate(
                &mut wallet,
                &Supply {
                    subscription,
                    stream: id,
                    benefit: &feed.benefit,
                    slice,
                },
                feed.quota,
                Some(&feed),
            )?;
            self.put(wallet);
        }
        Ok(slice.span.end)
    }

    pub(super) fn cancel(&mut self, id: SubscriptionId, at_period_end: bool) -> Step<Subscription> {
        let mut subscription = self.live_subscription(id)?;
        for stream in &subscription.streams {
            for target in self.targets(&subscription, &stream.key)? {
                self.mention(&target);
                let Some(mut wallet) = self.find_wallet(&target)?.filter(|_| !at_period_end) else {
                    continue;
                };
                if wallet.period.subscription == Some(id) {
                    self.close_period(&mut wallet)?;
                }
                wallet.feeds.retain(|feed| feed.stream.subscription != id);
                wallet.follow_feeds(self.now, self.head.sequence);
                self.put(wallet);
            }
        }
        if at_period_end {
            (
                subscription.cancel_at_period_end,
                subscription.next_plan,
                subscription.next_seats,
            ) = (true, None, None);
        } else {
            self.end(&mut subscription, SubscriptionState::Cancelled);
        }
        Ok(self.save(subscription))
    }
}
