//! Subscribing, with or without a trial.

use std::collections::{BTreeMap, BTreeSet};

use minicbor::Encode;

use super::{instant, opening, renewal, schedule};
use crate::domain::{
    rules::command::Command,
    state::{
        cycle::Cycle,
        receipt::Kind,
        roster::Roster,
        stop::Step,
        subscription::{Subscription, SubscriptionState},
        txn::Txn,
    },
    values::{
        amount::Amount,
        ids::{CurrencyKey, PlanKey, SeatId},
        note::Metadata,
        omitted,
        refusal::{Reason, Refusal, ensure},
        time::{Span, Time, Zone},
    },
};

pub const MAX_LIVE_SUBSCRIPTIONS: usize = 100;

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
    #[n(7)]
    pub start: Option<Time>,
    #[n(8)]
    pub anchor: Option<Time>,
    #[cbor(n(9), with = "omitted", has_nil)]
    pub opening_usage: BTreeMap<CurrencyKey, Amount>,
    #[n(10)]
    pub trial_end: Option<Time>,
    #[cbor(n(11), with = "omitted", has_nil)]
    pub skip_trial: bool,
    /// The current interval has been paid for elsewhere.
    #[cbor(n(12), with = "omitted", has_nil)]
    pub paid: bool,
    /// An earlier subscription had a trial. Format 1 did not note that with the customer.
    #[cbor(skip)]
    pub had_trial: bool,
}

impl NewSubscription {
    fn check(&self, now: Time) -> Result<(), Refusal> {
        let start = self.start.unwrap_or(now);
        for (field, time) in [
            ("start_time", self.start),
            ("anchor_time", self.anchor),
            ("trial_end_time", self.trial_end),
        ] {
            schedule::check_near(field, time, now)?;
        }
        ensure(
            self.trial_end.is_none_or(|end| end > start),
            "trial_end_time",
            format_args!("must be after the start, {start}"),
        )?;
        ensure(
            self.trial_end.is_none() || !self.skip_trial,
            "skip_trial",
            "cannot be set with trial_end_time",
        )?;
        ensure(
            self.anchor.is_none() || !self.calendar_aligned,
            "anchor_time",
            "cannot be set with calendar_aligned",
        )?;
        let is_used = self
            .opening_usage
            .values()
            .any(|amount| amount.is_positive());
        for (field, is_set) in [("opening_usage", is_used), ("paid", self.paid)] {
            ensure(
                !is_set || start <= now,
                field,
                "cannot be set with a start_time in the future",
            )?;
        }
        Ok(())
    }
}

impl Command for NewSubscription {
    type Reply = Subscription;
    const KIND: Kind = Kind::Subscribe;

    fn decide(&self, txn: &mut Txn<'_>) -> Step<Subscription> {
        subscribe(txn, self)
    }
}

fn subscribe(txn: &mut Txn<'_>, new: &NewSubscription) -> Step<Subscription> {
    let (plan, version) = txn.terms.catalog.plan_as_of(&new.plan, txn.terms.as_of)?;
    let interval = plan.billing_interval()?;
    txn.terms.check_on_sale(plan)?;
    plan.check_seats(new.seats)?;
    new.check(txn.now())?;
    if txn.journal.head.subscriptions.len() >= MAX_LIVE_SUBSCRIPTIONS {
        return Err(Refusal::new(
            Reason::LimitExceeded,
            format!(
                "the customer has {MAX_LIVE_SUBSCRIPTIONS} live subscriptions, the most it may"
            ),
        )
        .into());
    }
    let mut subscription = Subscription {
        id: txn.journal.head.next_id(),
        state: SubscriptionState::Scheduled,
        plan: version,
        seats: new.seats,
        assigned_seats: new.holders.len() as u32,
        cycle: Cycle::starting(txn.now(), new.zone, interval, false),
        calendar_aligned: new.calendar_aligned,
        period: Span {
            start: txn.now(),
            end: txn.now(),
        },
        created: txn.now(),
        metadata: new.metadata.clone(),
        streams: Vec::new(),
        old_billing: None,
        account: None,
        in_force: None,
        chapter: 0,
        is_behind: false,
        cancel_at_period_end: false,
        next_plan: None,
        next_seats: None,
        invoice: None,
        trial_end: new.trial_end,
        end_time: new.end_time,
        start: new.start,
        anchor: new.anchor,
        has_own_trial: new.skip_trial || new.trial_end.is_some(),
        is_trial_cut: false,
        pause: None,
        pauses: Vec::new(),
        earlier_currencies: BTreeSet::new(),
    };
    schedule::check_end(&subscription, txn.now())?;
    txn.journal.head.has_accounts = true;
    txn.journal.head.had_trial |= new.had_trial;
    txn.put(Roster::new(subscription.id, new.seats, &new.holders));
    if subscription.start() > txn.now() {
        schedule::lay_out(&txn.journal.head, &mut subscription, plan)?;
        return Ok(schedule::save(txn, subscription));
    }
    renewal::begin(txn, &mut subscription, plan, new.paid)?;
    let subscription = schedule::save(txn, subscription);
    for (currency, &amount) in &new.opening_usage {
        opening::charge(txn, &subscription, currency, amount)?;
    }
    // Credits with a short expiry of their own may have ended by now.
    if subscription.start() < txn.now() {
        instant::apply(txn, &[], &[])?;
    }
    Ok(subscription)
}
