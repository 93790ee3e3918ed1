//! Lists that page by themselves.

use creditd_client::ListEntriesRequest;
use creditd_tests::Server;

use super::{debit, fund};

#[tokio::test]
async fn a_stream_reads_every_page_from_where_it_is_told_to() {
    let server = Server::shared().await;
    let client = server.tenant().await;
    fund(&client, 100).await;
    for _ in 0..6 {
        client.debit(debit(1)).await.unwrap();
    }
    let request = ListEntriesRequest::new().customer_id("acme").page_size(3);
    let sequences = async |request| {
        let entries = client.stream_entries(request).into_vec().await.unwrap();
        entries
            .iter()
            .map(|entry| entry.sequence)
            .collect::<Vec<_>>()
    };
    assert_eq!(sequences(request.clone()).await, [1, 2, 3, 4, 5, 6, 7]);

    let first = client.list_entries(request.clone()).await.unwrap();
    assert_eq!(
        sequences(request.page_token(first.next_page_token)).await,
        [4, 5, 6, 7]
    );
}

#[tokio::test]
async fn a_stream_ends_after_its_error() {
    let server = Server::shared().await;
    let request = ListEntriesRequest::new()
        .customer_id("acme")
        .page_token("forged");
    let mut entries = server.tenant().await.stream_entries(request);
    assert!(entries.next().await.unwrap().is_err());
    assert!(entries.next().await.is_none());
}
