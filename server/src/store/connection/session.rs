//! A connection or a transaction, on either database.

use sqlx::{AssertSqlSafe, Sqlite, SqliteConnection, Transaction, pool::PoolConnection};

use super::{
    bind,
    format::{Format, Incarnation},
    pools::{Pools, Store},
    postgres::{
        link::{self, BEGIN, BEGIN_SNAPSHOT},
        pool::Pool,
    },
    value::{Row, Value},
};
use crate::store::error::Result;

/// Dropping a transaction rolls it back.
pub struct Session {
    link: Link,
    /// One statement may see different shards at different moments.
    pub(in crate::store) sharded: bool,
    pub(in crate::store) format: Format,
}

enum Link {
    Sqlite(PoolConnection<Sqlite>),
    SqliteTransaction(Transaction<'static, Sqlite>),
    Postgres(Box<link::Link>),
}

impl Link {
    async fn postgres(pool: &Pool) -> Result<Self> {
        Ok(Self::Postgres(Box::new(link::Link::open(pool).await?)))
    }

    async fn postgres_transaction(pool: &Pool, begin: &str) -> Result<Self> {
        let link = link::Link::transaction(pool, begin).await?;
        Ok(Self::Postgres(Box::new(link)))
    }
}

pub enum Connection<'a> {
    Sqlite(&'a mut SqliteConnection),
    Postgres(&'a mut link::Link),
}

impl Store {
    fn session(&self, link: Link) -> Session {
        Session {
            link,
            sharded: matches!(self.0, Pools::Postgres { sharded: true, .. }),
            format: self.1,
        }
    }

    /// A connection for queries.
    pub async fn reader(&self) -> Result<Session> {
        Ok(self.session(match &self.0 {
            Pools::Sqlite { readers, .. } => Link::Sqlite(readers.acquire().await?),
            Pools::Postgres { queries, .. } => Link::postgres(queries).await?,
        }))
    }

    /// A transaction that can write. On SQLite it is the only one, so keep it short.
    pub async fn transaction(&self) -> Result<Session> {
        Ok(self.session(match &self.0 {
            // A deferred transaction would fail at its first write if another process had written.
            Pools::Sqlite { writer, .. } => {
                Link::SqliteTransaction(writer.begin_with("BEGIN IMMEDIATE").await?)
            }
            Pools::Postgres { queries, .. } => Link::postgres_transaction(queries, BEGIN).await?,
        }))
    }

    /// A session for reads that must go by an index, such as [`Session::load`].
    pub async fn batch_reader(&self) -> Result<Session> {
        match &self.0 {
            Pools::Postgres { batches, .. } => Ok(self.session(Link::postgres(batches).await?)),
            Pools::Sqlite { .. } => self.reader().await,
        }
    }

    /// Like [`batch_reader`](Self::batch_reader), for work that must not keep a batch waiting.
    pub async fn index_reader(&self) -> Result<Session> {
        match &self.0 {
            Pools::Postgres { indexes, .. } => Ok(self.session(Link::postgres(indexes).await?)),
            Pools::Sqlite { .. } => self.reader().await,
        }
    }

    /// A transaction whose reads go by an index.
    pub(in crate::store) async fn index_writer(&self) -> Result<Session> {
        match &self.0 {
            Pools::Postgres { indexes, .. } => {
                Ok(self.session(Link::postgres_transaction(indexes, BEGIN).await?))
            }
            Pools::Sqlite { .. } => self.transaction().await,
        }
    }

    /// Reads by an index, and as of one moment unless the database is sharded.
    pub(in crate::store) async fn snapshot(&self) -> Result<Session> {
        Ok(self.session(match &self.0 {
            Pools::Sqlite { readers, .. } => Link::SqliteTransaction(readers.begin().await?),
            Pools::Postgres { sharded: true, .. } => return self.index_reader().await,
            Pools::Postgres { indexes, .. } => {
                Link::postgres_transaction(indexes, BEGIN_SNAPSHOT).await?
            }
        }))
    }

    /// A session to load and write a batch. Postgres needs a transaction only for [`Session::lock`]:
    /// without one, the write is a single statement that commits by itself.
    pub async fn batch_writer(&self, locking: bool) -> Result<Session> {
        match &self.0 {
            Pools::Postgres { batches, .. } if locking => {
                Ok(self.session(Link::postgres_transaction(batches, BEGIN).await?))
            }
            Pools::Postgres { .. } => self.batch_reader().await,
            Pools::Sqlite { .. } => self.transaction().await,
        }
    }
}

/// Statements are built from constants alone. Whatever comes from a user is a parameter, written
/// `$1`, `$2` and so on for both databases.
impl Session {
    pub(in crate::store) fn connection(&mut self) -> Connection<'_> {
        match &mut self.link {
            Link::Sqlite(connection) => Connection::Sqlite(connection),
            Link::SqliteTransaction(transaction) => Connection::Sqlite(transaction),
            Link::Postgres(connection) => Connection::Postgres(connection),
        }
    }

    /// Lifts the deadline of statements until this transaction ends.
    pub(in crate::store) async fn take_time(&mut self) -> Result<()> {
        match self.connection() {
            Connection::Postgres(link) => link.take_time().await,
            Connection::Sqlite(_) => Ok(()),
        }
    }

    pub fn incarnation(&self) -> Incarnation {
        match &self.link {
            Link::Postgres(link) => link.incarnation,
            Link::Sqlite(_) | Link::SqliteTransaction(_) => Incarnation::default(),
        }
    }

    pub(in crate::store) async fn fetch(
        &mut self,
        sql: &str,
        values: Vec<Value<'_>>,
    ) -> Result<Vec<Row>> {
        let sql = AssertSqlSafe(sql);
        Ok(match self.connection() {
            Connection::Sqlite(connection) => sqlx::query_with(sql, bind::sqlite(&values, 1)?)
                .fetch_all(connection)
                .await?
                .into_iter()
                .map(Row::Sqlite)
                .collect(),
            Connection::Postgres(link) => link
                .run(sql.0, Some(bind::postgres(&values)?))
                .await?
                .rows
                .into_iter()
                .map(Row::Postgres)
                .collect(),
        })
    }

    /// Returns how many rows changed.
    pub(in crate::store) async fn execute(
        &mut self,
        sql: &str,
        values: Vec<Value<'_>>,
    ) -> Result<u64> {
        let sql = AssertSqlSafe(sql);
        Ok(match self.connection() {
            Connection::Sqlite(connection) => sqlx::query_with(sql, bind::sqlite(&values, 1)?)
                .execute(connection)
                .await?
                .rows_affected(),
            Connection::Postgres(link) => {
                link.run(sql.0, Some(bind::postgres(&values)?))
                    .await?
                    .changed
            }
        })
    }

    /// Inserts rows into `table (columns)`, and ends each statement with `on_conflict`. Statements
    /// take 1, 2, 4 and so on up to 64 rows, so that few have to be prepared. Returns how many rows
    /// changed.
    pub(in crate::store) async fn insert(
        &mut self,
        target: &str,
        mut rows: Vec<Vec<Value<'_>>>,
        on_conflict: &str,
    ) -> Result<u64> {
        let mut changed = 0;
        while let Some(power) = rows.len().min(64).checked_ilog2() {
            let (mut tuples, mut values) = (Vec::new(), Vec::new());
            for row in rows.drain(..1 << power) {
                let numbers = (values.len() + 1..).take(row.len());
                let parameters = Vec::from_iter(numbers.map(|number| format!("${number}")));
                tuples.push(format!("({})", parameters.join(",")));
                values.extend(row);
            }
            let sql = format!(
                "INSERT INTO {target} VALUES {} {on_conflict}",
                tuples.join(",")
            );
            changed += self.execute(&sql, values).await?;
        }
        Ok(changed)
    }

    /// Runs several statements without parameters.
    pub(in crate::store) async fn script(&mut self, sql: &'static str) -> Result<()> {
        match self.connection() {
            Connection::Sqlite(connection) => _ = sqlx::raw_sql(sql).execute(connection).await?,
            Connection::Postgres(link) => _ = link.run(sql, None).await?,
        }
        Ok(())
    }

    /// Returns once what was written is durable.
    pub async fn commit(self) -> Result<()> {
        self.finish().await.map(drop)
    }

    /// Commits, and returns the session if it was no transaction and so can be used again.
    pub async fn finish(self) -> Result<Option<Self>> {
        match self.link {
            Link::SqliteTransaction(transaction) => transaction.commit().await?,
            Link::Postgres(mut link) if link.is_transaction() => link.commit().await?,
            Link::Postgres(link) if !link.is_current() => {}
            Link::Sqlite(_) | Link::Postgres(_) => return Ok(Some(self)),
        }
        Ok(None)
    }
}
