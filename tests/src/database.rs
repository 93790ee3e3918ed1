//! A throw-away database: a SQLite file, or a schema in `CREDITD_TEST_DATABASE_URL`.

use std::{
    env,
    net::SocketAddr,
    path::{Path, PathBuf},
    sync::{
        Arc, OnceLock,
        atomic::{AtomicBool, Ordering},
    },
    thread,
};

use sqlx::{
    AssertSqlSafe, Connection, PgConnection, Row, SqliteConnection, sqlite::SqliteConnectOptions,
};
use tempfile::TempDir;

use crate::{binary::run, bouncer::Bouncer, process::Outcome, wait::block_on_anywhere};

/// The Postgres that the suite runs on, if `CREDITD_TEST_DATABASE_URL` names one.
pub fn postgres_url() -> Option<String> {
    env::var("CREDITD_TEST_DATABASE_URL")
        .ok()
        .filter(|url| !url.is_empty())
}

/// Whether the suite runs on Postgres. If not, says that the test is left out.
pub fn wants_postgres(test: &str) -> bool {
    let wanted = postgres_url().is_some();
    if !wanted {
        // Past the harness, which hides what a passing test prints.
        let note = format!("note: skipped {test}, which needs CREDITD_TEST_DATABASE_URL\n");
        std::io::Write::write_all(&mut std::io::stderr(), note.as_bytes()).unwrap();
    }
    wanted
}

/// Whether that Postgres is the coordinator of a Citus cluster.
pub fn on_citus() -> bool {
    env::var("CREDITD_TEST_CITUS").is_ok_and(|value| value == "1")
}

/// An empty database. When the last handle is dropped, `creditd verify` must pass on it if a server
/// has used it, and then it is removed.
pub struct Database {
    url: String,
    place: Place,
    bouncer: OnceLock<Bouncer>,
    served: AtomicBool,
    damaged: AtomicBool,
}

enum Place {
    File {
        path: PathBuf,
        _directory: TempDir,
    },
    /// A schema and not a database, because Citus is installed in one database only.
    Schema {
        name: String,
    },
}

impl Database {
    /// A database of the kind that the environment selects.
    pub async fn create() -> Arc<Self> {
        let Some(url) = postgres_url() else {
            return Self::sqlite();
        };
        let database = Self::postgres(&url).await;
        if let Ok(mode) = env::var("CREDITD_TEST_PGBOUNCER") {
            let settings = format!("pool_mode = {mode}\ndefault_pool_size = 100");
            let bouncer = Bouncer::start(&url, &settings).await;
            database.bouncer.get_or_init(|| bouncer);
        }
        if on_citus() {
            database.run(&["migrate", "--citus"]).await.success();
        }
        database
    }

    /// A SQLite database, whose file does not exist yet.
    pub fn sqlite() -> Arc<Self> {
        let directory = TempDir::with_prefix("creditd-test-").expect("a temporary directory");
        let path = directory.path().join("creditd.db");
        let url = format!("sqlite://{}", path.display());
        let place = Place::File {
            path,
            _directory: directory,
        };
        Self::new(url, place)
    }

    /// A new schema in this Postgres database.
    pub async fn postgres(url: &str) -> Arc<Self> {
        let name = format!("creditd_test_{:016x}", rand::random::<u64>());
        let separator = if url.contains('?') { '&' } else { '?' };
        let url = format!("{url}{separator}options=-c%20search_path%3D{name}");
        let create = format!("CREATE SCHEMA {name}");
        let database = Self::new(url, Place::Schema { name });
        database.sql(&create).await;
        database
    }

    fn new(url: String, place: Place) -> Arc<Self> {
        Arc::new(Self {
            url,
            place,
            bouncer: OnceLock::new(),
            served: AtomicBool::new(false),
            damaged: AtomicBool::new(false),
        })
    }

    /// The direct way to it.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// What to pass as `--database`. It leads through PgBouncer if the environment asks for one.
    pub fn served_url(&self) -> String {
        let bouncer = self.bouncer.get();
        bouncer.map_or_else(|| self.url.clone(), |bouncer| bouncer.reroute(&self.url))
    }

    /// The URL of a Postgres schema, with these hosts in place of its own.
    pub fn url_at(&self, hosts: &[SocketAddr]) -> String {
        let (login, rest) = self
            .url
            .split_once('@')
            .expect("a Postgres URL with a user");
        let hosts = Vec::from_iter(hosts.iter().map(SocketAddr::to_string)).join(",");
        format!(
            "{login}@{hosts}/{}",
            rest.split_once('/').expect("a database").1
        )
    }

    /// The SQLite file, or `None` on Postgres.
    pub fn path(&self) -> Option<&Path> {
        match &self.place {
            Place::File { path, .. } => Some(path),
            Place::Schema { .. } => None,
        }
    }

    /// Runs `creditd ARGS --database URL`.
    pub async fn run(&self, args: &[&str]) -> Outcome {
        run(args
            .iter()
            .copied()
            .chain(["--database", &self.served_url()]))
        .await
    }

    /// Panics unless `creditd verify` passes.
    pub async fn verify(&self) {
        self.run(&["verify"]).await.success();
    }

    /// Leaves out the final `creditd verify`, for a test that damages the database on purpose.
    pub fn skip_verify(&self) {
        self.damaged.store(true, Ordering::Relaxed);
    }

    pub(crate) fn mark_served(&self) {
        self.served.store(true, Ordering::Relaxed);
    }

    /// Makes an API key with `creditd keys create`, and returns its secret.
    pub async fn create_key(&self, tenant: &str, scope: &str) -> String {
        let args = ["keys", "create", "--tenant", tenant, "--scope", scope];
        self.run(&args).await.success().trim().to_owned()
    }

    /// Runs SQL statements and returns their rows as text, with an empty string for NULL.
    pub async fn sql(&self, sql: &str) -> Vec<Vec<String>> {
        let rows = self.try_sql(sql).await;
        rows.unwrap_or_else(|error| panic!("{sql}: {error}"))
    }

    /// The single number that a query returns.
    pub async fn number(&self, sql: &str) -> i64 {
        let rows = self.sql(sql).await;
        let number = rows.first().and_then(|row| row.first()?.parse().ok());
        number.unwrap_or_else(|| panic!("{sql} returned {rows:?}"))
    }

    /// [`Self::sql`] for statements that may fail.
    pub async fn try_sql(&self, sql: &str) -> sqlx::Result<Vec<Vec<String>>> {
        let statements = sqlx::raw_sql(AssertSqlSafe(sql));
        if let Some(path) = self.path() {
            let options = SqliteConnectOptions::new()
                .filename(path)
                .create_if_missing(true);
            let mut connection = SqliteConnection::connect_with(&options).await?;
            let rows = statements.fetch_all(&mut connection).await;
            connection.close().await?;
            rows?.iter().map(text).collect()
        } else {
            let mut connection = PgConnection::connect(&self.url).await?;
            let rows = statements.fetch_all(&mut connection).await;
            connection.close().await?;
            rows?.iter().map(text).collect()
        }
    }
}

/// Without bound parameters, both databases hand over numbers as text too.
fn text<R: Row>(row: &R) -> sqlx::Result<Vec<String>>
where
    usize: sqlx::ColumnIndex<R>,
    for<'r> Option<String>: sqlx::Decode<'r, R::Database>,
{
    (0..row.len())
        .map(|column| row.try_get_unchecked::<Option<String>, _>(column))
        .map(|value| value.map(Option::unwrap_or_default))
        .collect()
}

impl Drop for Database {
    fn drop(&mut self) {
        let verify = *self.served.get_mut() && !*self.damaged.get_mut() && !thread::panicking();
        let verified = block_on_anywhere(async || {
            let verified = match verify {
                true => Some(self.run(&["verify"]).await),
                false => None,
            };
            if let Place::Schema { name } = &self.place
                && let Err(error) = self.try_sql(&format!("DROP SCHEMA {name} CASCADE")).await
            {
                eprintln!("cannot drop the schema {name}: {error}");
            }
            verified
        });
        if let Some(outcome) = verified {
            outcome.success();
        }
    }
}
