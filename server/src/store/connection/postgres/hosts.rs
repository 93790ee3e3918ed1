//! The servers that a URL names: which of them is in use, and whether it is still at work.

use std::{
    sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed},
    time::Duration,
};

use sqlx::{
    AssertSqlSafe, ConnectOptions, Connection, PgConnection, Row,
    postgres::{PgConnectOptions, PgRow},
};
use tokio::time::timeout;

use super::address::{self, Address, PoolMode, Role};
use crate::store::{
    connection::format::Incarnation,
    error::{Error, Result},
};

/// No pooler passes this on, so it shows whether the connection is a backend's own.
const MARK: &str = "creditd.direct";

/// What a backend says of itself.
pub const GREETING: &str = "SELECT pg_backend_pid(), \
    (extract(epoch FROM now()) * 1e6)::bigint, \
    (extract(epoch FROM pg_postmaster_start_time()) * 1e6)::bigint, \
    pg_is_in_recovery(), \
    current_setting('transaction_read_only')::boolean, \
    current_setting('creditd.direct', true) IS NOT DISTINCT FROM 'on', \
    (extract(epoch FROM current_setting('statement_timeout')::interval) * 1e3)::bigint";

/// The process that runs a connection's statements.
#[derive(Clone, Copy)]
pub struct Backend {
    pid: i32,
    /// When the greeting's transaction began, on the server's clock.
    greeted: i64,
    pub incarnation: Incarnation,
    is_standby: bool,
    is_read_only: bool,
    pub is_direct: bool,
    pub statement_timeout: Option<Duration>,
}

impl Backend {
    /// From the rows of a script that ends in [`GREETING`].
    pub fn read(rows: &[PgRow]) -> sqlx::Result<Self> {
        let row = rows.last().ok_or(sqlx::Error::RowNotFound)?;
        let millis = row.try_get::<i64, _>(6)?.unsigned_abs();
        Ok(Self {
            pid: row.try_get(0)?,
            greeted: row.try_get(1)?,
            incarnation: Incarnation(row.try_get(2)?),
            is_standby: row.try_get(3)?,
            is_read_only: row.try_get(4)?,
            is_direct: row.try_get(5)?,
            statement_timeout: (millis > 0).then(|| Duration::from_millis(millis)),
        })
    }

    /// Conditions on `pg_stat_activity`: that a row is this process of this server, and that the
    /// process still serves the connection or, if a pooler has lent it, the transaction.
    fn conditions(self, is_lent: bool) -> (String, String) {
        let (Self { pid, greeted, .. }, Incarnation(started)) = (self, self.incarnation);
        let micros = |time| format!("(extract(epoch FROM {time}) * 1e6)::bigint");
        let server_start = micros("pg_postmaster_start_time()");
        let session = match is_lent {
            true => format!("{} = {greeted}", micros("xact_start")),
            false => format!("{} <= {greeted}", micros("backend_start")),
        };
        (
            format!("pid = {pid} AND {server_start} = {started}"),
            session,
        )
    }

    /// Runs `script`, and then the greeting.
    pub async fn greet(connection: &mut PgConnection, script: &str) -> sqlx::Result<Self> {
        let sql = AssertSqlSafe(format!("{script}{GREETING}"));
        Self::read(&sqlx::raw_sql(sql).fetch_all(connection).await?)
    }
}

struct Host {
    name: String,
    with_options: PgConnectOptions,
    /// For a pooler that refuses `options`, unless more than settings would be lost with it.
    without: Option<PgConnectOptions>,
    refuses_options: AtomicBool,
}

impl Host {
    async fn dial(&self) -> sqlx::Result<PgConnection> {
        let Some(without) = &self.without else {
            return self.with_options.connect().await;
        };
        if !self.refuses_options.load(Relaxed) {
            match self.with_options.connect().await {
                // A violation of the protocol, or a feature that is not supported.
                Err(sqlx::Error::Database(error))
                    if matches!(error.code().as_deref(), Some("08P01" | "0A000")) => {}
                outcome => return outcome,
            }
        }
        let connection = without.connect().await?;
        self.refuses_options.store(true, Relaxed);
        Ok(connection)
    }
}

/// A connection is used only in the era that it was made in. One failure ends the era, so that the
/// other connections need not each be waited for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Era(u64);

/// Where and when a connection was made.
#[derive(Clone, Copy)]
pub struct Origin {
    host: usize,
    era: Era,
}

pub struct Hosts {
    hosts: Vec<Host>,
    role: Role,
    pub pool_mode: PoolMode,
    connect_timeout: Duration,
    /// The host that is tried first.
    current: AtomicUsize,
    era: AtomicU64,
    /// A commit has been seen to wait for a synchronous standby.
    lacks_standby: AtomicBool,
}

/// What a backend is doing about a statement that has not been answered.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Activity {
    None,
    Working,
    /// No time-out ends this, nor does closing the connection.
    AwaitsStandby,
}

impl Hosts {
    pub fn new(address: &Address, role: Role) -> Self {
        let host = |address::Host {
                        plain,
                        with_options,
                    }: &address::Host| {
            let place = plain.get_socket().map(|path| path.display().to_string());
            let place = place.unwrap_or_else(|| plain.get_host().into());
            Host {
                name: format!("{place}:{}", plain.get_port()),
                with_options: with_options.clone().options([(MARK, "on")]),
                without: address.settings().map(|_| plain.clone()),
                refuses_options: AtomicBool::new(false),
            }
        };
        Self {
            hosts: address.hosts.iter().map(host).collect(),
            role,
            pool_mode: address.pool_mode,
            connect_timeout: address.connect_timeout,
            current: AtomicUsize::new(0),
            era: AtomicU64::new(0),
            lacks_standby: AtomicBool::new(false),
        }
    }

    pub fn check_role(&self, backend: &Backend) -> Result<()> {
        let fault = match self.role {
            Role::ReadWrite | Role::Primary if backend.is_standby => "the server is a standby",
            Role::ReadWrite if backend.is_read_only => "the server is read-only",
            Role::Standby if !backend.is_standby => "the server is not a standby",
            Role::ReadOnly if !backend.is_read_only => "the server is not read-only",
            _ => return Ok(()),
        };
        Err(Error::Unavailable(fault.into()))
    }

    /// Connects to the host in use or else to the next that has the wanted role.
    pub async fn connect(&self) -> Result<(PgConnection, Backend, Origin)> {
        let (first, mut faults) = (self.current.load(Relaxed), Vec::new());
        for index in (0..self.hosts.len())
            .cycle()
            .skip(first)
            .take(self.hosts.len())
        {
            let host = &self.hosts[index];
            let attempt = async {
                let mut connection = host.dial().await.map_err(explain)?;
                let backend = Backend::greet(&mut connection, "").await?;
                self.check_role(&backend).map(|()| (connection, backend))
            };
            let timed_out = Error::Unavailable("the connection timed out".into());
            match timeout(self.connect_timeout, attempt)
                .await
                .unwrap_or(Err(timed_out))
            {
                Ok((connection, backend)) => {
                    if self.current.swap(index, Relaxed) != index {
                        tracing::info!(host = host.name, "another database host is in use");
                        self.era.fetch_add(1, Relaxed);
                    }
                    let era = Era(self.era.load(Relaxed));
                    return Ok((connection, backend, Origin { host: index, era }));
                }
                Err(error) if self.hosts.len() == 1 => faults.push(error.into_message()),
                Err(error) => faults.push(format!("{}: {}", host.name, error.into_message())),
            }
        }
        Err(Error::Unavailable(faults.join("; ")))
    }

    pub fn is_current(&self, origin: Origin) -> bool {
        origin.era == Era(self.era.load(Relaxed))
    }

    pub fn end_era(&self, origin: Origin) {
        let Era(era) = origin.era;
        let _ = self.era.compare_exchange(era, era + 1, Relaxed, Relaxed);
    }

    /// Asks over a new connection whether a backend is running a statement, or has just been. If it
    /// only waits for its client, then what was sent one way or the other has been lost.
    pub async fn activity(&self, origin: Origin, backend: Backend, is_lent: bool) -> Activity {
        const TOO_MANY_CONNECTIONS: &str = "53300";
        let (process, session) = backend.conditions(is_lent);
        // A state that is hidden or not tracked leaves the statement to its deadline.
        let sql = format!(
            "SELECT wait_event IS NOT DISTINCT FROM 'SyncRep' FROM pg_stat_activity WHERE {process} \
             AND (coalesce(state, 'disabled') = 'disabled' OR {session} \
                AND (state = 'active' AND wait_event_type IS DISTINCT FROM 'Client' \
                    OR state_change > now() - interval '1s'))"
        );
        match self.ask(origin, sql).await {
            Ok(Some(true)) => {
                self.lacks_standby.store(true, Relaxed);
                Activity::AwaitsStandby
            }
            Ok(Some(false)) => Activity::Working,
            Err(sqlx::Error::Database(error))
                if error.code().as_deref() == Some(TOO_MANY_CONNECTIONS) =>
            {
                Activity::Working
            }
            Ok(None) | Err(_) => Activity::None,
        }
    }

    /// Whether a commit has waited for a standby since this was last asked.
    pub fn take_lack_of_standby(&self) -> bool {
        self.lacks_standby.swap(false, Relaxed)
    }

    /// Ends a backend that waits for a connection which has been given up, and so frees its locks.
    /// One at work is spared: a commit that waits for a standby would become visible without it.
    pub async fn dismiss(&self, origin: Origin, backend: Backend, is_lent: bool) {
        let (process, session) = backend.conditions(is_lent);
        let sql = format!(
            "SELECT pg_terminate_backend(pid) FROM pg_stat_activity \
             WHERE {process} AND {session} AND wait_event_type = 'Client'"
        );
        // Failing that, the server's own time-outs end it.
        let _ = timeout(self.connect_timeout, self.ask(origin, sql)).await;
    }

    /// The first value of a query, over a connection of its own.
    async fn ask(&self, origin: Origin, sql: String) -> sqlx::Result<Option<bool>> {
        let mut witness = self.hosts[origin.host].dial().await?;
        let query = sqlx::raw_sql(AssertSqlSafe(sql));
        let rows = query.fetch_all(&mut witness).await?;
        witness.close().await?;
        rows.first().map(|row| row.try_get(0)).transpose()
    }
}

/// The TLS library's errors name no remedy.
fn explain(error: sqlx::Error) -> Error {
    let message = Error::from(error).into_message();
    let advice = [
        (
            "CaUsedAsEndEntity",
            "the server's certificate is marked as an authority, as `openssl req -x509` does by \
             default: make it with -addext basicConstraints=critical,CA:FALSE",
        ),
        (
            "UnsupportedCertVersion",
            "a certificate is X.509 version 1: make it with an extension such as subjectAltName",
        ),
        (
            "not valid for",
            "the server's certificate needs the host in its subjectAltName, even for sslmode=verify-ca \
             unless SSL_CERT_FILE is the same file as sslrootcert",
        ),
        (
            "UnknownIssuer",
            "sslrootcert must hold the authority of the server's certificate",
        ),
    ];
    Error::Unavailable(
        match advice.iter().find(|(sign, _)| message.contains(sign)) {
            Some((_, advice)) => format!("{message}: {advice}"),
            None => message,
        },
    )
}
