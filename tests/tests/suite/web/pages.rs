//! The dashboard on either database: the demo, sessions, and the checks on a form.

use std::collections::{BTreeSet, VecDeque};

use creditd_tests::{Database, Server, Web, WebReply, eventually};
use http::Method;

use super::get;
use crate::shop::*;

/// As a form of the server's own pages.
fn form(server: &Server) -> Web {
    let web = Web::new(server).with("content-type", "application/x-www-form-urlencoded");
    web.with("origin", &server.url())
}

async fn post(web: &Web, path: &str, body: &str) -> WebReply {
    web.send(Method::POST, path, body.to_owned()).await
}

/// The `Set-Cookie` of a sign-in.
async fn sign_in(web: &Web, key: &str) -> String {
    let reply = post(web, "/sign-in?next=//example.com", &format!("key={key}")).await;
    assert_eq!((reply.status(), reply.header("location")), (303, Some("/")));
    reply.header("set-cookie").unwrap().into()
}

fn with_session(web: &Web, cookie: &str) -> Web {
    web.with("cookie", cookie.split(';').next().unwrap())
}

#[tokio::test]
async fn the_demo_has_every_page_and_needs_an_empty_database() {
    let database = Database::create().await;
    let demo = Server::builder().database(&database).args(["--demo"]);
    let mut server = demo.clone().start().await;
    let report = GetReportRequest::new()
        .currency("credits")
        .send(&server.client())
        .await;
    let months = report.unwrap().rows;
    assert!(
        months
            .iter()
            .filter(|month| month.used > dec("1000"))
            .count()
            >= 3
    );

    let (web, mut seen, mut queue) = (
        Web::new(&server),
        BTreeSet::new(),
        VecDeque::from(["/".to_owned()]),
    );
    while let Some(address) = queue.pop_front() {
        let (status, html) = get(&web, &address).await;
        assert_eq!(status, 200, "{address}: {html}");
        let links = html
            .split("href=\"/")
            .skip(1)
            .filter_map(|rest| rest.split('"').next());
        for link in links.filter(|link| !link.starts_with("assets")) {
            if seen.insert(link.split('?').next().unwrap().to_owned()) {
                queue.push_back(format!("/{}", link.replace("&#38;", "&")));
            }
        }
    }
    for page in [
        "customer/usage",
        "subscription",
        "entry",
        "event",
        "plan",
        "webhook",
        "do/change",
    ] {
        assert!(seen.contains(page), "{page}");
    }

    let printed = server.terminate().await.success();
    assert!(
        printed.contains(&format!("the dashboard is at {}/", server.url())),
        "{printed}"
    );
    let with_a_key = Database::create().await;
    with_a_key.create_key("default", "read").await;
    for (again, cause) in [
        (demo.clone(), "has data"),
        (demo.clone().database(&with_a_key), "has data"),
        (demo.needs_keys(), "needs --dev"),
    ] {
        let refusal = again.try_start().await.err().expect("a refusal");
        assert!(refusal.stderr.contains(cause), "{refusal:?}");
    }
}

#[tokio::test]
async fn a_session_outlives_its_server_and_not_its_key() {
    let mut server = Server::builder()
        .needs_keys()
        .args(["--log", "debug"])
        .start()
        .await;
    let key = server.database().create_key("shop", "admin").await;
    let cookie = sign_in(&form(&server), &key).await;
    assert!(
        cookie.ends_with("; HttpOnly; SameSite=Lax") && !cookie.contains(&key[8..]),
        "{cookie}"
    );
    let proxied = form(&server)
        .with("origin", "https://credits.example.com")
        .with("sec-fetch-site", "same-origin");
    assert!(sign_in(&proxied, &key).await.ends_with("; Secure"));
    assert!(!server.stderr().contains(&key[8..]));

    server.restart().await;
    let replica = server.replica().await;
    for server in [&server, &replica] {
        assert_eq!(
            get(&with_session(&Web::new(server), &cookie), "/keys")
                .await
                .0,
            200
        );
    }
    let (stranger, web) = (Web::new(&server), with_session(&Web::new(&server), &cookie));
    let altered = with_session(&stranger, &cookie.replacen('=', "=AAAA", 1));
    assert_eq!(
        (
            get(&stranger, "/keys").await.0,
            get(&altered, "/keys").await.0
        ),
        (303, 303)
    );
    assert_eq!(get(&web, "/?tenant=default").await.0, 403);

    let admin = server.client_builder().api_key(&key).build().unwrap();
    let id = admin
        .get_caller(GetCallerRequest::new())
        .await
        .unwrap()
        .api_key_id;
    admin
        .revoke_api_key(RevokeApiKeyRequest::new().id(id))
        .await
        .unwrap();
    eventually("the session to end", async || {
        (get(&web, "/keys").await.0 == 303).then_some(())
    })
    .await;
}

#[tokio::test]
async fn a_form_needs_its_own_origin_and_the_scope_and_counts_once() {
    const OTHER: &str = "https://app.example.com";
    const GRANT: &str =
        "customer_id=acme&currency=credits&amount=5&description=why&request_id=once&step=send";
    let server = Server::builder()
        .needs_keys()
        .args(["--allow-origin", OTHER])
        .start()
        .await;
    let (database, web) = (server.database(), form(&server));
    let (write, read) = (
        database.create_key("shop", "write").await,
        database.create_key("shop", "read").await,
    );
    let client = server.client_builder().api_key(&write).build().unwrap();
    currency("credits").send(&client).await.unwrap();
    let (writes, reads) = (sign_in(&web, &write).await, sign_in(&web, &read).await);
    let writer = with_session(&web, &writes);
    let nameless = Web::new(&server).with("content-type", "application/x-www-form-urlencoded");
    for (from, status) in [
        (writer.with("origin", OTHER), 403),
        (writer.with("origin", "null"), 403),
        (writer.with("sec-fetch-site", "same-site"), 403),
        (with_session(&nameless, &writes), 403),
        (with_session(&web, &reads), 403),
        (web.clone(), 303),
    ] {
        assert_eq!(post(&from, "/do/grant", GRANT).await.status(), status);
    }
    let read_by_guest = writer
        .with("origin", OTHER)
        .send(Method::GET, "/", "")
        .await;
    assert_eq!(read_by_guest.header("access-control-allow-origin"), None);
    let without_reason = post(&writer, "/do/grant", &GRANT.replace("why", "+")).await;
    assert!(String::from_utf8_lossy(&without_reason.bytes().await).contains("Reason is required."));
    assert_eq!(
        client
            .list_entries(ListEntriesRequest::new())
            .await
            .unwrap()
            .entries,
        []
    );

    let (first, second) = tokio::join!(
        post(&writer, "/do/grant", GRANT),
        post(&writer, "/do/grant", GRANT)
    );
    assert_eq!((first.status(), second.status()), (303, 303));
    let entries = client
        .list_entries(ListEntriesRequest::new())
        .await
        .unwrap()
        .entries;
    assert_eq!(list(entries.iter().map(|entry| entry.amount)), "5");
}
