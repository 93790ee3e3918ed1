//! A change of plan or seats.

use chrono::TimeDelta;
use minicbor::{Decode, Encode};

use super::{
    billing, schedule, seat,
    sheet::Sheet,
    streams::{self, Tally},
    switch::{Deal, Switch},
};
use crate::domain::{
    catalog::{
        plan::Proration,
        versions::{Catalog, PlanVersion, Terms},
    },
    rules::{
        command::Command,
        credits::{invoice, lookup},
    },
    state::{
        bill::Settlement,
        payment::Payment,
        receipt::Kind,
        record::Key,
        stop::Step,
        subscription::{Subscription, SubscriptionState},
        txn::Txn,
    },
    values::{
        ids::{PlanKey, SubscriptionId},
        omitted,
        refusal::{Refusal, ensure},
        time::Time,
    },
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
    #[cbor(n(5), with = "omitted", has_nil)]
    pub restart_cycle: bool,
}

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Changed {
    #[n(0)]
    pub subscription: Subscription,
    #[n(1)]
    pub settlement: Option<Settlement>,
}

impl Command for Change {
    type Reply = Changed;
    const KIND: Kind = Kind::ChangeSubscription;

    fn likely_needs(&self, _: &Catalog, keys: &mut Vec<Key>) {
        keys.push(Key::Subscription(self.id));
    }

    fn decide(&self, txn: &mut Txn<'_>) -> Step<Changed> {
        change_subscription(txn, self)
    }
}

/// The version of a plan that a change means. The one in force stays as it was sold.
fn version_of(
    terms: Terms<'_>,
    subscription: &Subscription,
    key: Option<&PlanKey>,
) -> Step<PlanVersion> {
    let (in_force, chosen) = (subscription.in_force().0, &subscription.plan);
    let key = match key {
        None => return Ok(chosen.clone()),
        Some(key) if *key == in_force.key => return Ok(in_force.clone()),
        Some(key) => key,
    };
    let (plan, version) = terms.catalog.plan_as_of(key, terms.as_of)?;
    plan.billing_interval()?;
    if *key != chosen.key {
        terms.check_on_sale(plan)?;
    }
    Ok(version)
}

fn change_subscription(txn: &mut Txn<'_>, change: &Change) -> Step<Changed> {
    let mut subscription = schedule::live(txn, change.id)?;
    check_timing(&subscription, change)?;
    let (plan, seats) = match change.at_period_end {
        true => (
            change.plan.as_ref().or(subscription.next_plan.as_ref()),
            change.seats.or(subscription.next_seats),
        ),
        false => (change.plan.as_ref(), change.seats),
    };
    let version = version_of(txn.terms, &subscription, plan)?;
    let (plan, seats) = (
        txn.terms.catalog.plan_version(&version)?,
        seats.unwrap_or(subscription.seats),
    );
    plan.check_seats(seats)?;
    subscription.check_vacancies(seats)?;
    let (old_version, old_seats) = subscription.in_force();
    let old_price = txn
        .terms
        .catalog
        .plan_version(old_version)?
        .price_for(old_seats);
    let nothing = plan
        .price_for(seats)
        .or(old_price)
        .map(|price| Settlement::nothing(price.code));

    let settlement = if subscription.is_scheduled() {
        seat::resize(txn, &mut subscription, seats)?;
        subscription.plan = version;
        schedule::lay_out(&txn.journal.head, &mut subscription, plan)?;
        None
    } else if change.at_period_end {
        subscription.next_plan = Some(version.key).filter(|key| *key != subscription.plan.key);
        subscription.next_seats = Some(seats).filter(|&seats| seats != subscription.seats);
        subscription.cancel_at_period_end = false;
        None
    } else {
        subscription.next_plan.take_if(|_| change.plan.is_some());
        subscription.next_seats.take_if(|_| change.seats.is_some());
        change_now(txn, &mut subscription, change, (version, seats))?
    };
    schedule::mention_shared(txn, &subscription);
    Ok(Changed {
        subscription: schedule::save(txn, subscription),
        settlement: settlement
            .filter(|settlement| *settlement != Settlement::nothing(settlement.code))
            .or(nothing),
    })
}

fn check_timing(subscription: &Subscription, change: &Change) -> Result<(), Refusal> {
    if !change.at_period_end {
        subscription.check_running("change it now")?;
    }
    let conflict = match () {
        () if !change.restart_cycle => return Ok(()),
        () if change.at_period_end => "with at_period_end",
        () if change.proration == Proration::None => "with PRORATION_NONE",
        () if subscription.state != SubscriptionState::Active => {
            "before the first billing interval"
        }
        () => return Ok(()),
    };
    Err(Refusal::invalid(
        "restart_cycle",
        format_args!("cannot be set {conflict}"),
    ))
}

/// Gives the subscription the `chosen` plan and seats, and puts in force what the change names of them.
fn change_now(
    txn: &mut Txn<'_>,
    subscription: &mut Subscription,
    change: &Change,
    chosen: (PlanVersion, u32),
) -> Step<Option<Settlement>> {
    let old = (subscription.in_force().0.clone(), subscription.in_force().1);
    let new = (
        if change.plan.is_some() {
            chosen.0.clone()
        } else {
            old.0.clone()
        },
        change.seats.unwrap_or(old.1),
    );
    let deal = |(version, seats): &(PlanVersion, u32)| {
        txn.terms.catalog.plan_version(version).map(|plan| Deal {
            plan,
            seats: *seats,
        })
    };
    let deals = (deal(&old)?, deal(&new)?);
    deals.1.plan.check_seats(deals.1.seats)?;
    let was_cancelled = was_cancelled(txn, subscription)?;
    let switch = Switch::new(
        subscription,
        deals,
        (change.proration, change.restart_cycle),
        was_cancelled,
    )
    .filter(|_| new != old || subscription.is_behind || was_cancelled || change.restart_cycle);
    subscription.calendar_aligned &= !change.restart_cycle;

    if change.seats.is_some() {
        seat::pin_in_force(txn, subscription.id)?;
    }
    seat::resize(txn, subscription, chosen.1)?;
    subscription.plan = chosen.0.clone();
    let Some(switch) = switch else {
        let is_retry = new == old;
        subscription.in_force = Some(old);
        return match is_retry {
            true => billing::ask_again(txn, subscription, deals.0.plan),
            false => Ok(None),
        };
    };
    if change.seats.is_some() {
        seat::put_in_force(txn, subscription.id)?;
    }
    subscription.in_force = Some(new)
        .filter(|new| *new != chosen || change.seats.is_none() && subscription.in_force.is_some());
    apply(txn, subscription, &switch)
}

fn apply(
    txn: &mut Txn<'_>,
    subscription: &mut Subscription,
    switch: &Switch<'_>,
) -> Step<Option<Settlement>> {
    let interval = switch.new.plan.billing_interval()?;
    if let Some(trial_end) = subscription.trial() {
        subscription.restart_cycle(interval, trial_end);
    } else if switch.restarts {
        subscription.restart_cycle(interval, txn.now());
        subscription.open_period(txn.now());
        check_parts_arrive(subscription, switch, txn.now())?;
    }
    (subscription.chapter, subscription.is_behind) = (subscription.chapter + 1, false);
    let (sheet, tallies) = move_credits(txn, subscription, switch)?;
    seat::note_currencies(txn, subscription)?;
    sheet.map_or(Ok(None), |sheet| {
        billing::settle(txn, subscription, sheet, switch, &tallies)
    })
}

/// Returns the account that the switch goes on, and what there is to enter in it.
fn move_credits(
    txn: &mut Txn<'_>,
    subscription: &mut Subscription,
    switch: &Switch<'_>,
) -> Step<(Option<Sheet>, Vec<Tally>)> {
    let sheet = billing::prepare(txn, subscription, switch)?;
    let places = sheet.as_ref().map(|sheet| sheet.places(switch));
    let tallies = streams::switch_all(txn, subscription, switch, &places.unwrap_or_default())?;
    Ok((sheet, tallies))
}

/// A new cycle has a whole price, so the subscription must last until its last parts.
fn check_parts_arrive(
    subscription: &Subscription,
    switch: &Switch<'_>,
    now: Time,
) -> Result<(), Refusal> {
    let Some(end) = subscription.end_time.filter(|_| {
        switch
            .new
            .price()
            .is_some_and(|price| price.amount.is_positive())
    }) else {
        return Ok(());
    };
    let cycle = subscription.cycle.span();
    let last = end.plus(TimeDelta::microseconds(-1)).max(now);
    let mut steps = switch
        .new
        .plan
        .benefits
        .iter()
        .filter_map(|benefit| benefit.allocate_every);
    ensure(
        end >= cycle.end || steps.all(|step| subscription.slice(step, last).span.end >= cycle.end),
        "plan",
        format_args!("would not give all its credits before the subscription ends, at {end}"),
    )
}

fn was_cancelled(txn: &Txn<'_>, subscription: &Subscription) -> Step<bool> {
    let payment = subscription
        .invoice
        .as_ref()
        .map(|invoice| invoice::payment(txn, invoice));
    Ok(payment.transpose()? == Some(Payment::Cancelled))
}

/// Gives a benefit the credits that another's debt no longer offsets, by a change to what is in force.
pub fn rebalance(txn: &mut Txn<'_>, id: SubscriptionId) -> Step<()> {
    let mut subscription = lookup::subscription(txn, id)?;
    if let Some(pause) = &mut subscription.pause {
        pause.is_unbalanced = true;
        txn.put(subscription);
        return Ok(());
    }
    let (version, seats) = subscription.in_force();
    let deal = Deal {
        plan: txn.terms.catalog.plan_version(version)?,
        seats,
    };
    let Some(switch) = Switch::for_heirs(&subscription, deal).filter(|_| subscription.is_live())
    else {
        return Ok(());
    };
    let (sheet, tallies) = move_credits(txn, &mut subscription, &switch)?;
    sheet.map_or(Ok(()), |sheet| {
        billing::lower(txn, &subscription, sheet, &switch, &tallies)
    })?;
    schedule::save(txn, subscription);
    Ok(())
}
