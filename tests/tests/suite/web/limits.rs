//! Sizes, deadlines and overload.

use std::io::Write;

use creditd_tests::{Database, Server};
use flate2::{Compression, write::GzEncoder};
use serde_json::json;
use sqlx::{Connection, SqliteConnection};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};

use super::{DEBIT, WATCH, debit_of, funded, used};
use crate::shop::*;

fn gzip(text: &str) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

/// A debit of one credit in this many bytes.
fn padded(bytes: usize) -> String {
    let text = debit_of(1).to_string();
    " ".repeat(bytes - text.len()) + &text
}

#[tokio::test]
async fn a_request_has_at_most_4_mib_compressed_or_not() {
    let server = Server::shared().await;
    let (client, web) = funded(&server).await;
    let packing = web.with("content-encoding", "gzip");
    for (bytes, status) in [((4 << 20) + 1, 400), (12 << 20, 400), (4 << 20, 200)] {
        let text = padded(bytes);
        for reply in [
            packing.post(DEBIT, gzip(&text)).await,
            web.post(DEBIT, text).await,
        ] {
            assert_eq!(reply.status(), status, "{bytes}");
            let text = reply.json().await.to_string();
            assert_eq!(text.contains("at most 4194304"), status == 400, "{text}");
        }
    }
    assert_eq!(packing.post(DEBIT, padded(100)).await.status(), 400);
    let brotli = web.with("content-encoding", "br");
    assert_eq!(brotli.post(DEBIT, padded(100)).await.status(), 501);
    assert_eq!(used(&client).await, dec("2"));
}

/// Many clients send all of a request before they read, and some do not say how long it is.
#[tokio::test]
async fn a_refusal_reaches_a_client_that_is_still_sending() {
    let server = Server::shared().await;
    let mut stream = TcpStream::connect(server.address()).await.unwrap();
    let text = padded(16 << 20);
    let requests = format!(
        "POST /creditd.v1.{DEBIT} HTTP/1.1\r\nhost: localhost\r\ncontent-type: application/json\r\n\
         transfer-encoding: chunked\r\n\r\n{:x}\r\n{text}\r\n0\r\n\r\n\
         GET /nothing HTTP/1.1\r\nhost: localhost\r\nconnection: close\r\n\r\n",
        text.len()
    );
    stream.write_all(requests.as_bytes()).await.unwrap();
    let mut replies = String::new();
    stream.read_to_string(&mut replies).await.unwrap();
    assert!(replies.starts_with("HTTP/1.1 400"), "{replies}");
    assert!(replies.contains("at most 4194304"), "{replies}");
    assert!(replies.contains("HTTP/1.1 404"), "{replies}");
}

#[tokio::test]
async fn deep_nesting_and_broken_envelopes_are_refused() {
    let server = Server::shared().await;
    let (_, web) = funded(&server).await;
    let deep = format!("{}{}", r#"{"anyOf":["#.repeat(50_000), "]}".repeat(50_000));
    let meter = format!(r#"{{"meter": {{"filters": [{deep}]}}}}"#);
    let error = web
        .post("MeterService/CreateMeter", meter)
        .await
        .json()
        .await;
    assert!(
        error["message"]
            .as_str()
            .unwrap()
            .contains("nested more than"),
        "{error}"
    );

    let streaming = web.with("content-type", "application/connect+json");
    for body in [
        &b""[..],
        b"{}",
        b"\0\0\0\0\x09{}",
        b"\x01\0\0\0\x02{}",
        b"\0\0\0\0\x01{}",
    ] {
        let (end, _) = streaming.post(WATCH, body).await.next_message().await;
        assert_eq!(end["error"]["code"], "invalid_argument", "{body:?}");
    }
}

#[tokio::test]
async fn a_waiting_call_meets_its_deadline_and_takes_a_place() {
    let database = Database::sqlite();
    let server = Server::builder()
        .database(&database)
        .args(["--max-calls", "1"]);
    let server = server.start().await;
    let (client, web) = funded(&server).await;
    let mut once = debit_of(1);
    once["request_id"] = json!("once");
    let (status, _) = web
        .with("connect-timeout-ms", "soon")
        .call(DEBIT, &once)
        .await;
    assert_eq!(status, 400);

    let mut blocker = SqliteConnection::connect(database.url()).await.unwrap();
    let lock = blocker.begin_with("BEGIN IMMEDIATE").await.unwrap();
    let (status, error) = web
        .with("connect-timeout-ms", "50")
        .call(DEBIT, &once)
        .await;
    assert_eq!((status, &error["code"]), (504, &json!("deadline_exceeded")));

    let calls = [(); 2].map(|()| Box::pin(web.call(DEBIT, &once)));
    let ((status, error), _, mut waiting) = futures_util::future::select_all(calls).await;
    assert_eq!(
        (status, &error["code"]),
        (429, &json!("resource_exhausted"))
    );
    lock.rollback().await.unwrap();
    assert_eq!(waiting.remove(0).await.0, 200);
    assert_eq!(used(&client).await, dec("1"));
}
