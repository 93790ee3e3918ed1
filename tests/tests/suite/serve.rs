//! Starting the server, and what survives a restart.

use std::{fs, net::TcpListener, sync::Arc};

use creditd_tests::{Database, Server, run};
use tonic_health::pb::health_check_response::ServingStatus;

use crate::shop::*;

#[tokio::test]
async fn a_new_server_is_healthy_and_has_the_default_tenant() {
    let mut server = Server::start().await;
    assert_eq!(server.health().await, Some(ServingStatus::Serving));
    server
        .client()
        .create_currency(currency(CREDITS))
        .await
        .unwrap();
    grant(1).send(&server.client_for("default")).await.unwrap();
    let ready = format!("listening on {}\n", server.address());
    assert_eq!(server.terminate().await.success(), ready);
}

#[test]
fn everything_survives_a_restart() {
    let server = Arc::new(block_on(Server::start()));
    let shop = Shop::on(
        server,
        Some(at(OPENING)),
        limited([limit(60, IntervalUnit::Day)]),
    );
    shop.ok(sum_meter(price(1).per_units(3)));
    let id = shop.subscribe_to(monthly("pro", rolling(100, rollover())));
    shop.ok(clock("2026-04-10"));
    shop.ok(grant_on(5, "inv").priority(90));
    shop.ok(event(2).id("e"));
    let held = shop.ok(keep(20)).hold.unwrap();
    let spent = shop.ok(debit(10).request_id("r"));
    let state = |shop: &Shop| {
        (
            shop.wallet(),
            shop.grants(),
            shop.ledger(),
            shop.subscription(&id),
        )
    };
    let before = state(&shop);

    let shop = shop.restart();
    assert_eq!(state(&shop), before);
    assert_eq!(shop.idle(debit(10).request_id("r")), spent);
    assert_eq!(shop.idle(event(2).id("e")).status, EventStatus::Duplicate);
    shop.step(event(1), "used 11, spendable 29");
    shop.step(capture(&held), "used 31");
    shop.step(refund(&spent.debit_id), "available 79");
    shop.step(confirm("inv"), "available 84");
    shop.step(clock("2026-05-01"), "available 184");
}

/// Checks that `serve` fails with one line that holds this text, and returns the line.
async fn fails(listen: &str, database: &str, cause: &str) -> String {
    let outcome = run(["serve", "--dev", "--listen", listen, "--database", database]).await;
    assert!(
        !outcome.status.success() && outcome.stdout.is_empty(),
        "{outcome:?}"
    );
    assert_eq!(outcome.stderr.lines().count(), 1, "{outcome:?}");
    assert!(outcome.stderr.contains(cause), "{outcome:?}");
    outcome.stderr
}

const ANY_PORT: &str = "127.0.0.1:0";

#[tokio::test]
async fn a_wrong_database_url_is_one_clear_line() {
    fails(ANY_PORT, "ledger.txt", "sqlite://").await;
    let database = Database::sqlite();
    let nowhere = format!("{}/missing/creditd.db", database.url());
    fails(ANY_PORT, &nowhere, "missing").await;
}

#[tokio::test]
async fn a_postgres_that_hangs_up_is_one_clear_line_without_the_password() {
    let listener = tokio::net::TcpListener::bind(ANY_PORT).await.unwrap();
    let address = listener.local_addr().unwrap().to_string();
    tokio::spawn(async move { while listener.accept().await.is_ok() {} });
    let url = format!("postgres://creditd:hunter2@{address}/creditd");
    assert!(!fails(ANY_PORT, &url, "database").await.contains("hunter2"));
}

#[tokio::test]
async fn a_taken_port_is_one_clear_line() {
    let taken = TcpListener::bind(ANY_PORT).unwrap();
    let address = taken.local_addr().unwrap().to_string();
    fails(&address, Database::sqlite().url(), &address).await;
}

#[tokio::test]
async fn a_file_that_is_not_our_database_is_refused_untouched() {
    let (text, foreign) = (Database::sqlite(), Database::sqlite());
    fs::write(text.path().unwrap(), "Dear diary,\n".repeat(100)).unwrap();
    foreign.sql("CREATE TABLE recipes (name TEXT)").await;
    for database in [text, foreign] {
        let before = fs::read(database.path().unwrap()).unwrap();
        fails(ANY_PORT, database.url(), "not a").await;
        assert!(fs::read(database.path().unwrap()).unwrap() == before);
    }
}
