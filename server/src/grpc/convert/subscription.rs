//! Subscriptions, to and from the wire.

use creditd_client::proto as pb;

use super::{
    caller::WireCaller,
    enums::WireEnum,
    parse::{self, Parsed},
    print,
    printer::Printer,
};
use crate::{
    access::Caller,
    domain::{
        state::{roster::MAX_SEATS, subscription::Subscription},
        values::{
            ids::{Customer, SubscriptionId},
            refusal::Reason,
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
            state: subscription.state.wire(),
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
