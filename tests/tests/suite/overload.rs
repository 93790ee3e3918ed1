//! Limits on the calls in progress.

use creditd_tests::{Database, Server};
use futures_util::{StreamExt, future::join_all, stream::FuturesUnordered};
use sqlx::{Connection, SqliteConnection};
use tonic_health::pb::health_check_response::ServingStatus;

use crate::{faults::load::prepare, shop::*};

async fn funded(server: &Server) -> Client {
    let client = server.client_builder().retries(0).build().unwrap();
    prepare(&client).await;
    grant(1_000_000).send(&client).await.unwrap();
    client
}

async fn used(client: &Client) -> Decimal {
    get_wallet().send(client).await.unwrap().wallet.balance.used
}

/// Events of one credit each, with this much padding.
fn batch(count: usize, padding: usize) -> IngestEventsRequest {
    ingest((0..count).map(|_| event(1).property("padding", "x".repeat(padding))))
}

/// Sends 12 requests while the database takes no writes. Those beyond `room` must be refused
/// without waiting for it, and the others must go through afterwards.
async fn sheds(flags: [&str; 2], events: usize, padding: usize, room: usize) {
    let database = Database::sqlite();
    let server = Server::builder()
        .database(&database)
        .args(flags)
        .start()
        .await;
    let client = funded(&server).await;
    let mut blocker = SqliteConnection::connect(database.url()).await.unwrap();
    let lock = blocker.begin_with("BEGIN IMMEDIATE").await.unwrap();
    let mut calls =
        FuturesUnordered::from_iter((0..12).map(|_| batch(events, padding).send(&client)));
    for _ in room..12 {
        let error = calls.next().await.unwrap().unwrap_err();
        assert_eq!(
            (error.code(), error.reason()),
            (Code::ResourceExhausted, ErrorReason::Overloaded)
        );
    }
    assert_eq!(server.health().await, Some(ServingStatus::Serving));
    lock.rollback().await.unwrap();
    while let Some(reply) = calls.next().await {
        reply.unwrap();
    }
    batch(events, padding).send(&client).await.unwrap();
    assert_eq!(used(&client).await, ((room + 1) * events).into());
}

#[tokio::test]
async fn too_many_calls_are_shed() {
    sheds(["--max-calls", "5"], 1, 0, 5).await;
}

#[tokio::test]
async fn too_many_bytes_are_shed() {
    // 1.2 MB a request.
    sheds(["--max-in-flight-mib", "4"], 300, 4_000, 3).await;
}

#[tokio::test]
async fn too_many_waiting_events_are_shed() {
    sheds(["--max-queue", "1024"], 400, 0, 2).await;
}

#[tokio::test]
async fn a_message_over_4_mib_is_refused_for_good() {
    let server = Server::start().await;
    let client = funded(&server).await;
    let error = debit(1)
        .description("x".repeat(4 << 20))
        .send(&client)
        .await
        .unwrap_err();
    assert_eq!(error.reason(), ErrorReason::InvalidArgument, "{error:?}");
    assert!(error.message().contains("at most 4194304"), "{error}");
    batch(1_000, 4_000).send(&client).await.unwrap();
    assert_eq!(used(&client).await, dec("1000"));
}

#[tokio::test]
async fn a_busy_client_is_within_the_default_limits() {
    let server = Server::start().await;
    let client = funded(&server).await;
    let debits = join_all((0..256).map(|_| debit(1).send(&client)));
    let batches = join_all((0..32).map(|_| batch(1_000, 100).send(&client)));
    let (debits, batches) = tokio::join!(debits, batches);
    debits.into_iter().for_each(|reply| drop(reply.unwrap()));
    batches.into_iter().for_each(|reply| drop(reply.unwrap()));
    assert_eq!(used(&client).await, dec("32256"));
}
