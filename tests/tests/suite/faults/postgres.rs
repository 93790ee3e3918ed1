//! The quiet failures of Postgres: silence, slowness, failover and poolers.

use std::time::Duration;

use creditd_tests::{
    Bouncer, Cluster, Database, Metrics, Proxy, Server, eventually, run, wants_postgres,
};
use sqlx::{Connection, Executor, PgConnection};
use tonic_health::pb::health_check_response::ServingStatus::{NotServing, Serving};

use super::{Trial, careless_cluster, load, traffic};
use crate::{
    notifications::receiver::{OK, Receiver},
    shop::*,
};

const FOR_EVER: Duration = Duration::from_secs(3_600);

fn patient(server: &Server) -> Client {
    server.client_builder().retries(1_000).build().unwrap()
}

#[test]
fn connections_that_go_silent_are_replaced() {
    if !wants_postgres("the silent connections") {
        return;
    }
    let receiver = Receiver::start(OK);
    block_on(async {
        let cluster = Cluster::started().await;
        let (database, proxy) = (
            Database::postgres(&cluster.url()).await,
            Proxy::start(cluster.address).await,
        );
        let server = Server::builder()
            .args(["--webhook-timeout", "2s"])
            .database(&database);
        let server = server
            .database_url(database.url_at(&[proxy.address]))
            .start()
            .await;
        receiver.webhook().send(&server.client()).await.unwrap();
        let mut trial = Trial::start(server, traffic()).await;
        trial.run_a_while().await;
        proxy.silence(FOR_EVER);
        trial.run_a_while().await;
        // The backends that were left behind do not keep their locks.
        cluster.logs("due to administrator command").await;

        proxy.set_down(true);
        proxy.silence(FOR_EVER);
        trial.health_becomes(NotServing).await;
        proxy.set_down(false);
        trial.health_becomes(Serving).await;
        let _server = trial.finish().await;
        receiver.has_whole_feed(&database).await;
    });
}

#[tokio::test]
async fn a_worker_that_is_held_up_shows_and_a_slow_statement_is_not_taken_for_lost() {
    if !wants_postgres("the held-up worker") {
        return;
    }
    let cluster = Cluster::started().await;
    let database = Database::postgres(&cluster.url()).await;
    let server = Server::builder()
        .database(&database)
        .args(["--stall-timeout", "2s"]);
    let (server, metrics) = Metrics::start_with(server).await;
    let client = server.client_builder().retries(0).build().unwrap();
    load::prepare(&client).await;
    let mut blocker = PgConnection::connect(database.url()).await.unwrap();
    blocker
        .execute("BEGIN; LOCK webhooks, wallets")
        .await
        .unwrap();
    let hold_up = async {
        server
            .health_becomes("creditd.workers.webhooks", NotServing)
            .await;
        assert_eq!(server.health().await, Some(NotServing));
        // Longer than a connection may be silent.
        let stalled = r#"creditd_worker_stalled_seconds{worker="webhooks"}"#;
        eventually("the metric", async || {
            (metrics.value(stalled).await? > 8.).then_some(())
        })
        .await;
        blocker.execute("COMMIT").await.unwrap();
    };
    tokio::join!(grant(1).send(&client), hold_up).0.unwrap();
    server.health_becomes("", Serving).await;

    // One that fails is reported, and calls are served meanwhile.
    database.sql("ALTER TABLE webhooks RENAME TO hidden").await;
    server
        .health_becomes("creditd.workers.webhooks", NotServing)
        .await;
    server.health_becomes("", Serving).await;
    let lag = async || (metrics.value("creditd_webhook_lag_seconds").await? > 2.).then_some(());
    eventually("the lag to grow", lag).await;
    database.sql("ALTER TABLE hidden RENAME TO webhooks").await;
    server
        .health_becomes("creditd.workers.webhooks", Serving)
        .await;

    // So is one that finds its work, and cannot do it.
    database
        .sql("ALTER TABLE deliveries ADD CONSTRAINT never CHECK (false)")
        .await;
    let itself = Webhook::new().url(format!("http://{}/hook", server.address()));
    client.create_webhook(itself).await.unwrap();
    grant(1).send(&client).await.unwrap();
    server
        .health_becomes("creditd.workers.webhooks", NotServing)
        .await;
    database
        .sql("ALTER TABLE deliveries DROP CONSTRAINT never")
        .await;
    server
        .health_becomes("creditd.workers.webhooks", Serving)
        .await;
}

#[tokio::test]
async fn commits_that_wait_for_a_missing_standby_show_in_health_and_do_not_pile_up() {
    if !wants_postgres("the missing standby") {
        return;
    }
    let cluster = Cluster::started().await;
    let database = Database::postgres(&cluster.url()).await;
    let server = Server::builder().database(&database).start().await;
    let client = server.client_builder().retries(0).build().unwrap();
    load::prepare(&client).await;
    let wait_for = async |standby: &str| {
        database
            .sql(&format!(
                "ALTER SYSTEM SET synchronous_standby_names = '{standby}'"
            ))
            .await;
        database.sql("SELECT 1 FROM pg_reload_conf()").await;
    };
    wait_for("gone").await;
    cluster.logs("synchronous_standby_names").await;
    let watch = async {
        server.health_becomes("", NotServing).await;
        let waiting = "SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'SyncRep'";
        let before = database.number(waiting).await;
        // Long enough for two more test writes.
        tokio::time::sleep(Duration::from_secs(8)).await;
        assert_eq!(database.number(waiting).await, before);
        wait_for("").await;
    };
    tokio::join!(grant(1).send(&client), watch).0.unwrap();
    server.health_becomes("", Serving).await;
}

#[tokio::test]
async fn a_statement_ends_at_its_deadline() {
    if !wants_postgres("the deadline of a statement") {
        return;
    }
    let database = Database::create().await;
    let url = format!("{}&options[statement_timeout]=2s", database.served_url());
    let server = Server::builder()
        .database(&database)
        .database_url(url)
        .start()
        .await;
    load::prepare(&patient(&server)).await;
    let mut blocker = PgConnection::connect(database.url()).await.unwrap();
    blocker.execute("BEGIN; LOCK wallets").await.unwrap();
    let client = server.client_builder().retries(0).build().unwrap();
    assert_eq!(
        grant(1).send(&client).await.unwrap_err().code(),
        Code::Unavailable
    );
    eventually("the cause", async || {
        server.stderr().contains("statement timeout").then_some(())
    })
    .await;
    blocker.execute("COMMIT").await.unwrap();
    grant(1).send(&patient(&server)).await.unwrap();
}

#[tokio::test]
async fn a_failover_is_followed_and_the_edit_that_it_lost_is_dropped() {
    if !wants_postgres("the failover") {
        return;
    }
    let (mut old, mut new) = (Cluster::started().await, Cluster::empty());
    let primary = Proxy::start(old.address).await;
    let database = Database::postgres(&primary.reroute(&old)).await;
    let both = database.url_at(&[old.address, new.address]);
    let builder = Server::builder().database(&database);
    let mut server = builder
        .database_url(format!("{both}&target_session_attrs=read-write"))
        .start()
        .await;
    let client = patient(&server);
    currency(CREDITS).send(&client).await.unwrap();
    grant(100).send(&client).await.unwrap();
    new.follow(&old).await;

    // A standby can be verified, and cannot be served.
    let standby = database.url_at(&[new.address]);
    assert!(
        run(["verify", "--database", &standby])
            .await
            .success()
            .contains("1 entries")
    );
    let refused = run(["migrate", "--database", &standby]).await;
    assert!(refused.stderr.contains("is a standby"), "{refused:?}");

    new.stop("INT").await;
    sum_meter(price(7)).send(&client).await.unwrap();
    debit(1).send(&client).await.unwrap();
    // Asleep, the server does not see the revision go back before it is given again.
    server.process().signal("STOP");
    old.stop("QUIT").await;
    new.start().await;
    new.promote().await;
    primary.redirect(new.address);
    old.follow(&new).await;
    let other = server.replica().await;
    sum_meter(price(2)).send(&other.client()).await.unwrap();
    server.process().signal("CONT");

    let charged = ingest([event(10)])
        .send(&client)
        .await
        .unwrap()
        .results
        .remove(0);
    assert_eq!(charged.charges[0].available, dec("80"));
    server.health_becomes("", Serving).await;

    // No connection breaks when a server is only made read-only.
    database
        .sql("ALTER SYSTEM SET default_transaction_read_only = on")
        .await;
    database.sql("SELECT pg_reload_conf()").await;
    server.health_becomes("", NotServing).await;
    old.promote().await;
    primary.redirect(old.address);
    debit(1).send(&client).await.unwrap();
    server.health_becomes("", Serving).await;
    drop((server, other, database));
}

/// Two ledgers share three backends, so a setting or a statement left on one would be met by the other.
#[tokio::test]
async fn pgbouncer_works_in_both_modes_and_commits_are_durable() {
    if !wants_postgres("PgBouncer") {
        return;
    }
    let mut cluster = careless_cluster().await;
    for (settings, parameter) in [
        (
            "pool_mode = session\ndefault_pool_size = 45",
            "&pool_mode=session",
        ),
        (
            "pool_mode = transaction\ndefault_pool_size = 3\nserver_login_retry = 1",
            "",
        ),
    ] {
        let (bouncer, mut trials) = (Bouncer::start(&cluster.url(), settings).await, Vec::new());
        for _ in 0..2 {
            let database = Database::postgres(&cluster.url()).await;
            let url = bouncer.reroute(database.url()) + parameter;
            let server = Server::builder().database(&database).database_url(url);
            trials.push(Trial::start(server.start().await, traffic()).await);
        }
        for trial in &mut trials {
            trial.run_a_while().await;
            assert_eq!(trial.load.retried(), 0, "{settings}");
        }
        cluster.stop("QUIT").await;
        trials[0].health_becomes(NotServing).await;
        cluster.start().await;
        for trial in trials {
            trial.finish().await;
        }
    }
}
