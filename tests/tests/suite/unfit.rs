//! Databases and URLs that must be refused at the start, and copies that must only be read.

use std::{fs, os::unix::fs::PermissionsExt};

use creditd_tests::{Cluster, Database, Server, run, wants_postgres};
use sqlx::{Connection, Executor, PgConnection};

use crate::shop::*;

async fn refuses(url: &str, cause: &str) {
    let outcome = run([
        "serve",
        "--dev",
        "--listen",
        "localhost:0",
        "--database",
        url,
    ])
    .await;
    let is_one_line = outcome.stderr.lines().count() == 1;
    assert!(is_one_line && outcome.stderr.contains(cause), "{outcome:?}");
}

#[tokio::test]
async fn a_postgres_that_cannot_give_what_is_asked_is_refused_with_the_cause() {
    if !wants_postgres("the unfit databases") {
        return;
    }
    let cluster = Cluster::started().await;
    let mut admin = PgConnection::connect(&cluster.url()).await.unwrap();
    admin
        .execute("CREATE DATABASE latin ENCODING 'LATIN1' TEMPLATE template0")
        .await
        .unwrap();
    refuses(
        &format!("postgres://postgres@{}/latin", cluster.address),
        "LATIN1",
    )
    .await;
    for (query, cause) in [
        ("sslMode=require", "sslMode"),
        ("ssl=true", "does not support TLS"),
        ("channel_binding=require", "channel_binding"),
        ("schema=missing", "schema does not exist"),
        ("target_session_attrs=standby", "target_session_attrs"),
        ("options[default_transaction_read_only]=on", "read-only"),
    ] {
        refuses(&format!("{}?{query}", cluster.url()), cause).await;
    }
}

#[tokio::test]
async fn no_schema_hides_the_ledger() {
    if !wants_postgres("the hidden ledger") {
        return;
    }
    let cluster = Cluster::started().await;
    let (url, mut admin) = (
        cluster.url(),
        PgConnection::connect(&cluster.url()).await.unwrap(),
    );
    let unused = Database::sqlite();
    unused.skip_verify();
    let mut server = Server::builder()
        .database(&unused)
        .database_url(&url)
        .start()
        .await;
    currency(CREDITS).send(&server.client()).await.unwrap();
    grant(5).send(&server.client()).await.unwrap();

    admin.execute("CREATE SCHEMA postgres").await.unwrap();
    server.restart().await;
    let wallet = debit(1)
        .send(&server.client())
        .await
        .unwrap()
        .wallet
        .unwrap();
    assert_eq!(wallet.balance.available, dec("4"));

    run(["migrate", "--database", &format!("{url}?schema=postgres")])
        .await
        .success();
    debit(1).send(&server.client()).await.unwrap();
    server.kill();
    refuses(&url, "hides the one in public").await;

    admin
        .execute("DROP SCHEMA postgres CASCADE; CREATE ROLE guest LOGIN")
        .await
        .unwrap();
    refuses(&url.replace("postgres@", "guest@"), "may not write").await;
    admin
        .execute(r#"ALTER SCHEMA public RENAME TO "it's Money"; CREATE SCHEMA public"#)
        .await
        .unwrap();
    refuses(&url, "not on the role's search_path").await;
    let verified = run([
        "verify",
        "--database",
        &format!("{url}?schema=it's%20Money"),
    ])
    .await;
    assert!(verified.success().contains("3 entries"));
}

#[tokio::test]
async fn verify_writes_nothing_to_a_file_or_beside_it() {
    let (live, backup) = (Database::sqlite(), Database::sqlite());
    let mut server = Server::builder().database(&live).start().await;
    currency(CREDITS).send(&server.client()).await.unwrap();
    grant(5).send(&server.client()).await.unwrap();
    live.run(&["backup", backup.path().unwrap().to_str().unwrap()])
        .await
        .success();
    server.terminate().await.success();
    for database in [backup, live] {
        let path = database.path().unwrap();
        let files = || {
            let files = fs::read_dir(path.parent().unwrap()).unwrap();
            Vec::from_iter(files.map(|file| fs::read(file.unwrap().path()).unwrap()))
        };
        fs::set_permissions(path, fs::Permissions::from_mode(0o400)).unwrap();
        let before = files();
        assert!(
            database
                .run(&["verify"])
                .await
                .success()
                .contains("1 entries")
        );
        assert!(files() == before);
    }
}
