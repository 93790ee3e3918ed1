//! The store itself: its pools of connections to one database.

use sqlx::{PgPool, SqlitePool};

use super::log::Flusher;

#[derive(Clone)]
pub struct Store(pub(in crate::store) Pools);

#[derive(Clone)]
pub enum Pools {
    /// `writer` has one connection.
    Sqlite {
        writer: SqlitePool,
        readers: SqlitePool,
        flusher: Flusher,
    },
    /// `batches` is tuned for the engine's lookups by key.
    Postgres {
        batches: PgPool,
        queries: PgPool,
        sharded: bool,
    },
}

impl Store {
    /// Whether several batches can be written at once.
    pub fn writes_in_parallel(&self) -> bool {
        matches!(self.0, Pools::Postgres { .. })
    }

    /// Whether an insert of a key that exists fails in a way that shows nothing was written. Citus
    /// reports it as it does a lost connection.
    pub fn reports_repeats(&self) -> bool {
        !matches!(self.0, Pools::Postgres { sharded: true, .. })
    }

    pub async fn close(&self) {
        match &self.0 {
            // The writer goes last, so that it can fold the log into the file.
            Pools::Sqlite {
                writer, readers, ..
            } => (readers.close().await, writer.close().await),
            Pools::Postgres {
                batches, queries, ..
            } => (batches.close().await, queries.close().await),
        };
    }
}
