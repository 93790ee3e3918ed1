//! A pool of connections. The driver's own knows one host only, and waits for ever on a silent
//! connection that is given back.

use std::{sync::Arc, time::Duration};

use deadpool::{
    Runtime,
    managed::{self, Metrics, Object, PoolError, QueueMode, RecycleError, RecycleResult},
};
use sqlx::{Connection, PgConnection};
use tokio::time::{Instant, sleep, timeout};

use super::{
    address::PoolMode,
    hosts::{Backend, Hosts, Origin},
    settings::{Extent, Settings},
};
use crate::store::error::{Error, Result};

/// How long a caller waits for a free connection, and again for a server that refuses them.
const PATIENCE: Duration = Duration::from_secs(5);
const PAUSE_BETWEEN_ATTEMPTS: Duration = Duration::from_millis(250);
/// A busy connection has just proved itself, and a check would be one more round trip.
const CHECK_AFTER: Duration = Duration::from_secs(1);
const CHECK_TIMEOUT: Duration = Duration::from_secs(2);
const LIFETIME: Duration = Duration::from_secs(30 * 60);

pub struct Pooled {
    pub connection: PgConnection,
    /// Behind a pooler, the one that was last lent to it.
    pub backend: Backend,
    pub origin: Origin,
    /// Set if each transaction may get another backend, and so must begin with these settings.
    pub preamble: Option<Arc<str>>,
    pub used: Instant,
}

pub struct Maker {
    hosts: Arc<Hosts>,
    settings: Settings,
    /// Off at the start, when the first error is the one to report.
    retries: bool,
}

impl Maker {
    async fn make(&self) -> Result<Pooled> {
        let (mut connection, mut backend, origin) = self.hosts.connect().await?;
        let mut preamble = None;
        if backend.is_direct || self.hosts.pool_mode == PoolMode::Session {
            let script = self.settings.script(Extent::Session, backend.is_direct);
            let greeted = timeout(PATIENCE, Backend::greet(&mut connection, &script)).await;
            backend = greeted.map_err(|_| Error::silent())??;
        } else {
            preamble = Some(self.settings.script(Extent::Transaction, false).into());
        }
        Ok(Pooled {
            connection,
            backend,
            origin,
            preamble,
            used: Instant::now(),
        })
    }
}

impl managed::Manager for Maker {
    type Type = Pooled;
    type Error = Error;

    async fn create(&self) -> Result<Pooled> {
        let end = Instant::now() + PATIENCE;
        loop {
            match self.make().await {
                Err(_) if self.retries && Instant::now() < end => {
                    sleep(PAUSE_BETWEEN_ATTEMPTS).await
                }
                outcome => return outcome,
            }
        }
    }

    async fn recycle(&self, pooled: &mut Pooled, metrics: &Metrics) -> RecycleResult<Error> {
        if !self.hosts.is_current(pooled.origin) || metrics.age() > LIFETIME {
            return Err(RecycleError::message("it is too old"));
        }
        if pooled.used.elapsed() > CHECK_AFTER
            && !matches!(
                timeout(CHECK_TIMEOUT, pooled.connection.ping()).await,
                Ok(Ok(()))
            )
        {
            self.hosts.end_era(pooled.origin);
            return Err(Error::silent().into());
        }
        Ok(())
    }
}

/// Goes back to its pool when it is dropped.
pub type Loan = Object<Maker>;

#[derive(Clone)]
pub struct Pool(managed::Pool<Maker>);

impl Pool {
    pub(super) fn new(
        hosts: Arc<Hosts>,
        settings: Settings,
        size: usize,
        retries: bool,
    ) -> Result<Self> {
        let maker = Maker {
            hosts,
            settings,
            retries,
        };
        managed::Pool::builder(maker)
            .max_size(size)
            .queue_mode(QueueMode::Lifo)
            .wait_timeout(Some(PATIENCE))
            .runtime(Runtime::Tokio1)
            .build()
            .map(Self)
            .map_err(|error| Error::Broken(error.to_string()))
    }

    pub(in crate::store::connection) fn hosts(&self) -> &Arc<Hosts> {
        &self.0.manager().hosts
    }

    pub(super) async fn lend(&self) -> Result<Loan> {
        // Boxed, so that no caller carries the large future that connects.
        Box::pin(self.0.get()).await.map_err(|error| match error {
            PoolError::Backend(error) => error,
            _ => Error::Unavailable("no connection became free in time".into()),
        })
    }

    pub async fn close(&self) {
        let idle = self.0.retain(|_, _| false).removed;
        self.0.close();
        for pooled in idle {
            let _ = timeout(CHECK_TIMEOUT, pooled.connection.close()).await;
        }
    }
}
