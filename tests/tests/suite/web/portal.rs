//! Portal links, and what they show.

use std::time::Duration;

use creditd_tests::{Server, Web, eventually};
use http::Method;

use super::get;
use crate::shop::{IntervalUnit::Day, *};

const BASE: &str = "https://credits.example.com/shop";

fn link() -> CreatePortalLinkRequest {
    CreatePortalLinkRequest::new().customer_id(CUSTOMER)
}

#[tokio::test]
async fn a_link_works_everywhere_until_it_or_its_key_ends() {
    let server = Server::builder().needs_keys().args([
        "--public-url",
        &format!("{BASE}/"),
        "--log",
        "debug",
    ]);
    let mut server = server.start().await;
    let key = server.database().create_key("shop", "admin").await;
    let client = server.client_builder().api_key(&key).build().unwrap();
    currency(CREDITS).send(&client).await.unwrap();
    grant(1_234).send(&client).await.unwrap();
    let made = link().send(&client).await.unwrap();
    assert!((59..=60).contains(&(made.expire_time - Utc::now()).num_minutes()));
    let brief = link()
        .ttl(Duration::from_millis(1))
        .send(&client)
        .await
        .unwrap()
        .url;
    let (path, brief) = (
        made.url.strip_prefix(BASE).unwrap(),
        brief.strip_prefix(BASE).unwrap(),
    );

    server.restart().await;
    let (replica, web) = (server.replica().await, Web::new(&server));
    for web in [&web, &Web::new(&replica)] {
        assert!(get(web, path).await.1.contains("1,234.00"));
    }
    let reply = web.send(Method::GET, path, "").await;
    assert_eq!(reply.header("referrer-policy"), Some("no-referrer"));
    let token = path.strip_prefix("/portal/").unwrap();
    assert!(!server.stderr().contains(token) && !get(&web, path).await.1.contains(token));
    for dead in [
        brief,
        &path[..path.len() - 1],
        &path.replace("/portal/", "/portal/AAAA"),
    ] {
        let (status, html) = get(&web, dead).await;
        assert!(status == 404 && !html.contains("1,234"), "{dead}");
    }
    let as_session = web.with("cookie", &format!("creditd_session={token}"));
    assert_eq!(get(&as_session, "/").await.0, 303);

    let id = client
        .get_caller(GetCallerRequest::new())
        .await
        .unwrap()
        .api_key_id;
    client
        .revoke_api_key(RevokeApiKeyRequest::new().id(id))
        .await
        .unwrap();
    eventually("the link to end", async || {
        (get(&web, path).await.0 == 404).then_some(())
    })
    .await;
}

#[test]
fn a_portal_shows_its_own_credits_and_nothing_of_the_merchants() {
    let shop = Shop::with(limited([
        limit(500, Day).per_seat(true),
        limit(777, Day).seat_id("hidden-seat"),
    ]));
    let page = |request: CreatePortalLinkRequest, query: &str| {
        let url = shop.ok(request).url + query;
        let (status, html) = block_on(get(
            &Web::new(&shop.server),
            url.strip_prefix(&shop.server.url()).unwrap(),
        ));
        assert_eq!(status, 200, "{html}");
        assert!(!html.contains("hidden-"), "{html}");
        html
    };
    assert!(page(link(), "").contains("no credits yet"));
    shop.ok(sum_meter(price(1)).key("hidden-meter"));
    shop.ok(currency("hidden-currency"));
    let gift = grant_until(9_000, "2026-06-01")
        .cost(usd("86.42"))
        .description("hidden-words");
    shop.ok(gift
        .reference("hidden-reference")
        .metadata([("hidden-key", "hidden-value")]));
    shop.ok(grant(4_321).customer_id("other"));
    shop.ok(grant(650).seat_id("own"));
    for (seat, units) in [("own", 11), ("member", 22), ("hidden-seat", 33)] {
        shop.ok(event(units).seat_id(seat));
    }
    let shows = |html: String, figures: [(&str, bool); 5]| {
        for (figure, is_shown) in figures
            .into_iter()
            .chain([("86.42", false), ("4,321", false)])
        {
            assert_eq!(html.contains(figure), is_shown, "{figure}: {html}");
        }
    };
    let elsewhere = "?customer=other&id=other&seat=own";
    shows(
        page(link(), elsewhere),
        [
            ("8,945.00", true),
            ("1\u{a0}Jun\u{a0}2026", true),
            ("+9,000.00", true),
            ("−33.00", true),
            ("639.00", true),
        ],
    );
    shows(
        page(link().seat_id("own"), ""),
        [
            ("639.00", true),
            ("−11.00", true),
            ("−22.00", false),
            ("8,945", false),
            ("9,000", false),
        ],
    );
    shows(
        page(link().seat_id("member"), elsewhere),
        [
            ("478.00 left", true),
            ("−22.00", true),
            ("33.00", false),
            ("8,945", false),
            ("639", false),
        ],
    );
    let overflow = Policy::new().seat_overflow(SeatOverflowPolicy::new().enabled(true));
    shop.ok(currency_policy(overflow));
    shop.ok(event(700).seat_id("own"));
    shows(
        page(link().seat_id("own"), ""),
        [
            ("−639.00", true),
            ("−61.00", true),
            ("shared credits", true),
            ("−22.00", false),
            ("8,884", false),
        ],
    );
    shop.invalid(link().ttl(Duration::from_secs(31 * 86_400)), "ttl");
}
