//! Copies SQLite's log into the database file, so that the writer need not stop to do it.

use sqlx::{Executor, Row as _, SqlitePool};

use crate::store::{
    connection::{
        log::FULL,
        pools::{Pools, Store},
    },
    error::Result,
};

/// Few enough pages to copy while the writer waits.
const REST: i64 = FULL / 16;
const MAX_PASSES: usize = 5;

struct Pages {
    logged: i64,
    uncopied: i64,
}

async fn checkpoint(pool: &SqlitePool, pragma: &'static str) -> Result<Pages> {
    let row = pool.fetch_one(pragma).await?;
    let (logged, copied): (i64, i64) = (row.try_get(1)?, row.try_get(2)?);
    Ok(Pages {
        logged,
        uncopied: logged - copied,
    })
}

const MEASURE: &str = "PRAGMA wal_checkpoint(NOOP)";
const COPY: &str = "PRAGMA wal_checkpoint(PASSIVE)";

impl Store {
    /// Lets SQLite's log start again from its beginning, if it is full. Durability does not rest on
    /// this: a commit is safe in the log, and SQLite flushes the file itself before it reuses that.
    pub async fn recycle_log(&self) -> Result<()> {
        let Pools::Sqlite {
            writer,
            readers,
            flusher,
        } = &self.0
        else {
            return Ok(());
        };
        let Pages { logged, uncopied } = checkpoint(readers, MEASURE).await?;
        if logged < FULL || uncopied == 0 {
            return Ok(());
        }
        // Each pass copies what was committed during the one before.
        for _ in 0..MAX_PASSES {
            let before = checkpoint(readers, COPY).await?;
            // SQLite would leave all the flushing to the last pass.
            flusher.flush().await?;
            let after = checkpoint(readers, MEASURE).await?;
            if after.logged - before.logged <= REST {
                break;
            }
        }
        // The log starts again only if a commit finds all of it copied.
        checkpoint(writer, COPY).await.map(drop)
    }
}
