//! The batching usage sender.

use creditd_client::{Client, Event, EventStatus, FailedEvent, Meter, Price, SendError};
use creditd_tests::{Server, dec, eventually};
use futures_util::FutureExt;

use super::{balance, fund, relay::Relay};

/// One credit a call.
async fn metered(client: &Client, credits: i64) {
    fund(client, credits).await;
    let price = Price::new().currency("api").credits(1);
    client
        .create_meter(Meter::new().key("calls").event_name("call").price(price))
        .await
        .unwrap();
}

fn call() -> Event {
    Event::new().customer_id("acme").name("call")
}

#[tokio::test]
async fn a_flush_accounts_for_every_event() {
    let server = Server::shared().await;
    let client = server.tenant().await;
    metered(&client, 1200).await;

    let sender = client.usage_sender(5000);
    let odd = [
        call().id("a"),
        call().id("a"),
        call().name("other"),
        call().id("bad").property("x", "\0"),
    ];
    for event in odd.into_iter().chain(vec![call(); 1202]) {
        sender.send(event).await.unwrap();
    }
    let report = sender.flush().await.unwrap();
    let counts = (
        report.charged,
        report.uncovered,
        report.unmatched,
        report.duplicates,
    );
    assert_eq!(counts, (1200, 3, 1, 1));
    let [FailedEvent::Rejected { event, result, .. }] = &report.failed[..] else {
        panic!("{:?}", report.failed);
    };
    assert_eq!((&*event.id, result.status), ("bad", EventStatus::Invalid));
    assert_eq!(sender.flush().await.unwrap().charged, 0);
}

#[tokio::test]
async fn large_events_are_split_to_fit_a_message() {
    let server = Server::shared().await;
    let client = server.tenant().await;
    metered(&client, 1000).await;

    let large = call().properties(["a", "b", "c"].map(|key| (key, "x".repeat(4000))));
    let sender = client.usage_sender(1000);
    for event in vec![large; 400] {
        // Queued without yielding, so that the sender finds all 4.8 MB waiting.
        let send = tokio::task::unconstrained(sender.send(event));
        send.now_or_never().unwrap().unwrap();
    }
    let report = sender.flush().await.unwrap();
    assert_eq!((report.charged, report.failed.len()), (400, 0));
}

#[tokio::test]
async fn a_full_queue_holds_the_caller_back_and_drains_when_dropped() {
    let server = Server::shared().await;
    let client = server.tenant().await;
    metered(&client, 10).await;

    let sender = client.usage_sender(2);
    let queued = [(); 3].map(|()| sender.send(call()).now_or_never().is_some());
    assert_eq!(queued, [true, true, false]);
    drop(sender);
    let drained = async || (balance(&client).await.used == dec("2")).then_some(());
    eventually("the queue to drain", drained).await;
}

#[tokio::test]
async fn undelivered_events_come_back_and_can_be_sent_again() {
    let server = Server::shared().await;
    let relay = Relay::start(&server).await;
    let client = relay
        .client(&server.create_tenant(None).await)
        .retries(0)
        .build()
        .unwrap();
    metered(&client, 1000).await;

    relay.lose(u32::MAX);
    let sender = client.usage_sender(2);
    let mut accepted = 0;
    let refusal = loop {
        match sender.send(call()).await {
            Ok(()) => accepted += 1,
            Err(refusal) => break refusal,
        }
    };
    assert!(matches!(refusal, SendError::FlushNeeded(_)));
    let failed = sender.flush().await.unwrap().failed;
    assert_eq!(failed.len(), accepted);

    relay.lose(0);
    for failure in failed {
        assert!(matches!(failure, FailedEvent::Undelivered { .. }));
        sender.send(failure.event().clone()).await.unwrap();
    }
    assert!(sender.flush().await.unwrap().failed.is_empty());
    assert_eq!(balance(&client).await.used, accepted.into());
}
