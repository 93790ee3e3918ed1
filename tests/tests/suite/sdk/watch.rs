//! The stream of notifications.

use creditd_client::{Decimal, Error, Watch, WatchNotificationsRequest};
use creditd_tests::{PATIENCE, Server};

use super::{debit, fund};

fn debits() -> WatchNotificationsRequest {
    WatchNotificationsRequest::new().types(["credit.deducted"])
}

async fn next_amount(watch: &mut Watch) -> Decimal {
    let next = tokio::time::timeout(PATIENCE, watch.next()).await.unwrap();
    next.unwrap().unwrap().entry.unwrap().amount
}

#[tokio::test]
async fn the_stream_has_no_gap_and_no_repeat_across_restarts() {
    let mut server = Server::start().await;
    let client = server.client();
    fund(&client, 100).await;
    let mut watch = client.watch_notifications(debits()).await.unwrap();

    // Before the first message, only the token of the stream's start can prevent a gap.
    server.restart().await;
    client.debit(debit(1)).await.unwrap();
    assert_eq!(next_amount(&mut watch).await, 1.into());

    server.terminate().await;
    server.restart().await;
    for amount in [2, 3] {
        client.debit(debit(amount)).await.unwrap();
    }
    assert_eq!(next_amount(&mut watch).await, 2.into());

    let later = debits().resume_token(watch.resume_token());
    let mut later = client.watch_notifications(later).await.unwrap();
    assert_eq!(next_amount(&mut later).await, 3.into());
}

#[tokio::test]
async fn a_forged_token_fails_at_once() {
    let server = Server::shared().await;
    let outcome = server
        .tenant()
        .await
        .watch_notifications(debits().resume_token("forged"))
        .await;
    assert!(
        matches!(outcome, Err(Error::InvalidArgument { .. })),
        "{outcome:?}"
    );
}
