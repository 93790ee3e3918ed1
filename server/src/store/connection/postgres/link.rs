//! A connection out of its pool. Every statement to Postgres passes here, and none waits for ever,
//! but for a commit that waits for a synchronous standby.

use std::{sync::Arc, time::Duration};

use futures_util::TryStreamExt;
use sqlx::{
    AssertSqlSafe, Either, Executor,
    postgres::{PgArguments, PgRow},
};
use tokio::time::{Instant, sleep, timeout};

use super::{
    hosts::{Activity, Backend, GREETING, Hosts, Origin},
    pool::{Loan, Pool},
};
use crate::store::{
    connection::format::Incarnation,
    error::{Error, Result},
};

/// How often the server is asked about a statement that has not been answered.
const INQUIRE_EVERY: Duration = Duration::from_millis(2_500);
/// A statement is given up after so many inquiries in a row that find no work on it.
const STRIKES: u32 = 2;
/// The server's own time-out comes first, since it ends the work too.
const DEADLINE_MARGIN: Duration = Duration::from_secs(5);

pub const BEGIN: &str = "BEGIN ISOLATION LEVEL READ COMMITTED";
pub const BEGIN_SNAPSHOT: &str = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY";

#[derive(Default)]
pub struct Reply {
    pub rows: Vec<PgRow>,
    pub changed: u64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Idle,
    Transaction,
    /// A statement outside any transaction was left half way.
    Interrupted,
    /// A statement of a transaction has failed, or was left half way.
    Unsettled,
}

/// Dropping it rolls back what is not committed.
pub struct Link {
    /// Absent once the connection has been given up.
    loan: Option<Loan>,
    hosts: Arc<Hosts>,
    state: State,
    pub incarnation: Incarnation,
}

fn given_up() -> Error {
    Error::Unavailable("the connection is lost".into())
}

/// Whether the other connections to that server are likely to be of no use either.
fn is_general(error: &sqlx::Error) -> bool {
    const READ_ONLY: &str = "25006";
    let Some(error) = error.as_database_error() else {
        return true;
    };
    let code = error.code().unwrap_or_default();
    code == READ_ONLY || code.starts_with("57P") || code.starts_with("08")
}

/// Ends when an answer is no longer to be expected. A slow statement is told from a lost one by
/// asking the server, if it is known which backend runs it.
async fn silence(hosts: &Arc<Hosts>, origin: Origin, backend: Option<Backend>, is_lent: bool) {
    let (mut start, mut strikes) = (Instant::now(), 0);
    let limit = backend.and_then(|backend| backend.statement_timeout);
    while strikes < STRIKES && limit.is_none_or(|limit| start.elapsed() < limit + DEADLINE_MARGIN) {
        sleep(INQUIRE_EVERY).await;
        let activity = match backend {
            Some(backend) => {
                let inquiry = Box::pin(hosts.activity(origin, backend, is_lent));
                timeout(INQUIRE_EVERY, inquiry)
                    .await
                    .unwrap_or(Activity::None)
            }
            None => Activity::None,
        };
        match activity {
            Activity::None => strikes += 1,
            Activity::Working => strikes = 0,
            // Its backend would stay, and each connection that took its place would add one.
            Activity::AwaitsStandby => (start, strikes) = (Instant::now(), 0),
        }
    }
    // A pooler in session mode may have passed the backend on to another client.
    if let Some(backend) = backend.filter(|backend| backend.is_direct || is_lent) {
        let hosts = hosts.clone();
        tokio::spawn(async move { hosts.dismiss(origin, backend, is_lent).await });
    }
}

impl Link {
    pub async fn open(pool: &Pool) -> Result<Self> {
        let loan = pool.lend().await?;
        Ok(Self {
            incarnation: loan.backend.incarnation,
            loan: Some(loan),
            hosts: pool.hosts().clone(),
            state: State::Idle,
        })
    }

    pub async fn transaction(pool: &Pool, begin: &str) -> Result<Self> {
        let mut link = Self::open(pool).await?;
        link.begin(begin).await.map(|()| link)
    }

    pub fn is_transaction(&self) -> bool {
        matches!(self.state, State::Transaction | State::Unsettled)
    }

    /// Whether it may be kept for more work.
    pub fn is_current(&self) -> bool {
        let loan = self.loan.as_ref();
        loan.is_some_and(|loan| self.hosts.is_current(loan.origin))
    }

    fn preamble(&self) -> Option<Arc<str>> {
        self.loan.as_ref()?.preamble.clone()
    }

    async fn begin(&mut self, begin: &str) -> Result<()> {
        match self.preamble() {
            None => self.send(begin, None, State::Transaction).await.map(drop),
            Some(preamble) => {
                let script = format!("{begin};{preamble}");
                self.greet(&script, State::Transaction).await
            }
        }
    }

    /// Fails unless the server is still the same one, and has the role that is wanted.
    pub async fn confirm_role(&mut self) -> Result<()> {
        self.greet("", self.state).await
    }

    async fn greet(&mut self, script: &str, then: State) -> Result<()> {
        let reply = self
            .send(&format!("{script}{GREETING}"), None, then)
            .await?;
        let backend = Backend::read(&reply.rows)?;
        let mut fit = self.hosts.check_role(&backend);
        if backend.incarnation != self.incarnation {
            fit = Err(Error::Unavailable("the server has changed".into()));
        }
        match (&fit, &mut self.loan) {
            (Ok(()), Some(loan)) => loan.backend = backend,
            _ => self.give_up(true),
        }
        fit
    }

    /// Lifts the deadline until this transaction ends. Silence is noticed all the same.
    pub async fn take_time(&mut self) -> Result<()> {
        self.greet("SET LOCAL statement_timeout = 0;", self.state)
            .await?;
        // Its next user would have no deadline either.
        if let Some(loan) = &self.loan {
            self.hosts.end_era(loan.origin);
        }
        Ok(())
    }

    /// Runs one statement or, without arguments, several.
    pub async fn run(&mut self, sql: &str, arguments: Option<PgArguments>) -> Result<Reply> {
        match self.state {
            State::Interrupted | State::Unsettled => Err(given_up()),
            State::Idle if self.preamble().is_some() => {
                Box::pin(self.run_wrapped(sql, arguments)).await
            }
            state => self.send(sql, arguments, state).await,
        }
    }

    /// Only a transaction keeps the settings, the parsing and the running on one backend of a pooler.
    async fn run_wrapped(&mut self, sql: &str, arguments: Option<PgArguments>) -> Result<Reply> {
        self.begin(BEGIN).await?;
        let outcome = self.send(sql, arguments, State::Transaction).await;
        let end = if outcome.is_ok() {
            "COMMIT"
        } else {
            "ROLLBACK"
        };
        let ended = self.send(end, None, State::Idle).await;
        outcome.and_then(|reply| ended.map(|_| reply))
    }

    /// Runs a statement that no transaction may hold, such as `VACUUM`.
    pub async fn run_alone(&mut self, sql: &str) -> Result<()> {
        self.send(sql, None, State::Idle).await.map(drop)
    }

    pub async fn commit(&mut self) -> Result<()> {
        if self.state == State::Unsettled {
            return Err(given_up());
        }
        self.send("COMMIT", None, State::Idle).await.map(drop)
    }

    async fn send(
        &mut self,
        sql: &str,
        arguments: Option<PgArguments>,
        then: State,
    ) -> Result<Reply> {
        let loan = &mut **self.loan.as_mut().ok_or_else(given_up)?;
        let before = self.state;
        self.state = match (before, then) {
            (State::Idle, State::Idle) => State::Interrupted,
            _ => State::Unsettled,
        };
        let is_lent = loan.preamble.is_some();
        let backend = Some(loan.backend).filter(|_| !is_lent || before != State::Idle);
        let silence = silence(&self.hosts, loan.origin, backend, is_lent);
        let sql = AssertSqlSafe(sql);
        let results = match arguments {
            Some(arguments) => {
                let query = sqlx::query_with(sql, arguments).persistent(!is_lent);
                loan.connection.fetch_many(query)
            }
            None => loan.connection.fetch_many(sqlx::raw_sql(sql)),
        };
        let reply = results.try_fold(Reply::default(), |mut reply, result| {
            match result {
                Either::Left(done) => reply.changed += done.rows_affected(),
                Either::Right(row) => reply.rows.push(row),
            }
            std::future::ready(Ok(reply))
        });
        let outcome = tokio::select! {
            biased;
            outcome = reply => Some(outcome),
            () = silence => None,
        };
        loan.used = Instant::now();
        let (is_general, error) = match outcome {
            Some(Ok(reply)) => {
                self.state = then;
                return Ok(reply);
            }
            Some(Err(error)) => (is_general(&error), Error::from(error)),
            None => (true, Error::silent()),
        };
        if let Error::Unavailable(_) = error {
            self.give_up(is_general);
        } else if self.state == State::Interrupted {
            self.state = State::Idle;
        }
        Err(error)
    }

    fn give_up(&mut self, with_the_others: bool) {
        if let Some(pooled) = self.loan.take().map(Loan::take)
            && with_the_others
        {
            self.hosts.end_era(pooled.origin);
        }
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        if self.state == State::Idle {
            return;
        }
        let Some(loan) = self.loan.take() else {
            return;
        };
        let is_lent = loan.preamble.is_some();
        let backend = Some(loan.backend).filter(|_| !is_lent || self.is_transaction());
        let (hosts, origin, mut unsettled) =
            (self.hosts.clone(), loan.origin, Unsettled(Some(loan)));
        // An empty statement waits for the one before it too.
        let sql = if self.is_transaction() {
            "ROLLBACK"
        } else {
            ""
        };
        if let Ok(runtime) = tokio::runtime::Handle::try_current() {
            // While its backend is at work, the connection keeps its place in the pool.
            runtime.spawn(async move {
                tokio::select! {
                    () = unsettled.settle(sql) => {}
                    () = silence(&hosts, origin, backend, is_lent) => {}
                }
            });
        }
    }
}

/// A connection that is closed, and not pooled, unless it can be settled.
struct Unsettled(Option<Loan>);

impl Unsettled {
    async fn settle(&mut self, sql: &'static str) {
        if let Some(loan) = &mut self.0
            && loan.connection.execute(sql).await.is_ok()
        {
            self.0 = None;
        }
    }
}

impl Drop for Unsettled {
    fn drop(&mut self) {
        drop(self.0.take().map(Loan::take));
    }
}
