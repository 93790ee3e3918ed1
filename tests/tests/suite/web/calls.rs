//! Requests, replies, errors and streams.

use base64::{Engine, engine::general_purpose::STANDARD_NO_PAD};
use creditd_client::proto;
use creditd_tests::{Metrics, Server, Web};
use http::Method;
use prost::Message;
use serde_json::{Value, json};

use super::{DEBIT, WATCH, debit_of, funded, used};
use crate::shop::*;

#[tokio::test]
async fn one_request_id_is_one_debit_however_it_is_spoken() {
    let server = Server::shared().await;
    let (client, web) = funded(&server).await;
    grant(200_000_000).send(&client).await.unwrap();
    // More digits than a float holds.
    let amount = "123456789.0000000001";
    let fields = format!(r#""currency": "{CREDITS}", "amount": {amount}, "requestId": "once""#);
    let text = format!(r#"{{"customerId": "{CUSTOMER}", {fields}}}"#);
    let first = web.post(DEBIT, text.clone()).await;
    assert_eq!(first.header("content-type"), Some("application/json"));
    let first = first.json().await;
    assert_eq!(first["charged"], amount);

    let with_charset = web.with("content-type", "Application/JSON; charset=utf-8");
    let again = with_charset.post(DEBIT, text).await.json().await;
    assert_eq!(again["debitId"], first["debitId"]);

    let request = debit(dec(amount)).request_id("once");
    let bytes = proto::DebitRequest::from(request.clone()).encode_to_vec();
    let binary = web.with("content-type", "application/proto");
    let reply = proto::DebitResponse::decode(binary.post(DEBIT, bytes).await.bytes().await);
    assert_eq!(reply.unwrap().debit_id, first["debitId"]);

    assert_eq!(
        request.send(&client).await.unwrap().debit_id,
        first["debitId"]
    );
    assert_eq!(used(&client).await, dec(amount));
}

#[tokio::test]
async fn properties_may_be_numbers_and_booleans() {
    let server = Server::shared().await;
    let (client, web) = funded(&server).await;
    let properties = json!({"units": 2.5, "cached": true, "absent": null});
    let event =
        json!({"id": "e", "customer_id": CUSTOMER, "name": "use", "properties": properties});
    web.call("MeterService/IngestEvents", &json!({"events": [event]}))
        .await;
    assert_eq!(used(&client).await, dec("2.5"));
    let filter = json!({"customer_id": CUSTOMER});
    let (_, listed) = web.call("MeterService/ListEvents", &filter).await;
    let stored = &listed["events"][0]["event"]["properties"];
    assert_eq!(
        *stored,
        json!({"units": "2.5", "cached": "true"}),
        "{listed}"
    );
}

#[tokio::test]
async fn an_error_has_its_status_code_and_details() {
    let server = Server::shared().await;
    let (client, web) = funded(&server).await;
    let (status, error) = web.call(DEBIT, &debit_of(101)).await;
    assert_eq!(
        (status, &error["code"]),
        (400, &json!("failed_precondition"))
    );
    let detail = &error["details"][0];
    assert_eq!(detail["type"], "google.rpc.ErrorInfo");
    assert_eq!(detail["debug"]["reason"], "INSUFFICIENT_CREDITS");
    let bytes = STANDARD_NO_PAD.decode(detail["value"].as_str().unwrap());
    let info = tonic_types::pb::ErrorInfo::decode(&bytes.unwrap()[..]).unwrap();
    assert_eq!(dec(&info.metadata["available"]), dec("100"));

    let mut misspelt = debit_of(1);
    misspelt["reqest_id"] = json!("once");
    let (status, error) = web.call(DEBIT, &misspelt).await;
    assert_eq!(status, 400);
    assert_eq!(error["message"], "reqest_id is no field: is it request_id?");
    assert_eq!(
        error["details"][1]["debug"]["fieldViolations"][0]["field"],
        "reqest_id"
    );
    assert_eq!(used(&client).await, Decimal::ZERO);
}

#[tokio::test]
async fn what_is_no_call_is_told_why() {
    let server = Server::shared().await;
    let (client, web) = funded(&server).await;
    let (debit, watch) = (
        format!("/creditd.v1.{DEBIT}"),
        format!("/creditd.v1.{WATCH}"),
    );
    let reflection = "/grpc.reflection.v1.ServerReflection/ServerReflectionInfo";
    let (json, form) = ("application/json", "application/x-www-form-urlencoded");
    for (method, path, content_type, status, advice) in [
        (Method::GET, &*debit, json, 405, "POST"),
        (
            Method::POST,
            &debit,
            form,
            415,
            "content-type: application/json",
        ),
        (
            Method::POST,
            &debit,
            "text/plain",
            415,
            "content-type: application/json",
        ),
        (
            Method::POST,
            &debit,
            "application/grpc",
            415,
            "gRPC over HTTP/2",
        ),
        (Method::POST, &watch, json, 415, "application/connect+json"),
        (
            Method::POST,
            "/creditd.v1.CreditService/Steal",
            json,
            404,
            "/openapi.json",
        ),
        (Method::POST, reflection, json, 404, "/openapi.json"),
    ] {
        let web = web.with("content-type", content_type);
        let reply = web.send(method, path, debit_of(1).to_string()).await;
        assert_eq!(reply.status(), status, "{path} as {content_type}");
        let message = reply.json().await["message"].to_string();
        assert!(message.contains(advice), "{message}");
    }
    assert_eq!(used(&client).await, Decimal::ZERO);
}

#[tokio::test]
async fn a_stream_brings_notifications_and_says_how_it_ended() {
    let mut server = Server::start().await;
    let client = server.client();
    currency(CREDITS).send(&client).await.unwrap();
    let mut streams = Vec::new();
    for web in [Web::new(&server), Web::http2(&server)] {
        let mut refused = web.open(WATCH, &json!({"resume_token": "?"})).await;
        let (end, is_last) = refused.next_message().await;
        assert_eq!((refused.status(), is_last), (200, true));
        assert_eq!(end["error"]["code"], "invalid_argument");
        streams.push(web.open(WATCH, &json!({"types": ["credit.added"]})).await);
    }
    grant(7).send(&client).await.unwrap();
    for stream in &mut streams {
        assert_eq!(
            stream.header("content-type"),
            Some("application/connect+json")
        );
        let amount = loop {
            let (message, is_last) = stream.next_message().await;
            assert!(!is_last, "{message}");
            if let Some(notification) = message.get("notification") {
                break notification["entry"]["amount"].clone();
            }
        };
        assert_eq!(dec(amount.as_str().unwrap()), dec("7"));
    }
    assert!(server.terminate().await.status.success());
    for stream in &mut streams {
        let end = loop {
            if let (end, true) = stream.next_message().await {
                break end;
            }
        };
        assert_eq!(end["error"]["code"], "unavailable");
    }
}

#[tokio::test]
async fn health_and_the_description_need_no_key() {
    let server = Server::builder().needs_keys().start().await;
    let web = Web::new(&server);
    let health = web
        .send(Method::POST, "/grpc.health.v1.Health/Check", "")
        .await;
    assert_eq!(health.json().await, json!({"status": "SERVING"}));
    let long = json!({"service": "x".repeat(5_000)}).to_string();
    let health = web
        .send(Method::POST, "/grpc.health.v1.Health/Check", long)
        .await;
    assert_eq!(health.status(), 400);

    let document = web
        .send(Method::GET, "/openapi.json", "")
        .await
        .json()
        .await;
    let follow = |schema: &Value| {
        document
            .pointer(&schema["$ref"].as_str().unwrap()[1..])
            .unwrap()
    };
    let debit = &document["paths"][format!("/creditd.v1.{DEBIT}")]["post"];
    let request = follow(&debit["requestBody"]["content"]["application/json"]["schema"]);
    assert_eq!(request["properties"]["amount"]["format"], "decimal");
    assert_ne!(request["properties"]["requestId"]["description"], "");
    for path in document["paths"].as_object().unwrap().keys() {
        assert_eq!(
            web.send(Method::POST, path, "{}").await.status(),
            401,
            "{path}"
        );
    }
}

#[tokio::test]
async fn metrics_count_json_as_they_count_grpc() {
    let (server, metrics) = Metrics::start_server().await;
    let (_, web) = funded(&server).await;
    for request in [debit_of(1), debit_of(1), debit_of(1_000), debit_of(true)] {
        web.call(DEBIT, &request).await;
    }

    for (code, count) in [
        ("OK", 2.),
        ("FAILED_PRECONDITION", 1.),
        ("INVALID_ARGUMENT", 1.),
    ] {
        let name = format!(r#"creditd_calls_total{{method="Debit",code="{code}"}}"#);
        assert_eq!(metrics.value(&name).await, Some(count), "{code}");
    }
}
