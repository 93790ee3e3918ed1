//! Webhooks and their deliveries on the wire.

use creditd_client::proto as pb;

use super::{
    enums::WireEnum,
    notification,
    parse::{self, Parsed},
    print,
};
use crate::{
    access::Caller,
    domain::{
        state::notification::Position,
        values::{
            ids::WebhookId,
            refusal::{Reason, Refusal},
        },
    },
    store::WebhookKey,
    webhooks::{Delivery, Disabled, Webhook},
};

pub fn key(caller: &Caller, field: &str, id: &str) -> Parsed<WebhookKey> {
    Ok(WebhookKey {
        tenant: caller.tenant.clone(),
        id: parse::id(field, id)?,
    })
}

pub fn missing(key: &WebhookKey) -> Refusal {
    Refusal::not_found(Reason::WebhookNotFound, "webhook", &key.id)
}

pub fn print(webhook: &Webhook) -> pb::Webhook {
    pb::Webhook {
        id: webhook.id.to_string(),
        url: webhook.url.clone(),
        types: webhook
            .types
            .iter()
            .copied()
            .map(notification::print_type)
            .collect(),
        description: webhook.description.clone(),
        disabled: webhook.disabled.is_some(),
        disabled_reason: webhook.disabled.map_or("", Disabled::reason).into(),
        create_time: print::time(webhook.created),
    }
}

/// It holds the webhook's id, so that with another webhook it names nothing.
fn delivery_id(webhook: &WebhookId, position: Position) -> String {
    let webhook = webhook.as_str().trim_start_matches("webhook_");
    format!("delivery_{webhook}_{}", position.0)
}

pub fn delivery_position(webhook: &WebhookId, id: &str) -> Option<Position> {
    let position = Position(id.rsplit_once('_')?.1.parse().ok()?);
    (delivery_id(webhook, position) == id).then_some(position)
}

pub fn print_delivery(caller: &Caller, webhook: &WebhookId, delivery: &Delivery) -> pb::Delivery {
    let (reference, last) = (&delivery.reference, delivery.last.as_ref());
    let customer = caller.with(reference.customer.clone());
    pb::Delivery {
        id: delivery_id(webhook, reference.position),
        webhook_id: webhook.to_string(),
        notification_id: reference.subject.id(customer.tag()),
        r#type: notification::print_type(delivery.kind),
        state: delivery.state.wire(),
        attempts: delivery.attempts.cast_signed(),
        last_status_code: last.and_then(|last| last.status).map_or(0, i32::from),
        last_error: last.and_then(|last| last.error.clone()).unwrap_or_default(),
        last_attempt_time: last.and_then(|last| print::time(last.time)),
        next_attempt_time: delivery.due.and_then(print::time),
        create_time: print::time(delivery.created),
    }
}
