//! Postgres: connections and their settings.

use std::{str::FromStr, time::Duration};

use sqlx::{
    ConnectOptions, Connection, Executor, PgPool,
    postgres::{PgConnectOptions, PgPoolOptions},
};

use super::pools::{Pools, Store};
use crate::store::error::{OpenError, Result};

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

pub async fn open(url: &str) -> Result<Store, OpenError> {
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
