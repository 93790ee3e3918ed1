//! The database's format version, and the embedded migrations that raise it.

use crate::store::error::{OpenError, Result};

/// Migration n takes the format to version n. A released one never changes.
pub const SQLITE: &[&str] = &[
    include_str!("../../../migrations/sqlite/0001_initial.sql"),
    include_str!("../../../migrations/sqlite/0002_usage_and_rollups.sql"),
];
pub const POSTGRES: &[&str] = &[
    include_str!("../../../migrations/postgres/0001_initial.sql"),
    include_str!("../../../migrations/postgres/0002_usage_and_rollups.sql"),
];
pub const LATEST: i64 = SQLITE.len() as i64;
const _: () = assert!(SQLITE.len() == POSTGRES.len());

pub const VERSION: &str = "SELECT coalesce(max(version), 0) FROM creditd_schema";

pub fn check_known(version: i64) -> Result<(), OpenError> {
    if version > LATEST {
        Err(OpenError::Newer(version))
    } else {
        Ok(())
    }
}

/// The tables that a database has. Commands that change no customer take the first as it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    First,
    Latest,
}

/// What to do about a database that is missing or older than this version.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Setup {
    Migrate,
    Refuse,
    /// Refuses too, and then only reads, so a standby or a read-only file will do.
    Inspect,
}

/// One run of one Postgres server. After a failover or a restart, commits may be gone that this
/// process has seen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Incarnation(pub(in crate::store) i64);
