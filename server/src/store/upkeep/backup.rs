//! Copies a SQLite database that servers may be writing.

use std::{fs::File, path::Path};

use crate::store::{
    connection::pools::{Pools, Store},
    error::Error,
};

#[derive(Debug, thiserror::Error)]
pub enum BackupError {
    #[error("only SQLite is backed up this way: use pg_dump or pg_basebackup for Postgres")]
    NotSqlite,
    #[error("the file exists already")]
    Exists,
    #[error("the path is not valid UTF-8")]
    Path,
    #[error("{0}")]
    File(std::io::Error),
    #[error(transparent)]
    Database(#[from] Error),
}

impl From<std::io::Error> for BackupError {
    fn from(error: std::io::Error) -> Self {
        Self::File(error)
    }
}

impl Store {
    /// Writes the database as of one moment to a new private file. The file gets its name only once
    /// it is whole and durable.
    pub async fn back_up(&self, target: &Path) -> Result<(), BackupError> {
        let Pools::Sqlite { writer, .. } = &self.0 else {
            return Err(BackupError::NotSqlite);
        };
        if target.symlink_metadata().is_ok() {
            return Err(BackupError::Exists);
        }
        // An absolute path cannot be taken for a `file:` URI.
        let target = std::path::absolute(target)?;
        let directory = target.parent().unwrap_or(&target);
        let partial = tempfile::NamedTempFile::with_prefix_in(".creditd-backup-", directory)?;
        // This takes no write lock, but the readers' connections would refuse it.
        sqlx::query("VACUUM INTO ?")
            .bind(partial.path().to_str().ok_or(BackupError::Path)?)
            .execute(writer)
            .await
            .map_err(Error::from)?;
        partial.as_file().sync_all()?;
        partial
            .persist_noclobber(&target)
            .map_err(|failure| failure.error)?;
        Ok(File::open(directory)?.sync_all()?)
    }
}
