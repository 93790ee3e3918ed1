//! Stopping, backing up, migrating and verifying.

use std::{fs, os::unix::fs::PermissionsExt, path::Path};

use creditd_tests::{Database, Server, check_tenant, on_citus, postgres_url, wants_postgres};
use futures_util::future::join_all;
use tonic_health::pb::{
    HealthCheckRequest, health_check_response::ServingStatus, health_client::HealthClient,
};

use crate::{
    faults::{
        load::{self, Load},
        traffic,
    },
    shop::*,
};

fn mode(path: impl AsRef<Path>) -> u32 {
    fs::metadata(path).unwrap().permissions().mode() & 0o777
}

#[tokio::test]
async fn sigterm_reports_not_serving_ends_the_streams_and_exits_0() {
    let mut server = Server::builder()
        .args(["--shutdown-timeout", "1h"])
        .start()
        .await;
    let watch = HealthClient::new(server.channel())
        .watch(HealthCheckRequest::default())
        .await;
    let mut watch = watch.unwrap().into_inner();
    let mut next = async || watch.message().await.unwrap().map(|reply| reply.status());
    assert_eq!(next().await, Some(ServingStatus::Serving));
    let client = server.client();
    let _stream = client
        .watch_notifications(WatchNotificationsRequest::new())
        .await
        .unwrap();
    server.terminate().await.success();
    assert_eq!(next().await, Some(ServingStatus::NotServing));
}

#[tokio::test]
async fn a_call_that_never_ends_holds_up_the_exit_only_until_the_deadline() {
    use tokio::io::{AsyncReadExt, AsyncWriteExt};

    let mut server = Server::builder()
        .args(["--shutdown-timeout", "500ms"])
        .start()
        .await;
    let mut stalled = tokio::net::TcpStream::connect(server.address())
        .await
        .unwrap();
    // An HTTP/2 preface and empty settings, and then no answer to the server's farewell.
    let opening = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0";
    stalled.write_all(opening).await.unwrap();
    stalled.read_u8().await.unwrap();
    let outcome = server.terminate().await;
    assert!(outcome.stderr.contains("still open"), "{outcome:?}");
    outcome.success();
}

#[tokio::test]
async fn a_backup_under_load_is_whole_private_and_can_be_served() {
    let (database, copy) = (Database::sqlite(), Database::sqlite());
    let server = Server::builder().database(&database).start().await;
    load::prepare(&server.client()).await;
    let mut load = Load::start(server.client_builder(), traffic());
    load.progress(200).await;
    let count = "SELECT count(*) FROM entries";
    let (before, target) = (database.number(count).await, copy.path().unwrap());
    let backup = ["backup", target.to_str().unwrap()];
    database.run(&backup).await.success();
    load.progress(20).await;
    load::check(&server.client(), load.finish().await).await;

    let live = database.path().unwrap().display();
    assert_eq!(
        [format!("{live}"), format!("{live}-wal"), backup[1].into()].map(mode),
        [0o600; 3]
    );
    let bytes = fs::read(target).unwrap();
    assert!(database.run(&backup).await.stderr.contains("exists"));
    assert!(fs::read(target).unwrap() == bytes);
    assert_eq!(fs::read_dir(target.parent().unwrap()).unwrap().count(), 1);

    copy.verify().await;
    assert!(copy.number(count).await >= before);
    let restored = Server::builder().database(&copy).start().await;
    check_tenant(&restored.client()).await;
    grant(1).send(&restored.client()).await.unwrap();
}

/// The log is full at 64 MiB, and the writer would not copy it by itself before 256.
#[tokio::test]
async fn the_sqlite_log_is_reused_and_loses_nothing() {
    const MIB: u64 = 1 << 20;
    let database = Database::sqlite();
    let mut server = Server::builder().database(&database).start().await;
    let client = server.client();
    currency(CREDITS).send(&client).await.unwrap();
    sum_meter(price(1)).send(&client).await.unwrap();
    grant(1_000_000).send(&client).await.unwrap();
    let size = |suffix: &str| {
        let path = format!("{}{suffix}", database.path().unwrap().display());
        fs::metadata(path).unwrap().len()
    };
    let mut sent = 0;
    while sent < 40_000 {
        assert!(size("-wal") < 150 * MIB, "the log keeps growing");
        let wide = |_| {
            let mut event = event(1);
            event.properties.insert("note".into(), "x".repeat(4_000));
            event
        };
        ingest((0..500).map(wide)).send(&client).await.unwrap();
        sent += 500;
    }
    // A process that found the file unlocked would remove the log as it closed it.
    assert_eq!(database.number("SELECT count(*) FROM events").await, sent);
    assert!(size("-wal") > 64 * MIB);

    server.kill();
    server.restart().await;
    let debit = debit(1).send(&server.client()).await.unwrap();
    assert_eq!(debit.wallet.unwrap().balance.used, (sent + 1).into());
}

#[tokio::test]
async fn a_database_from_a_newer_version_is_refused_untouched() {
    let database = Database::create().await;
    database.run(&["migrate"]).await.success();
    database
        .sql("INSERT INTO creditd_schema VALUES (1000); DELETE FROM tenants")
        .await;
    let file = || database.path().map(|path| fs::read(path).unwrap());
    let before = file();
    let commands: [&[&str]; 4] = [
        &["serve", "--listen", "localhost:0"],
        &["migrate"],
        &["verify"],
        &["keys", "create", "--scope", "root"],
    ];
    for command in commands {
        let outcome = database.run(command).await;
        assert!(
            !outcome.status.success() && outcome.stderr.contains("newer"),
            "{outcome:?}"
        );
    }
    assert!(file() == before);
    assert_eq!(database.number("SELECT count(*) FROM tenants").await, 0);
}

#[tokio::test]
async fn servers_may_start_and_migrate_at_once() {
    for _ in 0..3 {
        let builder = Server::builder().database(&Database::create().await);
        let servers = join_all((0..4).map(|_| builder.clone().start())).await;
        currency(CREDITS).send(&servers[0].client()).await.unwrap();
        for server in &servers {
            grant(1).send(&server.client()).await.unwrap();
        }
        let wallet = get_wallet()
            .send(&servers[0].client())
            .await
            .unwrap()
            .wallet;
        assert_eq!(wallet.balance.available, dec("4"));
    }
}

#[tokio::test]
async fn only_a_citus_cluster_is_distributed() {
    let outcome = Database::sqlite().run(&["migrate", "--citus"]).await;
    assert!(
        !outcome.status.success() && outcome.stderr.contains("citus extension"),
        "{outcome:?}"
    );
}

#[tokio::test]
async fn a_database_in_use_is_distributed_with_its_rows() {
    let Some(url) = postgres_url().filter(|_| on_citus()) else {
        return eprintln!("skipped: this needs CREDITD_TEST_CITUS=1");
    };
    let database = Database::postgres(&url).await;
    let mut server = Server::builder().database(&database).start().await;
    load::prepare(&server.client()).await;
    let mut load = Load::start(server.client_builder(), traffic());
    load.progress(50).await;
    server.terminate().await.success();
    for _ in 0..2 {
        database.run(&["migrate", "--citus"]).await.success();
    }
    server.restart().await;
    load.progress(50).await;
    load::check(&server.client(), load.finish().await).await;
    let nodes = "SELECT count(DISTINCT (nodename, nodeport)) FROM citus_shards WHERE table_name = 'entries'::regclass";
    assert!(database.number(nodes).await >= 2);
}

#[tokio::test]
async fn verify_catches_each_row_changed_by_hand() {
    let edits = [
        "UPDATE entries SET amount = '2' WHERE sequence = 2 AND",
        "UPDATE entries SET available = '100' WHERE sequence = 3 AND",
        "UPDATE entries SET description = 'a gift' WHERE sequence = 2 AND",
        "UPDATE entries SET type = 'capture' WHERE sequence = 2 AND",
        "UPDATE entries SET previous = 1 WHERE sequence = 3 AND",
        "UPDATE entries SET sequence = 9 WHERE sequence = 3 AND",
        "DELETE FROM entries WHERE sequence = 2 AND",
        "DELETE FROM entries WHERE sequence = 3 AND",
        "DELETE FROM entries WHERE",
        "WITH rich AS MATERIALIZED (SELECT state FROM wallets WHERE customer_id = 'rich') \
         UPDATE wallets SET state = (SELECT state FROM rich) WHERE",
        "UPDATE wallets SET seat_id = 'other' WHERE",
        "DELETE FROM wallets WHERE",
        "WITH rich AS MATERIALIZED (SELECT state FROM customers WHERE customer_id = 'rich') \
         UPDATE customers SET state = (SELECT state FROM rich) WHERE",
        "DELETE FROM customers WHERE",
    ];
    let mut server = Server::start().await;
    let client = server.client();
    currency(CREDITS).send(&client).await.unwrap();
    grant(1_000)
        .customer_id("rich")
        .send(&client)
        .await
        .unwrap();
    for number in 0..edits.len() {
        let customer = format!("edit-{number}");
        grant(10)
            .customer_id(&customer)
            .send(&client)
            .await
            .unwrap();
        for _ in 0..2 {
            debit(3).customer_id(&customer).send(&client).await.unwrap();
        }
    }
    server.kill();
    let database = server.database();
    database.verify().await;
    database.skip_verify();
    for (number, edit) in edits.iter().enumerate() {
        database
            .sql(&format!("{edit} customer_id = 'edit-{number}'"))
            .await;
    }
    let outcome = database.run(&["verify"]).await;
    assert_eq!(outcome.status.code(), Some(1), "{outcome:?}");
    for (number, edit) in edits.iter().enumerate() {
        assert!(
            outcome.stdout.contains(&format!("\"edit-{number}\"")),
            "{edit}: {outcome:?}"
        );
    }
    assert!(!outcome.stdout.contains("rich"), "{outcome:?}");
}

/// The planner rates any index that starts with the customer as highly as the primary key while a
/// table is small. A lookup that kept such a plan would read all of the customer's rows.
#[tokio::test]
async fn only_the_primary_key_can_serve_a_lookup() {
    if !wants_postgres("the check of indexes") {
        return;
    }
    let database = Database::create().await;
    database.run(&["migrate"]).await.success();
    let indexes = database
        .sql(
            "SELECT indexdef FROM pg_indexes WHERE schemaname = current_schema() \
             AND indexdef LIKE '%customer_id%' AND indexname NOT LIKE '%pkey'",
        )
        .await;
    assert!(!indexes.is_empty());
    for index in indexes.concat() {
        assert!(index.contains(" WHERE "), "{index} has no condition");
    }
}
