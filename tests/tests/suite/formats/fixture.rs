//! Saving a database in `tests/fixtures`, and making a copy of it to open.

use std::{fs, path::PathBuf, process::Command, sync::Arc};

use creditd_tests::{Database, Process, Server, on_citus, postgres_program, postgres_url};

/// What the writer learnt from its server, and a later caller would still hold.
pub struct Keepsakes {
    pub api_key: String,
    pub resume_token: String,
}

/// One format version, for the kind of database that the suite runs on.
pub struct Fixture(pub u32);

impl Fixture {
    fn file(&self, extension: &str) -> PathBuf {
        let kind = postgres_url().map_or("sqlite", |_| "postgres");
        let root = env!("CARGO_MANIFEST_DIR");
        format!("{root}/fixtures/v{}-{kind}.{extension}", self.0).into()
    }

    pub async fn save(&self, database: &Database, keepsakes: &Keepsakes) {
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
        let Keepsakes {
            api_key,
            resume_token,
        } = keepsakes;
        fs::write(notes, format!("{api_key}\n{resume_token}\n")).unwrap();
    }

    pub async fn copy(&self) -> (Arc<Database>, Keepsakes) {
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
        let notes = fs::read_to_string(self.file("txt")).unwrap();
        let (api_key, resume_token) = notes.trim().split_once('\n').unwrap();
        (
            database,
            Keepsakes {
                api_key: api_key.into(),
                resume_token: resume_token.into(),
            },
        )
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
