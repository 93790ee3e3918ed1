//! Sending to webhooks, also when the endpoint or the server fails.

use super::{receiver::*, webhooks::*, *};

/// The whole schedule of retries takes about two seconds.
const QUICK_RETRIES: &str = "--webhook-first-retry 50us";

/// Waits until a webhook's newest delivery passes a test.
fn delivery_when(shop: &Shop, webhook: &Webhook, is_ready: impl Fn(&Delivery) -> bool) -> Delivery {
    block_on(eventually("a delivery's outcome", async || {
        let page = deliveries(webhook).send(&shop.client).await.unwrap();
        page.deliveries.into_iter().next().filter(&is_ready)
    }))
}

fn attempted(shop: &Shop, webhook: &Webhook, attempts: i32) -> Delivery {
    delivery_when(shop, webhook, |delivery| delivery.attempts >= attempts)
}

fn ended(shop: &Shop, webhook: &Webhook) -> Delivery {
    delivery_when(shop, webhook, |delivery| {
        delivery.state != DeliveryState::Pending
    })
}

fn spend(shop: &Shop, count: usize) {
    assert!(
        shop.race((0..count).map(|_| debit(1)))
            .iter()
            .all(Result::is_ok)
    );
}

#[test]
fn a_webhook_gets_its_types_from_its_creation_on() {
    let (shop, receiver) = (Shop::open(), Receiver::start(OK));
    shop.ok(grant(9));
    shop.ok(debit(1));
    let by_name = Webhook::new().url(receiver.url.replace("127.0.0.1", "localhost"));
    let made = shop.ok(by_name.types(["credit.deducted"]));
    shop.ok(grant(1));
    shop.ok(debit(2).metadata([("job", "7")]));
    let (request, entry) = (receiver.request(1), shop.ledger().pop().unwrap());
    assert_eq!(request.id(), entry.id);
    assert_eq!(request.headers["content-type"], "application/json");
    assert_eq!(request.verify(&made.secret).unwrap().entry, Some(entry));
    let body: serde_json::Value = serde_json::from_slice(&request.body).unwrap();
    assert_eq!(body["type"], "credit.deducted");
    assert_eq!(body["timestamp"], "2026-04-01T00:00:00Z");
    assert_eq!(body["data"]["seat_id"], "");
    assert_eq!(body["data"]["metadata"]["job"], "7");
    assert_eq!(body["data"]["entry"]["after"]["available"], "7.00");

    let logged = ended(&shop, &made.webhook);
    assert_eq!(
        (logged.state, logged.attempts, logged.last_status_code),
        (DeliveryState::Succeeded, 1, 204)
    );
    assert_eq!(
        (logged.notification_id.as_str(), logged.next_attempt_time),
        (request.id(), None)
    );
    assert_eq!(shop.ok(deliveries(&made.webhook)).deliveries, [logged]);
}

#[test]
fn a_failed_attempt_is_logged_and_can_be_retried_by_hand() {
    let shop = shop_with_flags("--webhook-first-retry 10m");
    let receiver = Receiver::start(Answer::Status(500));
    let webhook = shop.ok(receiver.webhook()).webhook;
    shop.ok(grant(1));
    let failed = attempted(&shop, &webhook, 1);
    assert_eq!(
        (failed.state, failed.last_status_code),
        (DeliveryState::Pending, 500)
    );
    assert!(failed.last_error.contains("500"), "{failed:?}");
    let wait = failed.next_attempt_time.unwrap() - failed.last_attempt_time.unwrap();
    assert!((10..15).contains(&wait.num_minutes()), "{wait}");
    let in_state = |state| shop.ok(deliveries(&webhook).state(state)).deliveries.len();
    assert_eq!(
        [DeliveryState::Pending, DeliveryState::Succeeded].map(in_state),
        [1, 0]
    );

    receiver.answer(OK);
    for attempts in [2, 3] {
        assert_eq!(
            shop.ok(retry(&webhook, &failed.id)).delivery.state,
            DeliveryState::Pending
        );
        let sent = attempted(&shop, &webhook, attempts);
        assert_eq!(
            (sent.state, &*sent.last_error),
            (DeliveryState::Succeeded, "")
        );
    }
    let (first, last) = (receiver.request(1), receiver.request(3));
    assert_eq!((first.id(), &first.body), (last.id(), &last.body));
}

#[test]
fn a_dead_endpoint_is_disabled_in_the_end_and_catches_up_when_enabled() {
    let (shop, receiver) = (
        shop_with_flags(QUICK_RETRIES),
        Receiver::start(Answer::Status(503)),
    );
    let with_password = receiver.url.replace("//", "//shop:hunter2@");
    let made = shop.ok(Webhook::new().url(with_password));
    let webhook = &made.webhook;
    shop.ok(grant(5));
    let failed = ended(&shop, webhook);
    assert_eq!((failed.state, failed.attempts), (DeliveryState::Failed, 11));
    let disabled = shop.ok(get(webhook)).webhook;
    assert!(disabled.disabled && disabled.disabled_reason.contains("failed"));
    shop.refuses(retry(webhook, &failed.id), ErrorReason::WebhookDisabled);

    let witness = Receiver::start(OK);
    shop.ok(witness.webhook());
    shop.ok(debit(1));
    witness.request(1);
    assert_eq!(receiver.received().len(), 11);

    receiver.answer(OK);
    assert_eq!(shop.ok(set_disabled(webhook, false)).webhook, *webhook);
    shop.ok(retry(webhook, &failed.id));
    receiver.accepts(&entry_ids(&shop));
    assert_eq!(
        receiver.request(1).headers["authorization"],
        "Basic c2hvcDpodW50ZXIy"
    );
    let log = shop.server.stderr();
    assert!(log.contains(&webhook.id) && !log.contains("hunter2") && !log.contains("whsec_"));
}

#[test]
fn an_endpoint_that_is_gone_is_disabled_at_once() {
    let (shop, receiver) = (Shop::open(), Receiver::start(Answer::Status(410)));
    let webhook = shop.ok(receiver.webhook()).webhook;
    shop.ok(grant(1));
    attempted(&shop, &webhook, 1);
    assert!(
        shop.ok(get(&webhook))
            .webhook
            .disabled_reason
            .contains("410")
    );
}

#[test]
fn silent_endpoints_delay_no_other() {
    let shop = shop_with_flags("--webhook-timeout 10m");
    let (silent, lively) = (Receiver::start(Answer::Silence), Receiver::start(OK));
    (0..4).for_each(|_| drop(shop.ok(silent.webhook())));
    let webhook = shop.ok(lively.webhook()).webhook;
    shop.ok(grant(1_000));
    silent.request(4);
    spend(&shop, 300);
    let mut ids = entry_ids(&shop);
    lively.accepts(&ids);
    ids.reverse();
    let log = block_on(
        shop.client
            .stream_deliveries(deliveries(&webhook))
            .into_vec(),
    )
    .unwrap();
    assert_eq!(
        Vec::from_iter(log.into_iter().map(|sent| sent.notification_id)),
        ids
    );
}

#[test]
fn an_attempt_times_out() {
    let (shop, silent) = (
        shop_with_flags("--webhook-timeout 200ms"),
        Receiver::start(Answer::Silence),
    );
    let webhook = shop.ok(silent.webhook()).webhook;
    shop.ok(grant(1));
    let failed = attempted(&shop, &webhook, 1);
    assert_eq!(
        (failed.last_status_code, &*failed.last_error),
        (0, "no answer within 200ms")
    );
}

#[test]
fn redirects_proxies_and_endless_answers_lead_nowhere() {
    let elsewhere = Receiver::start(OK);
    let server = Server::builder()
        .args(["--webhook-timeout", "10m"])
        .env("http_proxy", &elsewhere.url)
        .env("HTTP_PROXY", &elsewhere.url)
        .env("no_proxy", "")
        .env("NO_PROXY", "");
    let shop = Shop::on(Arc::new(block_on(server.start())), None, Policy::new());
    let moved = Receiver::start(Answer::Redirect(elsewhere.url.clone()));
    let endless = Receiver::start(Answer::Endless);
    let webhooks = [&moved, &endless].map(|receiver| shop.ok(receiver.webhook()).webhook);
    shop.ok(grant(1));
    let outcomes = webhooks.map(|webhook| attempted(&shop, &webhook, 1));
    assert_eq!(
        outcomes.map(|sent| (sent.state, sent.last_status_code)),
        [
            (DeliveryState::Pending, 307),
            (DeliveryState::Succeeded, 200)
        ]
    );
    assert!(elsewhere.received().is_empty());
}

#[test]
fn http_needs_no_ca_roots() {
    let empty = tempfile::tempdir().unwrap();
    let nowhere = empty.path().to_str().unwrap();
    let server = Server::builder()
        .env("SSL_CERT_DIR", nowhere)
        .env("SSL_CERT_FILE", format!("{nowhere}/none.pem"));
    let shop = Shop::on(Arc::new(block_on(server.start())), None, Policy::new());
    let receiver = Receiver::start(OK);
    shop.ok(receiver.webhook());
    shop.ok(grant(1));
    receiver.accepts(&entry_ids(&shop));
}

#[test]
fn a_kill_between_commit_and_delivery_loses_nothing() {
    let shop = shop_with_flags("--webhook-timeout 2s --webhook-first-retry 100ms");
    let receiver = Receiver::start(Answer::Silence);
    let secret = shop.ok(receiver.webhook()).secret;
    // At the kill one delivery is under way, and the rest are in the feed or still in the outbox.
    shop.ok(grant(100));
    receiver.request(1);
    spend(&shop, 50);
    let shop = shop.restart();
    receiver.answer(OK);
    receiver.accepts(&entry_ids(&shop));
    for request in receiver.received() {
        assert_eq!(request.verify(&secret).unwrap().id, request.id());
    }
}

#[test]
fn two_replicas_send_each_notification_once() {
    let shop = shop_with_flags("--webhook-timeout 10m");
    let (replica, receiver) = (replica_of(&shop), Receiver::start(OK));
    shop.ok(receiver.webhook());
    shop.ok(grant(1_000));
    for _ in 0..10 {
        spend(&shop, 15);
        spend(&replica, 15);
    }
    receiver.accepts(&entry_ids(&shop));
    assert_eq!(receiver.received().len(), 301);
}

#[test]
fn pruning_spares_what_an_enabled_webhook_still_needs() {
    let shop = shop_with_flags(
        "--notification-retention 1s --webhook-timeout 4s --webhook-first-retry 10ms",
    );
    let (stuck, paused) = (Receiver::start(Answer::Silence), Receiver::start(OK));
    shop.ok(stuck.webhook());
    let webhook = shop.ok(paused.webhook().disabled(true)).webhook;
    shop.ok(grant(100));
    stuck.request(1);
    spend(&shop, 20);
    // The second request follows the first one's time-out, which is well past the retention.
    stuck.request(2);
    stuck.answer(OK);
    stuck.accepts(&entry_ids(&shop));
    await_empty(&shop, "feed");
    await_empty(&shop, "deliveries");

    shop.ok(set_disabled(&webhook, false));
    shop.ok(debit(1));
    paused.accepts(&entry_ids(&shop)[21..]);
}

#[test]
fn retry_after_is_honoured_up_to_an_hour() {
    let shop = shop_with_flags(QUICK_RETRIES);
    for (asked, minutes) in [("600", 10..13), ("Fri, 01 Jan 2100 00:00:00 GMT", 60..76)] {
        let receiver = Receiver::start(Answer::Later(asked));
        let webhook = shop.ok(receiver.webhook()).webhook;
        shop.ok(grant(1));
        let put_off = attempted(&shop, &webhook, 1);
        let wait = put_off.next_attempt_time.unwrap() - put_off.last_attempt_time.unwrap();
        assert!(minutes.contains(&wait.num_minutes()), "{wait}");
    }
}

#[test]
fn positions_put_a_customers_entries_and_alerts_in_order() {
    let (shop, receiver) = (Shop::open(), Receiver::start(OK));
    let secret = shop.ok(receiver.webhook()).secret;
    for _ in 0..5 {
        shop.ok(grant(1));
        shop.ok(debit(1));
    }
    receiver.request(15);
    let bodies = receiver.received().into_iter().rev();
    let mut bodies = Vec::from_iter(bodies.map(|request| request.verify(&secret).unwrap()));
    bodies.sort_by_key(|body| body.position);
    let types = Vec::from_iter(bodies.iter().map(|body| body.r#type.as_str()));
    assert_eq!(
        types,
        ["credit.added", "credit.deducted", "credit.depleted"].repeat(5)
    );
}
