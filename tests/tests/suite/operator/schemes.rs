//! The files of `examples/catalogs` charge what their comments say.

use std::fs;

use creditd_client::{Event, EventStatus, IngestEventsRequest, PurchasePlanRequest};
use creditd_tests::{Server, dec, unique};

use super::{Operator, in_repository};

async fn applied(name: &str) -> Operator {
    let operator = Operator::on(Server::shared().await).await;
    let file = fs::read(in_repository("examples/catalogs").join(name)).unwrap();
    operator.apply(&file).await;
    assert!(
        operator
            .apply(&file)
            .await
            .starts_with("applied: 0 new, 0 changed")
    );
    operator
}

async fn send(operator: &Operator, event: Event) -> EventStatus {
    let event = event.id(unique("event")).customer_id("acme");
    let request = IngestEventsRequest::new().events([event]).enforce(true);
    operator
        .client
        .ingest_events(request)
        .await
        .unwrap()
        .results[0]
        .status
}

#[tokio::test]
async fn prepaid_tokens_cost_by_model_and_kind() {
    let operator = applied("prepaid-tokens.toml").await;
    let pack = PurchasePlanRequest::new().customer_id("acme").plan("pack");
    operator.client.purchase_plan(pack).await.unwrap();
    let call = Event::new()
        .name("completion")
        .property("input_tokens", "10000")
        .property("output_tokens", "2000");

    // 2,000 at 300, 8,000 at 30 and 2,000 at 1,500 a million are 0.6, 0.24 and 3.
    send(
        &operator,
        call.clone()
            .property("model", "large")
            .property("cached_tokens", "8000"),
    )
    .await;
    assert_eq!(operator.available().await, dec("996.16"));
    // 10,000 at 25 and 2,000 at 125 a million are 0.25 each.
    send(&operator, call.property("model", "small")).await;
    assert_eq!(operator.available().await, dec("995.66"));
}

#[tokio::test]
async fn half_of_what_a_seat_leaves_rolls_over() {
    let operator = applied("seats-with-rollover.toml").await;
    operator
        .text("subscribe acme team --seat ann --seat bob")
        .await;
    send(&operator, Event::new().name("task").seat_id("ann")).await;
    operator.advance("2026-04-10").await;
    let wallets = operator.json("balance acme").await;
    assert_eq!(
        [0, 1].map(|seat| &wallets[seat]["balance"]["available"]),
        ["745", "750"]
    );
}

#[tokio::test]
async fn five_hours_count_from_the_first_use() {
    let operator = applied("five-hour-window.toml").await;
    operator.text("subscribe acme pro").await;
    for (time, tokens, status) in [
        ("01:30", "200000", EventStatus::Charged),
        ("06:29", "1000", EventStatus::Refused),
        ("06:30", "1000", EventStatus::Charged),
    ] {
        operator.advance(&format!("2026-03-10 {time}")).await;
        let message = Event::new().name("message").property("tokens", tokens);
        assert_eq!(send(&operator, message).await, status, "{time}");
    }
    assert_eq!(operator.available().await, dec("4799"));
}
