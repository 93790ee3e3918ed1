//! The store itself: its pools of connections to one database.

use sqlx::SqlitePool;

use super::{format::Format, log::Flusher, postgres::pool::Pool};

#[derive(Clone)]
pub struct Store(pub(in crate::store) Pools, pub(in crate::store) Format);

#[derive(Clone)]
pub enum Pools {
    /// `writer` has one connection.
    Sqlite {
        writer: SqlitePool,
        readers: SqlitePool,
        flusher: Flusher,
    },
    /// `batches` and `indexes` are tuned for lookups by key. The first is kept for the engine.
    Postgres {
        batches: Pool,
        indexes: Pool,
        queries: Pool,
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

    /// Whether a commit has waited long for a synchronous standby since this was last asked.
    pub fn take_lack_of_standby(&self) -> bool {
        matches!(&self.0, Pools::Postgres { batches, .. } if batches.hosts().take_lack_of_standby())
    }

    pub async fn close(&self) {
        match &self.0 {
            // The writer goes last, so that it can fold the log into the file.
            Pools::Sqlite {
                writer, readers, ..
            } => {
                readers.close().await;
                writer.close().await;
            }
            Pools::Postgres {
                batches,
                indexes,
                queries,
                ..
            } => {
                for pool in [batches, indexes, queries] {
                    pool.close().await;
                }
            }
        }
    }
}
