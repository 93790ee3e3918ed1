//! A connection or a transaction, on either database.

use sqlx::{
    AssertSqlSafe, PgConnection, Postgres, Sqlite, SqliteConnection, Transaction,
    pool::PoolConnection,
};

use super::{
    bind,
    pools::{Pools, Store},
    value::{Row, Value},
};
use crate::store::error::Result;

/// Dropping a transaction rolls it back.
pub struct Session {
    link: Link,
    /// One statement may see different shards at different moments.
    pub(in crate::store) sharded: bool,
}

enum Link {
    Sqlite(PoolConnection<Sqlite>),
    SqliteTransaction(Transaction<'static, Sqlite>),
    Postgres(PoolConnection<Postgres>),
    PostgresTransaction(Transaction<'static, Postgres>),
}

pub enum Connection<'a> {
    Sqlite(&'a mut SqliteConnection),
    Postgres(&'a mut PgConnection),
}

impl Store {
    fn session(&self, link: Link) -> Session {
        Session {
            link,
            sharded: matches!(self.0, Pools::Postgres { sharded: true, .. }),
        }
    }

    /// A connection for queries.
    pub async fn reader(&self) -> Result<Session> {
        Ok(self.session(match &self.0 {
            Pools::Sqlite { readers, .. } => Link::Sqlite(readers.acquire().await?),
            Pools::Postgres { queries, .. } => Link::Postgres(queries.acquire().await?),
        }))
    }

    /// A transaction that can write. On SQLite it is the only one, so keep it short.
    pub async fn transaction(&self) -> Result<Session> {
        Ok(self.session(match &self.0 {
            // A deferred transaction would fail at its first write if another process had written.
            Pools::Sqlite { writer, .. } => {
                Link::SqliteTransaction(writer.begin_with("BEGIN IMMEDIATE").await?)
            }
            Pools::Postgres { queries, .. } => Link::PostgresTransaction(queries.begin().await?),
        }))
    }

    /// A session for reads that must go by an index, such as [`Session::load`].
    pub async fn batch_reader(&self) -> Result<Session> {
        match &self.0 {
            Pools::Postgres { batches, .. } => {
                Ok(self.session(Link::Postgres(batches.acquire().await?)))
            }
            Pools::Sqlite { .. } => self.reader().await,
        }
    }

    /// A session to load and write a batch. Postgres needs a transaction only for [`Session::lock`]:
    /// without one, the write is a single statement that commits by itself.
    pub async fn batch_writer(&self, locking: bool) -> Result<Session> {
        match &self.0 {
            Pools::Postgres { batches, .. } if locking => {
                Ok(self.session(Link::PostgresTransaction(batches.begin().await?)))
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
            Link::PostgresTransaction(transaction) => Connection::Postgres(transaction),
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
            Connection::Postgres(connection) => sqlx::query_with(sql, bind::postgres(&values)?)
                .fetch_all(connection)
                .await?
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
            Connection::Postgres(connection) => sqlx::query_with(sql, bind::postgres(&values)?)
                .execute(connection)
                .await?
                .rows_affected(),
        })
    }

    /// Inserts rows into `table (columns)`, and ends each statement with `on_conflict`. Statements
    /// take 1, 2, 4 and so on up to 64 rows, so that few have to be prepared.
    pub(in crate::store) async fn insert(
        &mut self,
        target: &str,
        mut rows: Vec<Vec<Value<'_>>>,
        on_conflict: &str,
    ) -> Result<()> {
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
            self.execute(&sql, values).await?;
        }
        Ok(())
    }

    /// Runs several statements without parameters.
    pub(in crate::store) async fn script(&mut self, sql: &'static str) -> Result<()> {
        match self.connection() {
            Connection::Sqlite(connection) => _ = sqlx::raw_sql(sql).execute(connection).await?,
            Connection::Postgres(connection) => _ = sqlx::raw_sql(sql).execute(connection).await?,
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
            Link::PostgresTransaction(transaction) => transaction.commit().await?,
            Link::Sqlite(_) | Link::Postgres(_) => return Ok(Some(self)),
        }
        Ok(None)
    }
}
