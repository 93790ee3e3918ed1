//! The database's format version, and the embedded migrations that raise it.

use crate::store::error::{OpenError, Result};

/// Migration n takes the format to version n. A released one never changes.
pub const SQLITE: &[&str] = &[
    include_str!("../../../migrations/sqlite/0001_initial.sql"),
    include_str!("../../../migrations/sqlite/0002_accounts.sql"),
];
pub const POSTGRES: &[&str] = &[
    include_str!("../../../migrations/postgres/0001_initial.sql"),
    include_str!("../../../migrations/postgres/0002_accounts.sql"),
];
pub const LATEST: i64 = SQLITE.len() as i64;
/// From this format on the tables are the same, so commands that change no customer need no migration.
pub const SAME_TABLES: i64 = 1;
const _: () = assert!(SQLITE.len() == POSTGRES.len());

pub const VERSION: &str = "SELECT coalesce(max(version), 0) FROM creditd_schema";

pub fn check_known(version: i64) -> Result<(), OpenError> {
    if version > LATEST {
        Err(OpenError::Newer(version))
    } else {
        Ok(())
    }
}

/// What to do about a database that is missing or older than this version.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Setup {
    Migrate,
    Refuse,
}
