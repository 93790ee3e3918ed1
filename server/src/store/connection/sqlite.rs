//! SQLite: the file and its connections.

use std::{fs::OpenOptions, io::ErrorKind, path::Path, str::FromStr, time::Duration};

use sqlx::{
    ConnectOptions, Connection, Executor, Row as _, SqliteConnection,
    sqlite::{SqliteConnectOptions, SqlitePoolOptions, SqliteSynchronous},
};

use super::{
    format::{self, Setup},
    log,
    pools::Pools,
};
use crate::store::error::{OpenError, Result};

const BUSY_TIMEOUT: Duration = Duration::from_secs(10);

pub async fn open(url: &str, setup: Setup) -> Result<Pools, OpenError> {
    let options =
        SqliteConnectOptions::from_str(url).map_err(|error| OpenError::Url(error.to_string()))?;
    if url.contains(":memory:")
        || url.contains("mode=memory")
        || options.get_filename().as_os_str().is_empty()
    {
        return Err(OpenError::Url(
            "it must name a file, as in sqlite://creditd.db".into(),
        ));
    }
    match setup {
        Setup::Migrate => create_private(options.get_filename())?,
        Setup::Refuse | Setup::Inspect => _ = std::fs::metadata(options.get_filename())?,
    }
    let options = match setup {
        Setup::Inspect => untouched(options)?,
        Setup::Migrate | Setup::Refuse => options,
    };
    let options = options
        .disable_statement_logging()
        .busy_timeout(BUSY_TIMEOUT)
        .synchronous(SqliteSynchronous::Full)
        .row_buffer_size(4096);
    let mut connection = options.connect().await.map_err(foreign)?;
    let checked = adopt(&mut connection, setup).await;
    connection.close().await?;
    checked?;

    let pool = |size| {
        SqlitePoolOptions::new()
            .max_connections(size)
            .test_before_acquire(false)
            .idle_timeout(None)
            .max_lifetime(None)
    };
    let writer = options
        .clone()
        .statement_cache_capacity(400)
        .pragma("cache_size", "-16384")
        .pragma("wal_autocheckpoint", log::OVERFULL.to_string())
        .pragma("temp_store", "memory");
    let flusher = log::Flusher::open(options.get_filename())?;
    let readers = options.pragma("query_only", "on");
    Ok(Pools::Sqlite {
        flusher,
        writer: pool(1).connect_lazy_with(writer),
        readers: pool(4).connect_lazy_with(readers),
    })
}

/// Even to read a file in WAL mode, SQLite makes a log beside it. But if there is none, no process
/// has the file open and all commits are in it, so it can be read without one.
fn untouched(options: SqliteConnectOptions) -> std::io::Result<SqliteConnectOptions> {
    let mut log = options.get_filename().canonicalize()?.into_os_string();
    log.push("-wal");
    let has_log = Path::new(&log).try_exists()?;
    Ok(options.read_only(true).immutable(!has_log))
}

/// Creates an empty file that only its owner can read. SQLite gives its log the same mode.
pub fn create_private(path: &Path) -> std::io::Result<()> {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    match options.write(true).create_new(true).open(path) {
        Err(error) if error.kind() != ErrorKind::AlreadyExists => Err(error),
        _ => Ok(()),
    }
}

fn foreign(error: sqlx::Error) -> OpenError {
    const NOT_A_DATABASE: &str = "26";
    match error.as_database_error().and_then(|error| error.code()) {
        Some(code) if code == NOT_A_DATABASE => OpenError::Foreign,
        _ => error.into(),
    }
}

/// Checks that the file is empty or ours before anything changes it, and turns on the log.
async fn adopt(connection: &mut SqliteConnection, setup: Setup) -> Result<(), OpenError> {
    let row = connection
        .fetch_one(
            "SELECT count(*), count(*) FILTER (WHERE name = 'creditd_schema') FROM sqlite_schema",
        )
        .await
        .map_err(foreign)?;
    match (row.try_get::<i64, _>(0)?, row.try_get::<i64, _>(1)?) {
        (0, _) if setup != Setup::Migrate => return Err(OpenError::Older),
        // A debit changes a few bytes in each of several pages, and all of each goes into the log.
        (0, _) => _ = connection.execute("PRAGMA page_size = 2048").await?,
        (_, 0) => return Err(OpenError::Foreign),
        _ => format::check_known(connection.fetch_one(format::VERSION).await?.try_get(0)?)?,
    }
    if setup == Setup::Inspect {
        return Ok(());
    }
    // The switch does not wait for a lock as other statements do, and two servers may start at once.
    let mut outcome = Ok(());
    for _ in 0..50 {
        outcome = connection
            .execute("PRAGMA journal_mode = WAL")
            .await
            .map(drop);
        if outcome.is_ok() {
            break;
        }
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
    Ok(outcome?)
}
