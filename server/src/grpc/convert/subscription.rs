//! Subscriptions, to and from the wire.

use std::collections::{BTreeMap, BTreeSet};

use creditd_client::proto as pb;
use prost_types::{FieldMask, Timestamp};

use super::{
    caller::WireCaller,
    enums::WireEnum,
    mask,
    parse::{self, Parsed},
    print,
    printer::Printer,
};
use crate::{
    access::Caller,
    domain::{
        rules::subscriptions::{
            start::NewSubscription,
            update::{NewTime, UpdateSubscription},
        },
        state::{roster::MAX_SEATS, subscription::Subscription},
        values::{
            ids::{CurrencyKey, Customer, SeatId, SubscriptionId, check_id},
            refusal::{Reason, Refusal, ensure},
            time::Zone,
        },
    },
};

impl Printer {
    pub fn subscription(&self, subscription: &Subscription) -> pb::Subscription {
        let Subscription {
            next_plan,
            next_seats,
            cancel_at_period_end,
            ..
        } = subscription;
        let scheduled_change = (next_plan.is_some()
            || next_seats.is_some()
            || *cancel_at_period_end)
            .then(|| pb::ScheduledChange {
                plan: next_plan
                    .as_ref()
                    .unwrap_or(&subscription.plan.key)
                    .to_string(),
                seats: next_seats.unwrap_or(subscription.seats).cast_signed(),
                cancel: *cancel_at_period_end,
                effective_time: print::time(subscription.period.end),
            });
        pb::Subscription {
            id: self.id(subscription.id),
            customer_id: self.customer.id.to_string(),
            state: subscription.shown_state().wire(),
            plan: subscription.plan.key.to_string(),
            seats: subscription.seats.cast_signed(),
            assigned_seats: subscription.assigned_seats.cast_signed(),
            period: print::span(subscription.period),
            trial_end_time: subscription.trial_end.and_then(print::time),
            end_time: subscription.end_time.and_then(print::time),
            invoice_id: print::text(&subscription.invoice),
            scheduled_change,
            time_zone: subscription.cycle.zone().name().into(),
            calendar_aligned: subscription.calendar_aligned,
            metadata: subscription.metadata.clone(),
            create_time: print::time(subscription.created),
            start_time: print::time(subscription.start()),
            pause_time: subscription.paused_since().and_then(print::time),
            resume_time: subscription
                .pause
                .and_then(|pause| print::time(pause.resume?)),
        }
    }
}

pub fn addressed(
    caller: &Caller,
    customer_id: &str,
    subscription_id: &str,
) -> Parsed<(Customer, SubscriptionId)> {
    let customer = caller.customer(customer_id)?;
    let id = parse::own_id(
        &customer,
        "subscription_id",
        subscription_id,
        Reason::SubscriptionNotFound,
    )?;
    Ok((customer, id))
}

pub fn seats(seats: Option<i32>) -> Parsed<Option<u32>> {
    seats
        .map(|seats| parse::count("seats", seats, 1..=MAX_SEATS))
        .transpose()
}

pub fn parse_new(request: pb::CreateSubscriptionRequest) -> Parsed<NewSubscription> {
    let holders: Vec<SeatId> =
        parse::strings("seat_ids", &request.seat_ids, MAX_SEATS as usize, parse::id)?;
    let seats = seats(request.seats)?.unwrap_or(holders.len().max(1) as u32);
    ensure(
        holders.len() <= seats as usize,
        "seat_ids",
        "has more items than there are seats",
    )?;
    ensure(
        BTreeSet::from_iter(&holders).len() == holders.len(),
        "seat_ids",
        "names one seat twice",
    )?;
    let mut opening_usage = BTreeMap::new();
    for (key, amount) in parse::map("opening_usage", request.opening_usage)? {
        let key: CurrencyKey = parse::id("opening_usage", &key)?;
        let amount = parse::amount(&format!("opening_usage[{key:?}]"), &amount)?;
        ensure(
            opening_usage.insert(key, amount).is_none(),
            "opening_usage",
            "names one currency twice",
        )?;
    }
    Ok(NewSubscription {
        plan: parse::id("plan", &request.plan)?,
        seats,
        holders,
        zone: parse::zone(&request.time_zone)?.unwrap_or(Zone::UTC),
        calendar_aligned: request.calendar_aligned,
        end_time: parse::time("end_time", request.end_time)?,
        metadata: parse::map("metadata", request.metadata)?,
        start: parse::time("start_time", request.start_time)?,
        anchor: parse::time("anchor_time", request.anchor_time)?,
        opening_usage,
        trial_end: parse::time("trial_end_time", request.trial_end_time)?,
        skip_trial: request.skip_trial,
        paid: request.paid,
        had_trial: false,
    })
}

pub fn parse_update(
    caller: &Caller,
    subscription: Option<pb::Subscription>,
    mask: Option<FieldMask>,
) -> Parsed<(Customer, UpdateSubscription)> {
    const FIELDS: &[&str] = &["trial_end_time", "end_time", "metadata"];
    let paths = mask.unwrap_or_default().paths;
    if let Some(path) = paths
        .iter()
        .find(|path| paths != ["*"] && !FIELDS.contains(&path.as_str()))
    {
        return Err(mask::unknown_path(path, FIELDS));
    }
    let takes = |field: &str, is_set: bool| match paths.is_empty() {
        true => is_set,
        false => paths.iter().any(|path| path == field || path == "*"),
    };
    parse::required("subscription", subscription, |new| {
        let customer = caller.customer(&new.customer_id)?;
        check_id(&new.id).map_err(|error| Refusal::invalid("id", error))?;
        let time = |field, time: Option<Timestamp>| {
            Ok::<_, Refusal>(
                takes(field, time.is_some()).then_some(NewTime(parse::time(field, time)?)),
            )
        };
        let update = UpdateSubscription {
            id: parse::own_id(
                &customer,
                "subscription_id",
                &new.id,
                Reason::SubscriptionNotFound,
            )?,
            trial_end: time("trial_end_time", new.trial_end_time)?,
            end_time: time("end_time", new.end_time)?,
            metadata: takes("metadata", !new.metadata.is_empty())
                .then_some(parse::map("metadata", new.metadata)?),
        };
        Ok((customer, update))
    })
}
