//! Postgres: connections, and batches as arrays.

use std::{str::FromStr, time::Duration};

use sqlx::{
    Arguments, AssertSqlSafe, ConnectOptions, Connection, Executor, PgConnection, PgPool,
    postgres::{PgArguments, PgConnectOptions, PgPoolOptions},
};

use super::{
    Error, OpenError, Pools, Result, Store,
    commit::Batch,
    load::Lookup,
    records::CUSTOMERS,
    value::{Row, Timestamp, Value},
};
use crate::domain::ids::Customer;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

/// A reply must mean a durable commit, whatever the server's default is. The time-out ends the
/// locks of a replica that has frozen.
const SETTINGS: &str = "
    SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off';
    SET default_transaction_isolation = 'read committed';
    SET idle_in_transaction_session_timeout = '30s';
    SET client_min_messages = warning;
    SET jit = off";

/// Every batch statement is index lookups driven by arrays. Left alone, the planner would plan
/// each one again, or keep a plan that scans a table from when that table was small.
const BATCH_SETTINGS: &str = "
    SET plan_cache_mode = force_generic_plan;
    SET enable_seqscan = off;
    SET enable_bitmapscan = off;
    SET enable_hashjoin = off;
    SET enable_mergejoin = off;
    SET enable_memoize = off;
    SET enable_material = off";

/// Citus can plan these statements only once it has their parameters.
const CITUS_SETTINGS: &str = "SET plan_cache_mode = force_custom_plan";

pub(super) async fn open(url: &str) -> Result<Store, OpenError> {
    let options = PgConnectOptions::from_str(url)
        .map_err(|error| OpenError::Url(error.to_string()))?
        .disable_statement_logging();
    let options = if options.get_application_name().is_some() {
        options
    } else {
        options.application_name("creditd")
    };
    // A pool would keep trying and then report a time-out in place of the cause.
    let connecting = tokio::time::timeout(CONNECT_TIMEOUT, options.connect()).await;
    let mut connection =
        connecting.map_err(|_| OpenError::Database("the connection timed out".into()))??;
    let sharded = connection
        .fetch_optional("SELECT 1 FROM pg_extension WHERE extname = 'citus'")
        .await?
        .is_some();
    connection.close().await?;
    let planning: &[_] = if sharded {
        &[SETTINGS, CITUS_SETTINGS]
    } else {
        &[SETTINGS, BATCH_SETTINGS]
    };
    Ok(Store(Pools::Postgres {
        batches: pool(options.clone(), planning),
        queries: pool(options, &[SETTINGS]),
        sharded,
    }))
}

fn pool(options: PgConnectOptions, settings: &'static [&'static str]) -> PgPool {
    PgPoolOptions::new()
        .max_connections(8)
        .acquire_timeout(CONNECT_TIMEOUT)
        .test_before_acquire(false)
        .before_acquire(|connection, state| {
            // A busy connection has just proved itself, and a ping would be one more round trip.
            Box::pin(async move {
                if state.idle_for > Duration::from_secs(1) {
                    connection.ping().await.map(|()| true)
                } else {
                    Ok(true)
                }
            })
        })
        .after_connect(move |connection, _| {
            Box::pin(async move {
                for &script in settings {
                    connection.execute(script).await?;
                }
                Ok(())
            })
        })
        .connect_lazy_with(options.statement_cache_capacity(256))
}

fn unbindable(error: sqlx::error::BoxDynError) -> Error {
    sqlx::Error::Encode(error).into()
}

pub(super) fn arguments(values: &[Value<'_>]) -> Result<PgArguments> {
    let mut arguments = PgArguments::default();
    for value in values {
        match value {
            Value::Int(number) => arguments.add(number),
            Value::Time(time) => arguments.add(time.map(Timestamp)),
            Value::Text(text) => arguments.add(text.as_deref()),
            Value::Amount(amount) => arguments.add(amount.map(|amount| amount.to_string())),
            Value::Bytes(bytes) => arguments.add(bytes.as_deref()),
        }
        .map_err(unbindable)?;
    }
    Ok(arguments)
}

/// Binds rows as one array per column, and returns a subquery that turns them back into rows.
///
/// In the select list `unnest` streams, where in `FROM` it would store each column first. It pads
/// short arrays with NULLs, so a column of nothing else is sent empty.
fn unnest(arguments: &mut PgArguments, values: &[Value<'_>], width: usize) -> Result<String> {
    let mut arrays = Vec::new();
    for (index, first) in values.iter().take(width).enumerate() {
        let column = values[index..].iter().step_by(width);
        macro_rules! bind {
            ($variant:ident($cell:ident) => $bound:expr) => {{
                let mut cells = Vec::from_iter(column.map(|value| {
                    if let Value::$variant($cell) = value {
                        $bound
                    } else {
                        None
                    }
                }));
                if cells.iter().all(Option::is_none) {
                    cells.clear();
                }
                arguments.add(cells).map_err(unbindable)?
            }};
        }
        match first {
            Value::Int(_) => bind!(Int(number) => *number),
            Value::Time(_) => bind!(Time(time) => time.map(Timestamp)),
            Value::Text(_) => bind!(Text(text) => text.as_deref()),
            Value::Amount(_) => bind!(Amount(amount) => amount.map(|amount| amount.to_string())),
            Value::Bytes(_) => bind!(Bytes(bytes) => bytes.as_deref()),
        }
        let cast = if matches!(first, Value::Amount(_)) {
            "::numeric[]"
        } else {
            ""
        };
        arrays.push(format!("unnest(${0}{cast}) AS c{0}", arguments.len()));
    }
    Ok(format!("(SELECT {})", arrays.join(", ")))
}

async fn fetch(
    connection: &mut PgConnection,
    sql: String,
    arguments: PgArguments,
) -> Result<Vec<Row>> {
    Ok(sqlx::query_with(AssertSqlSafe(sql), arguments)
        .fetch_all(connection)
        .await?
        .into_iter()
        .map(Row::Postgres)
        .collect())
}

pub(super) async fn look_up(
    connection: &mut PgConnection,
    lookups: &[Lookup<'_, '_>],
) -> Result<Vec<Row>> {
    let (mut arguments, mut selects) = (PgArguments::default(), Vec::new());
    for Lookup {
        table,
        key,
        columns,
        values,
    } in lookups
    {
        let keys = unnest(&mut arguments, values, key.len() + 1)?;
        let key = key.join(", ");
        selects.push(format!(
            "SELECT {columns}, k.label FROM {keys} AS k({key}, label) JOIN {table} e USING ({key})"
        ));
    }
    fetch(connection, selects.join(" UNION ALL "), arguments).await
}

pub(super) async fn lock(connection: &mut PgConnection, customers: &[&Customer]) -> Result<()> {
    let keys: Vec<_> = customers
        .iter()
        .flat_map(|customer| [customer.tenant.as_str().into(), customer.id.as_str().into()])
        .collect();
    let mut arguments = PgArguments::default();
    let keys = unnest(&mut arguments, &keys, 2)?;
    // Citus refuses FOR UPDATE across shards, and takes this.
    let sql = format!(
        "UPDATE customers c SET version = c.version FROM {keys} AS k(tenant, customer_id) WHERE c.tenant = k.tenant AND c.customer_id = k.customer_id"
    );
    fetch(connection, sql, arguments).await.map(drop)
}

/// One statement checks each customer's version, and writes the rows of those that pass.
pub(super) async fn write(
    connection: &mut PgConnection,
    mut batch: Batch<'_>,
) -> Result<Vec<Customer>> {
    // `IS TRUE` makes this a hashed lookup. As a join it would be a loop within a loop.
    const WON: &str = "((tenant, customer_id) IN (SELECT tenant, customer_id FROM won)) IS TRUE";
    let mut arguments = PgArguments::default();
    let heads = unnest(
        &mut arguments,
        &batch.replaced.take(&CUSTOMERS).unwrap_or_default(),
        CUSTOMERS.width(),
    )?;
    let mut sql = format!(
        "WITH won AS (INSERT {} SELECT * FROM {heads} AS r {} \
         WHERE customers.version = excluded.version - 1 RETURNING tenant, customer_id)",
        CUSTOMERS.target(),
        CUSTOMERS.on_conflict()
    );
    for (index, (table, values, ending)) in batch.tables().enumerate() {
        let rows = unnest(&mut arguments, values, table.width())?;
        let target = table.target();
        sql += &format!(
            ", write_{index} AS (INSERT {target} SELECT * FROM {rows} AS r(tenant, customer_id) WHERE {WON} {ending})"
        );
    }
    if !batch.bulletins.is_empty() {
        let rows = unnest(&mut arguments, &batch.bulletins, 3)?;
        [batch.stamp, batch.nonce]
            .into_iter()
            .try_for_each(|number| arguments.add(number))
            .map_err(unbindable)?;
        sql += &format!(
            ", write_outbox AS (INSERT INTO outbox (stamp, nonce, tenant, bulletins) SELECT ${}, ${}, tenant, string_agg(bulletin, '') \
             FROM {rows} AS r(tenant, customer_id, bulletin) WHERE {WON} GROUP BY tenant)",
            arguments.len() - 1,
            arguments.len(),
        );
    }
    sql += &format!(
        " SELECT tenant, customer_id FROM unnest($1, $2) AS r(tenant, customer_id) WHERE NOT ({WON})"
    );
    fetch(connection, sql, arguments)
        .await?
        .iter()
        .map(|row| {
            Ok(Customer {
                tenant: row.id(0)?,
                id: row.id(1)?,
            })
        })
        .collect()
}
