//! What gRPC clients and load balancers expect of a server.

use std::time::Duration;

use creditd_tests::{Database, Metrics, Server, eventually};
use proto::{credit_service_client::CreditServiceClient, meter_service_client::MeterServiceClient};
use sqlx::{Connection, SqliteConnection};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};
use tonic::codec::CompressionEncoding::Gzip;
use tonic_health::pb::{
    HealthCheckRequest, health_check_response::ServingStatus, health_client::HealthClient,
};

use crate::{faults::load::prepare, shop::*};

fn raw_grant(description: String) -> proto::GrantCreditsRequest {
    proto::GrantCreditsRequest {
        customer_id: CUSTOMER.into(),
        currency: CREDITS.into(),
        amount: "5".into(),
        request_id: "once".into(),
        description,
        ..Default::default()
    }
}

#[tokio::test]
async fn gzip_is_read_and_the_limit_applies_to_what_it_unpacks_to() {
    let server = Server::shared().await;
    let client = server.tenant().await;
    prepare(&client).await;
    let mut raw = CreditServiceClient::new(client.transport()).send_compressed(Gzip);
    let error = raw
        .grant_credits(raw_grant("x".repeat(4 << 20)))
        .await
        .unwrap_err();
    assert!(
        error.message().contains("once it is uncompressed"),
        "{error}"
    );
    raw.grant_credits(raw_grant("é".repeat(1_000)))
        .await
        .unwrap();
    let entry = entries().send(&client).await.unwrap().entries.remove(0);
    assert_eq!(entry.description, "é".repeat(1_000));
    let mut health = HealthClient::new(server.channel()).send_compressed(Gzip);
    health.check(HealthCheckRequest::default()).await.unwrap();
}

#[tokio::test]
async fn an_unknown_service_is_not_found_and_can_be_watched() {
    let server = Server::shared().await;
    let mut health = HealthClient::new(server.channel());
    let request = HealthCheckRequest {
        service: "other".into(),
    };
    assert_eq!(
        health.check(request.clone()).await.unwrap_err().code(),
        Code::NotFound
    );
    let mut watch = health.watch(request).await.unwrap().into_inner();
    assert_eq!(
        watch.message().await.unwrap().unwrap().status(),
        ServingStatus::ServiceUnknown
    );
}

#[tokio::test]
async fn a_passed_deadline_is_reported_as_such_and_the_write_still_happens_once() {
    let database = Database::sqlite();
    let (server, metrics) = Metrics::start_with(Server::builder().database(&database)).await;
    prepare(&server.client()).await;
    let mut blocker = SqliteConnection::connect(database.url()).await.unwrap();
    let lock = blocker.begin_with("BEGIN IMMEDIATE").await.unwrap();

    // A tonic channel would end the call by itself first.
    let socket = TcpStream::connect(server.address()).await.unwrap();
    let (mut sender, connection) = h2::client::handshake(socket).await.unwrap();
    tokio::spawn(connection);
    let request = http::Request::post(format!(
        "{}/creditd.v1.CreditService/GrantCredits",
        server.url()
    ));
    let request = request
        .header("content-type", "application/grpc")
        .header("grpc-timeout", "300m");
    let (response, mut body) = sender
        .send_request(request.body(()).unwrap(), false)
        .unwrap();
    let message = prost::Message::encode_to_vec(&raw_grant(String::new()));
    let framed = [&[0][..], &(message.len() as u32).to_be_bytes(), &message].concat();
    body.send_data(framed.into(), true).unwrap();
    let status = tonic::Status::from_header_map(response.await.unwrap().headers()).unwrap();
    assert_eq!(status.code(), Code::DeadlineExceeded);
    let counted = r#"creditd_calls_total{method="GrantCredits",code="DEADLINE_EXCEEDED"}"#;
    assert_eq!(metrics.value(counted).await, Some(1.));

    lock.rollback().await.unwrap();
    grant(5)
        .request_id("once")
        .send(&server.client())
        .await
        .unwrap();
    assert_eq!(
        entries()
            .send(&server.client())
            .await
            .unwrap()
            .entries
            .len(),
        1
    );
}

#[tokio::test]
async fn events_whose_reply_cannot_fit_are_refused_before_anything_is_written() {
    let server = Server::shared().await;
    let client = server.tenant().await;
    currency(CREDITS).send(&client).await.unwrap();
    for number in 0..60 {
        sum_meter(price(1))
            .key(format!("{number:064}"))
            .send(&client)
            .await
            .unwrap();
    }
    grant(1_000_000).send(&client).await.unwrap();
    let request = |count: usize| proto::IngestEventsRequest {
        events: Vec::from_iter((0..count).map(|number| proto::Event {
            id: number.to_string(),
            customer_id: CUSTOMER.into(),
            name: "use".into(),
            properties: [("units".into(), "1".into())].into(),
            ..Default::default()
        })),
        ..Default::default()
    };
    let mut raw = MeterServiceClient::new(client.transport());
    let error = raw.ingest_events(request(550)).await.unwrap_err();
    assert_eq!(error.code(), Code::InvalidArgument, "{error}");
    assert!(error.message().contains("send fewer"), "{error}");
    assert_eq!(events().send(&client).await.unwrap().events, []);

    // This one is rehearsed too, and fits.
    let mut small = tonic::Request::new(request(5));
    small
        .metadata_mut()
        .insert("creditd-max-reply-bytes", 60_000.into());
    let reply = raw.ingest_events(small).await.unwrap().into_inner();
    assert!(prost::Message::encoded_len(&reply) <= 60_000);
    assert_eq!(
        get_wallet()
            .send(&client)
            .await
            .unwrap()
            .wallet
            .balance
            .used,
        dec("300")
    );
}

#[tokio::test]
async fn wallets_whose_reply_cannot_fit_are_refused_before_any_is_made() {
    let server = Server::shared().await;
    let client = server.tenant().await;
    currency(CREDITS).send(&client).await.unwrap();
    let request = |count: usize| {
        let mut request = tonic::Request::new(proto::BatchCreateWalletsRequest {
            requests: Vec::from_iter((0..count).map(|number| proto::CreateWalletRequest {
                customer_id: number.to_string(),
                currency: CREDITS.into(),
                ..Default::default()
            })),
            ..Default::default()
        });
        request
            .metadata_mut()
            .insert("creditd-max-reply-bytes", 5_000.into());
        request
    };
    let mut raw = proto::wallet_service_client::WalletServiceClient::new(client.transport());
    let error = raw.batch_create_wallets(request(100)).await.unwrap_err();
    assert!(error.message().contains("send fewer"), "{error}");
    assert_eq!(
        ListWalletsRequest::new()
            .send(&client)
            .await
            .unwrap()
            .wallets,
        []
    );
    assert_eq!(
        raw.batch_create_wallets(request(10))
            .await
            .unwrap()
            .get_ref()
            .wallets
            .len(),
        10
    );
}

#[tokio::test]
async fn an_old_connection_is_asked_to_leave_and_keeps_its_stream() {
    const GOAWAY: u8 = 7;
    let server = Server::builder()
        .args(["--max-connection-age", "200ms"])
        .start()
        .await;
    let client = server.client();
    prepare(&client).await;
    let mut raw =
        proto::notification_service_client::NotificationServiceClient::new(client.transport());
    let watch = raw.watch_notifications(proto::WatchNotificationsRequest::default());
    let mut watch = watch.await.unwrap().into_inner();

    let mut socket = TcpStream::connect(server.address()).await.unwrap();
    socket
        .write_all(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0")
        .await
        .unwrap();
    let mut head = [0; 9];
    while head[3] != GOAWAY {
        socket.read_exact(&mut head).await.unwrap();
        socket
            .read_exact(&mut vec![0; head[2].into()])
            .await
            .unwrap();
    }
    for _ in 0..50 {
        grant(1).send(&client).await.unwrap();
        assert!(watch.message().await.unwrap().is_some());
    }
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn at_the_limit_of_open_files_the_server_waits_and_says_so_once() {
    let server = Server::builder().database(&Database::sqlite());
    let server = server.launcher(["prlimit", "--nofile=64"]).start().await;
    let client = server.client();
    prepare(&client).await;
    let mut crowd = Vec::new();
    for _ in 0..80 {
        crowd.push(TcpStream::connect(server.address()).await.unwrap());
    }
    let warnings = || server.stderr().matches("new connections must wait").count();
    eventually("the warning", async || (warnings() > 0).then_some(())).await;
    // Hundredths of a second on a processor, in user and in kernel mode.
    let busy = || {
        let stat = std::fs::read_to_string(format!("/proc/{}/stat", server.id())).unwrap();
        let fields = stat
            .rsplit_once(") ")
            .unwrap()
            .1
            .split(' ')
            .skip(11)
            .take(2);
        fields
            .map(|ticks| ticks.parse::<u64>().unwrap())
            .sum::<u64>()
    };
    let before = busy();
    tokio::time::sleep(Duration::from_secs(2)).await;
    assert!(busy() - before < 30, "it spins");
    grant(1).send(&client).await.unwrap();
    drop(crowd);
    grant(1).send(&server.client()).await.unwrap();
    assert_eq!(warnings(), 1);
}
