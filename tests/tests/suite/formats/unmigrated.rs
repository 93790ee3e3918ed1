//! What may be done to a database before it is upgraded.

use creditd_tests::Database;

use super::fixture::{FORMATS, Fixture, format_of};

const OLD: [Fixture; 2] = [Fixture::history(1), Fixture::stories(1)];

#[tokio::test]
async fn verify_leaves_the_format_and_migrate_raises_it() {
    for fixture in OLD {
        let database = fixture.copy_as_written().await;
        database.verify().await;
        assert_eq!(format_of(&database).await, 1);

        database.run(&["migrate"]).await.success();
        assert_eq!(format_of(&database).await, *FORMATS.end());
        database.verify().await;
    }
}

#[tokio::test]
async fn verify_finds_damage_in_the_old_format() {
    let database = Fixture::history(1).copy_as_written().await;
    database.sql("DELETE FROM entries WHERE sequence = 2").await;
    let outcome = database.run(&["verify"]).await;
    assert_eq!(outcome.status.code(), Some(1), "{outcome:?}");
    assert!(outcome.stdout.contains("\"acme\""), "{outcome:?}");
}

#[tokio::test]
async fn a_backup_is_of_the_old_format_and_leaves_it() {
    for fixture in OLD {
        let (database, copy) = (fixture.sqlite_copy(), Database::sqlite());
        let backup = ["backup", copy.path().unwrap().to_str().unwrap()];
        database.run(&backup).await.success();
        copy.verify().await;
        assert_eq!([format_of(&database).await, format_of(&copy).await], [1, 1]);
        let entries = "SELECT * FROM entries ORDER BY tenant, customer_id, sequence";
        assert_eq!(copy.sql(entries).await, database.sql(entries).await);
    }
}
