//! How long SQLite's log may grow, and the flushing of the file that it is copied into.

use std::{fs::File, path::Path};

use crate::store::error::{Error, Result};

/// Pages in the log before it is copied. The longer it is, the more changes to a page are one write.
pub const FULL: i64 = 32_768;
/// The writer copies by itself at this length, should the copying beside it fall behind.
pub const OVERFULL: i64 = 4 * FULL;

/// A handle on the database file, to flush it with.
#[derive(Clone, Copy)]
pub struct Flusher(&'static File);

impl Flusher {
    /// It is never closed: closing any handle on a file ends all of the process's locks on it.
    pub fn open(path: &Path) -> std::io::Result<Self> {
        Ok(Self(Box::leak(Box::new(File::open(path)?))))
    }

    pub async fn flush(self) -> Result<()> {
        let flush = tokio::task::spawn_blocking(move || self.0.sync_data());
        let outcome = flush.await.unwrap_or_else(|error| Err(error.into()));
        outcome.map_err(|error| Error::Unavailable(error.to_string()))
    }
}
