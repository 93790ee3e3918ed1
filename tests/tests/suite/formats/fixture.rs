//! Saving a database in `tests/fixtures`, and making a copy of it to open.

use std::{fs, path::PathBuf, process::Command, sync::Arc};

use creditd_tests::{Database, Process, Server, on_citus, postgres_program, postgres_url};

/// The files of one name, for the kind of database that the suite runs on.
pub struct Fixture(pub &'static str);

impl Fixture {
    fn file(&self, extension: &str) -> PathBuf {
        let kind = postgres_url().map_or("sqlite", |_| "postgres");
        let root = env!("CARGO_MANIFEST_DIR");
        format!("{root}/fixtures/{}-{kind}.{extension}", self.0).into()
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

    pub async fn copy(&self) -> Arc<Database> {
        let database = match postgres_url() {
            Some(url) => Database::postgres(&url).await,
            None => Database::sqlite(),
        };
        match database.path() {
            Some(path) => drop(fs::copy(self.file("db"), path).unwrap()),
            None => drop(
                database
                    .sql(&fs::read_to_string(self.file("sql")).unwrap())
                    .await,
            ),
        }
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
