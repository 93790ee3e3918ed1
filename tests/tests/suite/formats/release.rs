//! Upgrades from the last release's own binary, which `CREDITD_TEST_RELEASED_BINARY` names.

use std::{
    env,
    path::PathBuf,
    sync::Arc,
    time::{Duration, Instant},
};

use creditd_tests::{Database, Process, Server, creditd, eventually};
use futures_util::{StreamExt, stream};
use sqlx::{Connection, Executor, PgConnection, SqliteConnection};
use tonic_health::pb::health_check_response::ServingStatus;

use super::fixture::{FORMATS, format_of};
use crate::{
    faults::{
        load::{self, Load, Traffic},
        setting, traffic,
    },
    notifications::receiver::{OK, Receiver},
    shop::*,
};

const ENTRIES_PER_CUSTOMER: u64 = 100;

async fn serve_release(database: &Arc<Database>) -> Server {
    let path = env::var_os("CREDITD_TEST_RELEASED_BINARY");
    let path = PathBuf::from(path.expect("CREDITD_TEST_RELEASED_BINARY"));
    let server = Server::builder().binary(&path).database(database);
    server.args(["--webhook-timeout", "2s"]).start().await
}

/// Every row of the tables that a server of the release writes.
async fn contents(database: &Database) -> Vec<Vec<Vec<String>>> {
    let mut tables = Vec::new();
    for select in [
        "customer_id, version FROM customers",
        "customer_id, sequence FROM entries",
        "id, catalog_revision FROM tenants",
        "tenant, revision FROM catalog",
        "stamp, nonce FROM outbox",
        "tenant, position FROM feed",
        "id, feed_position FROM webhooks",
        "position, status FROM deliveries",
    ] {
        tables.push(
            database
                .sql(&format!("SELECT {select} ORDER BY 1, 2"))
                .await,
        );
    }
    tables
}

#[test]
#[ignore = "needs the release's binary"]
fn a_server_of_the_release_that_is_still_running_is_shut_out() {
    let receiver = Receiver::start(OK);
    block_on(async {
        let database = Database::create().await;
        let mut old = serve_release(&database).await;
        let client = old.client_builder().retries(0).build().unwrap();
        load::prepare(&client).await;
        receiver.webhook().send(&client).await.unwrap();
        let due = chrono::Utc::now() + Duration::from_secs(4);
        grant(5).expire_time(due).send(&client).await.unwrap();
        grant(5).send(&client).await.unwrap();

        let until_broken = Traffic {
            may_fail: true,
            ..traffic()
        };
        let mut before = Load::start(old.client_builder(), until_broken);
        before.progress(100).await;
        database.run(&["migrate"]).await.success();
        let migrated = contents(&database).await;
        let writes = before.finish().await;

        // It remembers this customer, and so would write without a read.
        let refusals = [
            debit(1).send(&client).await.err(),
            grant(1).customer_id("new").send(&client).await.err(),
            get_wallet().send(&client).await.err(),
            currency("other").send(&client).await.err(),
            receiver.webhook().send(&client).await.err(),
        ];
        assert!(refusals.iter().all(Option::is_some), "{refusals:?}");
        eventually(
            "the old server to be out, and its due work to be late",
            async || {
                let is_out = old.health().await == Some(ServingStatus::NotServing);
                (is_out && chrono::Utc::now() > due + Duration::from_secs(2)).then_some(())
            },
        )
        .await;
        assert_eq!(contents(&database).await, migrated);

        // Beside a new server too, it takes none of the outbox or the deliveries.
        let new = Server::builder().database(&database).start().await;
        debit(1).send(&new.client()).await.unwrap();
        let wallet = get_wallet().send(&new.client()).await.unwrap().wallet;
        assert_eq!(wallet.balance.available, dec("4"));
        load::check(&new.client(), writes).await;
        receiver.has_whole_feed(&database).await;
        assert_eq!(old.process().status(), None);
    });
}

/// Gives each customer a grant, and then debits by events.
async fn fill(client: &Client, customers: u64) {
    load::prepare(client).await;
    stream::iter(0..customers)
        .for_each_concurrent(64, async |number| {
            let request = grant(1_000).customer_id(number.to_string());
            request.send(client).await.unwrap();
        })
        .await;
    let count = customers * (ENTRIES_PER_CUSTOMER - 1);
    stream::iter((0..count).step_by(1_000))
        .for_each_concurrent(4, async |first| {
            let used = (first..count.min(first + 1_000)).map(|number| {
                event(1)
                    .customer_id((number % customers).to_string())
                    .id(number.to_string())
            });
            ingest(used).send(client).await.unwrap();
        })
        .await;
}

/// Kills `creditd migrate` within its transaction.
async fn interrupt_migration(database: &Database) {
    let migrate = || Process::spawn(creditd().args(["migrate", "--database", database.url()]));
    if database.path().is_some() {
        let mut rival = SqliteConnection::connect(database.url()).await.unwrap();
        rival.execute("PRAGMA busy_timeout = 0").await.unwrap();
        let mut process = migrate();
        while rival.execute("BEGIN IMMEDIATE; ROLLBACK").await.is_ok() {
            assert_eq!(process.status(), None, "it was over too soon");
        }
        process.kill();
    } else {
        // The migration stops at this table, half way down its file.
        let mut rival = PgConnection::connect(database.url()).await.unwrap();
        rival.execute("BEGIN; LOCK events").await.unwrap();
        let mut process = migrate();
        let waiting = "SELECT 1 FROM pg_locks WHERE relation = 'events'::regclass AND NOT granted";
        eventually("the migration", async || database.sql(waiting).await.pop()).await;
        process.kill();
        rival.close().await.unwrap();
    }
}

/// Waits until the rollups hold this many entries, for as long as they keep growing.
async fn folded(database: &Database, entries: u64) {
    let sum = "SELECT coalesce(sum(sequence), 0) FROM watermarks WHERE customer_id <> ''";
    let mut reached = 0;
    while reached < entries as i64 {
        reached = eventually("the rollups to grow", async || {
            tokio::time::sleep(Duration::from_millis(100)).await;
            Some(database.number(sum).await).filter(|&sum| sum > reached)
        })
        .await;
    }
}

/// `CREDITD_TEST_UPGRADE_ENTRIES` sets the size. It prints how long each step takes.
#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs the release's binary"]
async fn a_large_ledger_is_upgraded_whole_though_each_step_is_killed() {
    let entries = setting("CREDITD_TEST_UPGRADE_ENTRIES", 100_000);
    let database = Database::create().await;
    let mut old = serve_release(&database).await;
    fill(&old.client(), entries / ENTRIES_PER_CUSTOMER).await;
    old.terminate().await.success();
    let heads = "SELECT customer_id, checksum FROM customers WHERE customer_id <> '0' ORDER BY 1";
    let before = database.sql(heads).await;

    interrupt_migration(&database).await;
    assert_eq!(format_of(&database).await, 1);
    let mut old = serve_release(&database).await;
    debit(1).customer_id("0").send(&old.client()).await.unwrap();
    old.terminate().await.success();

    let start = Instant::now();
    database.run(&["migrate"]).await.success();
    println!("migrated after {:.2?}", start.elapsed());
    assert_eq!(format_of(&database).await, *FORMATS.end());
    let mut server = Server::builder().database(&database).start().await;
    let reply = debit(1).customer_id("0").send(&server.client()).await;
    println!("first debit after {:.2?}", start.elapsed());
    assert_eq!(reply.unwrap().wallet.unwrap().balance.available, dec("899"));
    for quarter in 1..4 {
        folded(&database, entries * quarter / 4).await;
        server.restart().await;
    }
    folded(&database, entries + 2).await;
    println!(
        "rollups built after {:.1?}, with three kills",
        start.elapsed()
    );

    assert_eq!(database.sql(heads).await, before);
    let start = Instant::now();
    let verified = database.run(&["verify"]).await.success();
    println!("{} in {:.1?}", verified.trim(), start.elapsed());
    assert!(verified.contains(&format!("{} entries", entries + 2)));
}
