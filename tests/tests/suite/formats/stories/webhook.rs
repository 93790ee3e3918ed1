//! A webhook with one delivery that is pending, and one notification that it has yet to read.

use creditd_tests::eventually;

use super::*;
use crate::notifications::receiver::{Answer, OK, Receiver};

pub const TENANT: &str = "webhook";

fn update(webhook: Webhook, field: &str) -> UpdateWebhookRequest {
    let request = UpdateWebhookRequest::new().update_mask([field]);
    request.webhook(webhook)
}

fn deliveries(id: &str) -> ListDeliveriesRequest {
    ListDeliveriesRequest::new().webhook_id(id)
}

/// Returns the signing secret.
pub fn begin_undelivered(shop: &Shop) -> String {
    let failing = Receiver::start(Answer::Status(500));
    let made = shop.ok(failing.webhook().types(["credit.added", "credit.deducted"]));
    let id = made.webhook.id;
    shop.subscribe_to(monthly("pro", benefit(100)));
    block_on(eventually("a failed attempt", async || {
        let page = deliveries(&id).send(&shop.client).await.unwrap();
        page.deliveries
            .into_iter()
            .find(|d| d.last_status_code == 500)
    }));
    // Whoever opens the fixture must not post to a port that is somebody else's by then.
    shop.ok(update(Webhook::new().id(&id).disabled(true), "disabled"));
    shop.ok(clock(HALF_WAY));
    shop.ok(debit(30));
    made.secret
}

#[test]
fn it_catches_up_and_signs_with_its_secret() {
    for format in FORMATS {
        let (shop, receiver) = (resume_in(format, TENANT), Receiver::start(OK));
        let [secret] = Fixture::stories(format).keepsakes();
        let Webhook { id, disabled, .. } = only(shop.ok(ListWebhooksRequest::new()).webhooks);
        let pending = only(shop.ok(deliveries(&id)).deliveries);
        assert_eq!(
            (disabled, pending.state, pending.last_status_code),
            (true, DeliveryState::Pending, 500)
        );

        let moved = shop.ok(update(receiver.webhook().id(&id), "url")).webhook;
        assert_eq!(moved.url, receiver.url);
        shop.ok(update(Webhook::new().id(&id), "disabled"));
        // Retries go by real time, and this machine's may be behind the writer's.
        if pending.next_attempt_time.unwrap() > Utc::now() {
            let retry = RetryDeliveryRequest::new().webhook_id(&id);
            shop.ok(retry.delivery_id(&pending.id));
        }
        shop.step(clock("2026-05-01"), "available 100, expired 70");

        let mut sent = shop.wrote("GRANT 100, DEBIT 30, EXPIRY 70, GRANT 100");
        sent.retain(|entry| entry.r#type != EntryType::Expiry);
        assert_eq!(pending.notification_id, sent[0].id);
        receiver.accepts(&Vec::from_iter(sent.iter().map(|entry| entry.id.clone())));
        for request in receiver.received() {
            let entry = request.verify(&secret).unwrap().entry;
            assert_eq!(entry.as_ref(), sent.iter().find(|e| e.id == request.id()));
        }
    }
}
