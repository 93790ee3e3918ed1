//! Subscribing, with or without a trial.

use minicbor::Encode;

use super::{renewal, schedule};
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
        ids::{PlanKey, SeatId},
        note::Metadata,
        refusal::{Reason, Refusal, ensure},
        time::{Moment, Span, Time, Zone},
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
    ensure(
        new.end_time.is_none_or(|end| end > txn.now()),
        "end_time",
        format_args!("must be after the current time, {}", txn.now()),
    )?;
    if txn.journal.head.subscriptions.len() >= MAX_LIVE_SUBSCRIPTIONS {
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
        .map(|trial| Moment::at(txn.now(), new.zone).plus(trial).time());
    let mut subscription = Subscription {
        id: txn.journal.head.next_id(),
        state: if trial_end.is_some() {
            SubscriptionState::Trialing
        } else {
            SubscriptionState::Active
        },
        plan: version,
        seats: new.seats,
        assigned_seats: new.holders.len() as u32,
        cycle: Cycle::starting(
            trial_end.unwrap_or(txn.now()),
            new.zone,
            interval,
            new.calendar_aligned,
        ),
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
        trial_end,
        end_time: new.end_time,
    };
    txn.journal.head.has_accounts = true;
    txn.put(Roster::new(subscription.id, new.seats, &new.holders));
    renewal::begin_interval(txn, &mut subscription, plan)?;
    Ok(schedule::save(txn, subscription))
}
