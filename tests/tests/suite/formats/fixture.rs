//! Saving a database in `tests/fixtures`, and making a copy of it to open.

use std::{fs, ops::RangeInclusive, path::PathBuf, process::Command, sync::Arc};

use creditd_tests::{Database, Process, Server, on_citus, postgres_program, postgres_url};

/// The format versions that have fixtures. This version writes the last.
pub const FORMATS: RangeInclusive<i64> = 1..=2;

pub async fn format_of(database: &Database) -> i64 {
    database
        .number("SELECT max(version) FROM creditd_schema")
        .await
}

/// The files of one name, for the kind of database that the suite runs on.
pub struct Fixture {
    format: i64,
    suffix: &'static str,
}

impl Fixture {
    pub const fn history(format: i64) -> Self {
        Self { format, suffix: "" }
    }

    pub const fn stories(format: i64) -> Self {
        Self {
            format,
            suffix: "-stories",
        }
    }

    fn file(&self, extension: &str) -> PathBuf {
        self.file_of(postgres_url().map_or("sqlite", |_| "postgres"), extension)
    }

    fn file_of(&self, kind: &str, extension: &str) -> PathBuf {
        let (root, Self { format, suffix }) = (env!("CARGO_MANIFEST_DIR"), self);
        format!("{root}/fixtures/v{format}{suffix}-{kind}.{extension}").into()
    }

    /// Keepsakes are what the writer learnt from its server, and a later caller would still hold.
    pub async fn save(&self, database: &Database, keepsakes: &[String]) {
        let notes = self.file("txt");
        assert!(!notes.exists(), "a released fixture never changes");
        match database.path() {
            Some(_) => {
                let file = self.file("db");
                let backup = ["backup", file.to_str().unwrap()];
                database.run(&backup).await.success();
            }
            None => fs::write(self.file("sql"), dump(database).await).unwrap(),
        }
        fs::write(notes, keepsakes.join("\n") + "\n").unwrap();
    }

    pub fn keepsakes<const N: usize>(&self) -> [String; N] {
        let notes = fs::read_to_string(self.file("txt")).unwrap();
        let lines = Vec::from_iter(notes.lines().map(String::from));
        lines.try_into().unwrap()
    }

    pub fn sqlite_copy(&self) -> Arc<Database> {
        let database = Database::sqlite();
        fs::copy(self.file_of("sqlite", "db"), database.path().unwrap()).unwrap();
        database
    }

    pub async fn copy_as_written(&self) -> Arc<Database> {
        // A failing test shows which format it had come to.
        println!("format {}", self.format);
        let Some(url) = postgres_url() else {
            return self.sqlite_copy();
        };
        let database = Database::postgres(&url).await;
        database
            .sql(&fs::read_to_string(self.file("sql")).unwrap())
            .await;
        database
    }

    /// A copy that is ready to be served.
    pub async fn copy(&self) -> Arc<Database> {
        let database = self.copy_as_written().await;
        assert_eq!(format_of(&database).await, self.format);
        if on_citus() {
            database.run(&["migrate", "--citus"]).await.success();
        }
        database
    }
}

/// Pruning goes by real time, and would empty an old fixture's feed.
pub async fn serve(database: &Arc<Database>) -> Arc<Server> {
    let server = Server::builder()
        .database(database)
        .args(["--notification-retention", "100years"]);
    Arc::new(server.start().await)
}

/// Plain statements that fill whichever schema they are run in.
async fn dump(database: &Database) -> String {
    let schema = database
        .sql("SELECT current_schema()")
        .await
        .remove(0)
        .remove(0);
    let mut command = Command::new(postgres_program("pg_dump"));
    command.args([
        "--inserts",
        "--no-owner",
        "--no-privileges",
        "--schema",
        &schema,
        database.url(),
    ]);
    let dump = Process::spawn(&mut command).wait().await.success();
    let framing = ["--", "\\", "SET ", "SELECT pg_catalog.", "CREATE SCHEMA "];
    dump.lines()
        .filter(|line| !line.is_empty() && !framing.iter().any(|start| line.starts_with(start)))
        .map(|line| line.replace(&format!("{schema}."), "") + "\n")
        .collect()
}
