//! Which pages may call.

use creditd_tests::{Server, Web, run};
use http::Method;

use super::{DEBIT, debit_of, funded, used};
use crate::shop::*;

const APP: &str = "https://app.example.com";
const ALLOW: &str = "access-control-allow-origin";

#[tokio::test]
async fn only_named_origins_and_its_own_may_call() {
    let server = Server::builder().args(["--allow-origin", "https://App.example.com:443/"]);
    let server = server.start().await;
    let (client, web) = funded(&server).await;
    let (own, path) = (server.url(), format!("/creditd.v1.{DEBIT}"));
    for (origin, status, told) in [
        (APP, 200, Some(APP)),
        (&own, 200, None),
        ("http://app.example.com", 403, None),
        ("https://app.example.com.example.org", 403, None),
        ("http://127.0.0.1:1", 403, None),
        ("null", 403, None),
    ] {
        let page = web.with("origin", origin);
        let reply = page.post(DEBIT, debit_of(1).to_string()).await;
        assert_eq!(
            (reply.status(), reply.header(ALLOW)),
            (status, told),
            "{origin}"
        );
        let asking = page.with("access-control-request-headers", "authorization");
        let answer = asking.send(Method::OPTIONS, &path, "").await;
        assert_eq!(
            (answer.status() == 204, answer.header(ALLOW)),
            (told.is_some(), told)
        );
        assert_eq!(
            answer.header("access-control-allow-headers"),
            told.map(|_| "authorization")
        );
    }
    let proxied = web.with("origin", "https://credits.example.com");
    for (site, status) in [("same-origin", 200), ("same-site", 403)] {
        let reply = proxied
            .with("sec-fetch-site", site)
            .call(DEBIT, &debit_of(1))
            .await;
        assert_eq!(reply.0, status, "{site}");
    }
    assert_eq!(used(&client).await, dec("3"));

    for origin in [
        "*",
        "https://*.example.com",
        "app.example.com",
        "https://example.com/app",
    ] {
        let refused = run(["serve", "--allow-origin", origin]).await;
        assert!(refused.stderr.contains("expected one site"), "{refused:?}");
    }
}

#[tokio::test]
async fn without_keys_the_host_must_be_loopback() {
    let server = Server::shared().await;
    let (client, web) = funded(&server).await;
    for (host, status) in [
        ("localhost:8000", 200),
        ("[::1]", 200),
        ("rebound.example.com", 403),
        ("localhost.example.com", 403),
        ("127.0.0.1.example.com", 403),
    ] {
        let reply = web.with("host", host).call(DEBIT, &debit_of(1)).await;
        assert_eq!(reply.0, status, "{host}");
    }
    assert_eq!(used(&client).await, dec("2"));

    let keyed = Server::builder().needs_keys().start().await;
    let named = Web::new(&keyed).with("host", "credits.example.com");
    assert_eq!(named.call(DEBIT, &debit_of(1)).await.0, 401);
}
