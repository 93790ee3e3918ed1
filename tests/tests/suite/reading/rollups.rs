//! Rollups stay exact through crashes and races, and `creditd verify` finds those that are not.

use std::sync::Arc;

use creditd_tests::{Server, eventually, wants_postgres};
use futures_util::future::join_all;

use super::*;

fn own_shop() -> Shop {
    let shop = Shop::on(
        Arc::new(block_on(Server::start())),
        Some(at(OPENING)),
        Policy::new(),
    );
    shop.ok(by_model());
    shop
}

fn events_of(rows: &[UsageHistoryRow]) -> i64 {
    rows.iter().map(|row| row.events).sum()
}

#[test]
fn the_worker_folds_with_no_read() {
    let shop = own_shop();
    shop.ok(event(1));
    let database = shop.server.database();
    let done =
        "SELECT count(*) FROM watermarks WHERE number = 1 AND NOT EXISTS (SELECT 1 FROM backlog)";
    block_on(eventually("a fold", async || {
        (database.number(done).await == 1).then_some(())
    }));
}

#[tokio::test]
async fn a_build_that_is_killed_goes_on_while_the_server_serves() {
    const EVENTS: i64 = 24_000;
    let mut server = Server::start().await;
    let (client, database) = (server.client(), server.database().clone());
    currency(CREDITS).send(&client).await.unwrap();
    by_model().send(&client).await.unwrap();
    grant(1_000_000).send(&client).await.unwrap();
    for _ in 0..EVENTS / 1_000 {
        let used = |number| event(1).property("model", number % 4);
        ingest((0..1_000).map(used)).send(&client).await.unwrap();
    }
    server.kill();
    database
        .run(&["migrate", "--rebuild-rollups"])
        .await
        .success();

    let progress = async || {
        database
            .number("SELECT coalesce(max(number), 0) FROM watermarks")
            .await
    };
    let (mut folded, mut added) = (progress().await, 0);
    assert_eq!(folded, 0);
    while folded < EVENTS / 2 {
        server.restart().await;
        event(1)
            .property("model", 0)
            .send(&server.client())
            .await
            .unwrap();
        added += 1;
        eventually("a step", async || (progress().await > folded).then_some(())).await;
        server.kill();
        folded = progress().await;
    }
    database.verify().await;
    server.restart().await;
    let groups = history()
        .group_by("model")
        .send(&server.client())
        .await
        .unwrap()
        .rows;
    assert_eq!(events_of(&groups), EVENTS + added);
    let credits: Decimal = groups.iter().map(|row| row.credits).sum();
    assert_eq!(credits, (2 * (EVENTS + added)).into());
}

#[test]
fn racing_replicas_count_everything_once() {
    if !wants_postgres("racing_replicas_count_everything_once") {
        return;
    }
    let shop = own_shop();
    let replica = block_on(shop.server.replica());
    let other = block_on(async { replica.client_for(&shop.tenant) });
    let clients = [shop.client.clone(), other];
    let customers = ["a", "b", "c"];
    for id in customers {
        shop.ok(grant(10_000).customer_id(id));
    }
    // Each caller has its own value, writes through one replica and reads through the other.
    let caller = async |number: usize| {
        let value = number.to_string();
        for round in 1..=15 {
            let used = |id| event(1).customer_id(id).property("model", &value);
            ingest(customers.map(used))
                .send(&clients[number % 2])
                .await
                .unwrap();
            let (customer, each) = if round % 2 == 0 {
                ("", 3)
            } else {
                (customers[number % 3], 1)
            };
            let question = history().customer_id(customer).group_by("model");
            let mut rows = question.send(&clients[1 - number % 2]).await.unwrap().rows;
            rows.retain(|row| row.group == value);
            assert_eq!(
                (events_of(&rows), rows[0].credits),
                (round * each, (2 * round * each).into())
            );
        }
    };
    let verifier = async {
        for _ in 0..3 {
            shop.server.database().verify().await;
        }
    };
    block_on(futures_util::future::join(
        join_all((0..6).map(caller)),
        verifier,
    ));
    assert_eq!(rows(&shop, history()), ["04-01 00 meter: 270 270 540"]);
}

#[tokio::test]
async fn verify_finds_wrong_rollups_and_a_rebuild_mends_them() {
    let mut server = Server::start().await;
    let (client, database) = (server.client(), server.database().clone());
    currency(CREDITS).send(&client).await.unwrap();
    by_model().send(&client).await.unwrap();
    for (id, units) in [("intact", 1), ("hurt", 2)] {
        grant(100)
            .customer_id(id)
            .invoice_id("i")
            .send(&client)
            .await
            .unwrap();
        event(units)
            .customer_id(id)
            .property("model", "m")
            .send(&client)
            .await
            .unwrap();
    }
    let before = history().group_by("model").send(&client).await.unwrap();

    let borrowed = "(SELECT state FROM sheets WHERE customer_id = 'intact' AND kind = 'all model' AND grain = 'day')";
    for (damage, whose) in [
        (
            format!(
                "UPDATE sheets SET state = {borrowed} WHERE customer_id = 'hurt' AND kind = 'all model'"
            ),
            "\"hurt\":",
        ),
        (
            "DELETE FROM sheets WHERE customer_id = 'hurt' AND grain = 'hour'".into(),
            "\"hurt\":",
        ),
        (
            "DELETE FROM sheets WHERE customer_id = '' AND grain = 'month'".into(),
            "\"default\":",
        ),
        (
            "DELETE FROM postings WHERE customer_id = '' AND term = 'event'".into(),
            "\"default\":",
        ),
        (
            "UPDATE postings SET high = 0 WHERE customer_id = 'hurt'".into(),
            "\"hurt\":",
        ),
        (
            "UPDATE watermarks SET sequence = 1 WHERE customer_id = 'hurt'".into(),
            "\"hurt\":",
        ),
        (
            "DELETE FROM watermarks WHERE customer_id = 'hurt'".into(),
            "\"hurt\":",
        ),
        (
            "DELETE FROM invoice_links WHERE customer_id = 'hurt'".into(),
            "\"hurt\":",
        ),
    ] {
        server.kill();
        database.verify().await;
        database.sql(&damage).await;
        let outcome = database.run(&["verify"]).await;
        assert_eq!(outcome.status.code(), Some(1), "{damage}: {outcome:?}");
        let is_named = outcome.stdout.contains(whose) && !outcome.stdout.contains("intact");
        assert!(is_named, "{damage}: {outcome:?}");

        database
            .run(&["migrate", "--rebuild-rollups"])
            .await
            .success();
        server.restart().await;
        assert_eq!(
            history()
                .group_by("model")
                .send(&server.client())
                .await
                .unwrap(),
            before
        );
    }
}
