//! Making and changing webhooks.

use std::time::Duration;

use super::{receiver::*, *};

pub fn get(webhook: &Webhook) -> GetWebhookRequest {
    GetWebhookRequest::new().id(&webhook.id)
}

pub fn set_disabled(webhook: &Webhook, disabled: bool) -> UpdateWebhookRequest {
    let update = Webhook::new().id(&webhook.id).disabled(disabled);
    UpdateWebhookRequest::new()
        .webhook(update)
        .update_mask(["disabled"])
}

pub fn deliveries(webhook: &Webhook) -> ListDeliveriesRequest {
    ListDeliveriesRequest::new().webhook_id(&webhook.id)
}

pub fn retry(webhook: &Webhook, delivery: &str) -> RetryDeliveryRequest {
    RetryDeliveryRequest::new()
        .webhook_id(&webhook.id)
        .delivery_id(delivery)
}

fn rotate(webhook: &Webhook) -> RotateWebhookSecretRequest {
    RotateWebhookSecretRequest::new().id(&webhook.id)
}

#[test]
fn a_webhook_is_created_changed_and_deleted() {
    let (shop, receiver) = (Shop::open(), Receiver::start(OK));
    let made = shop.ok(receiver.webhook().types(["credit.added"])).webhook;
    assert_eq!(made.url, receiver.url);
    assert_eq!(shop.ok(get(&made)).webhook, made);

    let update =
        UpdateWebhookRequest::new().webhook(Webhook::new().id(&made.id).description("billing"));
    let described = shop.ok(update.clone()).webhook;
    assert_eq!(described, made.clone().description("billing"));
    let widened = shop.ok(update.clone().update_mask(["types"])).webhook;
    assert!(widened.types.is_empty());
    shop.invalid(update.clone().update_mask(["url"]), "webhook.url");
    shop.invalid(update.update_mask(["disabled_reason"]), "update_mask");
    assert_eq!(shop.ok(ListWebhooksRequest::new()).webhooks, [widened]);

    let delete = DeleteWebhookRequest::new().id(&made.id);
    shop.ok(delete.clone());
    shop.refuses(delete, ErrorReason::WebhookNotFound);
    shop.refuses(get(&made), ErrorReason::WebhookNotFound);
}

#[test]
fn bad_webhooks_are_refused() {
    let (shop, receiver) = (Shop::open(), Receiver::start(OK));
    let long = format!("{}{}", receiver.url, "a".repeat(5_000));
    for url in ["", "hook", &receiver.url.replace("http", "ftp"), &long] {
        shop.invalid(Webhook::new().url(url), "webhook.url");
    }
    shop.invalid(receiver.webhook().types(["credit.*"]), "webhook.types[0]");
    shop.invalid(receiver.webhook().description("\0"), "webhook.description");
    shop.invalid(GetWebhookRequest::new(), "id");
    assert!(shop.ok(ListWebhooksRequest::new()).webhooks.is_empty());
}

#[test]
fn a_tenant_has_at_most_twenty_webhooks() {
    let (shop, receiver) = (Shop::open(), Receiver::start(OK));
    let outcomes = shop.race((0..24).map(|_| receiver.webhook()));
    let mut made = Vec::from_iter(outcomes.into_iter().flatten().map(|reply| reply.webhook));
    made.sort_by_key(|webhook| webhook.id.clone());
    assert_eq!(made.len(), 20);
    shop.refuses(receiver.webhook(), ErrorReason::LimitExceeded);
    let pages = shop
        .client
        .stream_webhooks(ListWebhooksRequest::new().page_size(7));
    assert_eq!(block_on(pages.into_vec()).unwrap(), made);
}

#[test]
fn webhooks_and_deliveries_are_unknown_to_others() {
    let (shop, neighbour, receiver) = (Shop::open(), Shop::open(), Receiver::start(OK));
    let [own, other] = [(); 2].map(|()| shop.ok(receiver.webhook()).webhook);
    neighbour.ok(grant(1));
    shop.ok(grant(1));
    receiver.request(2);
    receiver.accepts(&entry_ids(&shop));
    let delivery = shop.ok(deliveries(&own)).deliveries.remove(0).id;
    shop.refuses(retry(&other, &delivery), ErrorReason::DeliveryNotFound);
    let unknown = ErrorReason::WebhookNotFound;
    neighbour.refuses(get(&own), unknown);
    neighbour.refuses(set_disabled(&own, true), unknown);
    neighbour.refuses(rotate(&own), unknown);
    neighbour.refuses(deliveries(&own), unknown);
    neighbour.refuses(retry(&own, &delivery), unknown);
    neighbour.refuses(DeleteWebhookRequest::new().id(&own.id), unknown);
    assert!(neighbour.ok(ListWebhooksRequest::new()).webhooks.is_empty());
}

#[test]
fn old_secrets_sign_until_their_grace_period_ends() {
    let (shop, receiver) = (Shop::open(), Receiver::start(OK));
    let made = shop.ok(receiver.webhook());
    let second = shop.ok(rotate(&made.webhook)).secret;
    shop.ok(grant(1));
    let signs = |number, secret: &str| receiver.request(number).verify(secret).is_ok();
    assert_ne!(second, made.secret);
    assert!(signs(1, &made.secret) && signs(1, &second));

    let third = shop
        .ok(rotate(&made.webhook).grace_period(Duration::ZERO))
        .secret;
    shop.ok(grant(1));
    assert!(signs(2, &third) && !signs(2, &second) && !signs(2, &made.secret));
}
