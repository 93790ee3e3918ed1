//! SQLite: the file, its connections, and batches as multi-row statements.

use std::{fmt::Write, fs::OpenOptions, io::ErrorKind, path::Path, str::FromStr, time::Duration};

use sqlx::{
    Arguments, AssertSqlSafe, ConnectOptions, Connection, Executor, Row as _, SqliteConnection,
    sqlite::{SqliteArguments, SqliteConnectOptions, SqlitePoolOptions, SqliteSynchronous},
};

use super::{
    Error, OpenError, Pools, Result, Setup, Store,
    commit::Batch,
    load::Lookup,
    migrate,
    value::{Row, Value},
};

const BUSY_TIMEOUT: Duration = Duration::from_secs(10);
/// Rows go in statements of 1, 2, 4 and so on up to this many, so that few have to be prepared.
const MAX_ROWS_PER_STATEMENT: usize = 128;

pub(super) async fn open(url: &str, setup: Setup) -> Result<Store, OpenError> {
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
        Setup::Refuse => _ = std::fs::metadata(options.get_filename())?,
    }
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
        .pragma("cache_size", "-32768")
        .pragma("wal_autocheckpoint", "16384")
        .pragma("temp_store", "memory");
    let readers = options.pragma("query_only", "on");
    Ok(Store(Pools::Sqlite {
        writer: pool(1).connect_lazy_with(writer),
        readers: pool(4).connect_lazy_with(readers),
    }))
}

/// Creates an empty file that only its owner can read. SQLite gives its log the same mode.
pub(super) fn create_private(path: &Path) -> std::io::Result<()> {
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
        (0, _) if setup == Setup::Refuse => return Err(OpenError::Older),
        (0, _) => {}
        (_, 0) => return Err(OpenError::Foreign),
        _ => migrate::check_known(connection.fetch_one(migrate::VERSION).await?.try_get(0)?)?,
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

pub(super) fn arguments(values: &[Value<'_>]) -> Result<SqliteArguments> {
    let mut arguments = SqliteArguments::default();
    arguments.reserve(values.len(), 0);
    for value in values {
        match value {
            Value::Int(number) => arguments.add(number),
            Value::Time(time) => arguments.add(time.map(|time| time.micros())),
            Value::Text(text) => arguments.add(text.as_deref()),
            Value::Amount(amount) => arguments.add(amount.map(|amount| amount.to_string())),
            Value::Bytes(bytes) => arguments.add(bytes.as_deref()),
        }
        .map_err(|error| Error::from(sqlx::Error::Encode(error)))?;
    }
    Ok(arguments)
}

/// Rows of keys as a JSON array of arrays, with bytes in hexadecimal.
fn json_rows(values: &[Value<'_>], width: usize) -> String {
    let mut json = String::from("[");
    for (index, value) in values.iter().enumerate() {
        json.push_str(match (index, index % width) {
            (0, _) => "[",
            (_, 0) => "],[",
            _ => ",",
        });
        let _ = match value {
            Value::Int(Some(number)) => json.write_str(itoa::Buffer::new().format(*number)),
            Value::Text(Some(text)) => {
                json.write_str(&serde_json::to_string(text).unwrap_or_default())
            }
            Value::Bytes(Some(bytes)) => write!(json, "\"{}\"", hex(bytes)),
            _ => json.write_str("null"),
        };
    }
    json + "]]"
}

fn hex(bytes: &[u8]) -> String {
    bytes
        .iter()
        .flat_map(|byte| [byte >> 4, byte & 15])
        .filter_map(|digit| char::from_digit(digit.into(), 16))
        .collect()
}

pub(super) async fn look_up(
    connection: &mut SqliteConnection,
    lookups: &[Lookup<'_, '_>],
) -> Result<Vec<Row>> {
    let (mut keys, mut selects) = (Vec::new(), Vec::new());
    for Lookup {
        table,
        key,
        columns,
        values,
    } in lookups
    {
        let equal = |(index, name)| match values.get(index) {
            Some(Value::Bytes(_)) => format!("e.{name} = unhex(k.value ->> {index})"),
            _ => format!("e.{name} = k.value ->> {index}"),
        };
        let condition = Vec::from_iter(key.iter().enumerate().map(equal)).join(" AND ");
        // CROSS JOIN fixes the order: for each key, one search of the table.
        selects.push(format!("SELECT {columns}, k.value ->> {} FROM jsonb_each(?) k CROSS JOIN {table} e ON {condition}", key.len()));
        keys.push(json_rows(values, key.len() + 1).into());
    }
    let rows = sqlx::query_with(
        AssertSqlSafe(selects.join(" UNION ALL ")),
        arguments(&keys)?,
    )
    .fetch_all(connection)
    .await?;
    Ok(rows.into_iter().map(Row::Sqlite).collect())
}

pub(super) async fn write(connection: &mut SqliteConnection, batch: &Batch<'_>) -> Result<()> {
    let outbox: Vec<Value<'_>> = batch
        .bulletins_by_tenant()
        .into_iter()
        .flat_map(|(tenant, bulletins)| {
            [
                batch.stamp.into(),
                batch.nonce.into(),
                tenant.into(),
                bulletins.into(),
            ]
        })
        .collect();
    let inserts = batch
        .tables()
        .map(|(table, values, ending)| (table.target(), table.width(), values, ending))
        .chain([(
            "INTO outbox (stamp, nonce, tenant, bulletins)".into(),
            4,
            &outbox[..],
            String::new(),
        )]);
    // Each query is a hand-over between threads, so the statements of one row go together.
    let (mut singles, mut single_values) = (String::new(), Vec::new());
    for (target, width, mut values, ending) in inserts {
        let row = format!("({})", vec!["?"; width].join(","));
        while let Some(power) = (values.len() / width)
            .min(MAX_ROWS_PER_STATEMENT)
            .checked_ilog2()
        {
            let chunk;
            (chunk, values) = values.split_at(width << power);
            let rows = vec![row.as_str(); 1 << power].join(",");
            // Any error rolls the whole transaction back. OR FAIL spares SQLite from copying each page
            // that it changes, so as to be able to undo this statement alone.
            let sql = format!("INSERT OR FAIL {target} VALUES {rows} {ending};");
            if power == 0 {
                singles += &sql;
                single_values.extend_from_slice(chunk);
            } else {
                execute(connection, sql, chunk).await?;
            }
        }
    }
    execute(connection, singles, &single_values).await
}

async fn execute(
    connection: &mut SqliteConnection,
    sql: String,
    values: &[Value<'_>],
) -> Result<()> {
    sqlx::query_with(AssertSqlSafe(sql), arguments(values)?)
        .execute(connection)
        .await?;
    Ok(())
}
