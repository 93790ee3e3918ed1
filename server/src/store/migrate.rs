//! The database's format version, and the embedded migrations that raise it.

use super::{OpenError, Pools, Session, Setup, Store, value::values};
use crate::{clock, domain::ids::TenantId};

/// Migration n takes the format to version n. A released one never changes.
const SQLITE: &[&str] = &[include_str!("../../migrations/sqlite/0001_initial.sql")];
pub(super) const POSTGRES: &[&str] = &[include_str!("../../migrations/postgres/0001_initial.sql")];
const LATEST: i64 = SQLITE.len() as i64;
const _: () = assert!(SQLITE.len() == POSTGRES.len());

pub(super) const VERSION: &str = "SELECT coalesce(max(version), 0) FROM creditd_schema";

pub(super) fn check_known(version: i64) -> Result<(), OpenError> {
    if version > LATEST {
        Err(OpenError::Newer(version))
    } else {
        Ok(())
    }
}

impl Session {
    /// On Postgres, keeps others from changing the tables until this transaction ends.
    pub(super) async fn lock_schema(&mut self) -> super::Result<()> {
        self.script("SELECT pg_advisory_xact_lock(hashtext('creditd'), hashtext(current_schema()))")
            .await
    }
}

impl Store {
    pub(super) async fn prepare(&self, setup: Setup) -> Result<(), OpenError> {
        match self.version(&mut self.reader().await?).await? {
            LATEST => return Ok(()),
            _ if setup == Setup::Refuse => return Err(OpenError::Older),
            _ => {}
        }
        // Under the lock, of two servers that start at once the second finds the work done.
        let mut session = self.transaction().await?;
        let migrations = match self.0 {
            Pools::Sqlite { .. } => SQLITE,
            Pools::Postgres { .. } => {
                session.lock_schema().await?;
                POSTGRES
            }
        };
        let current = self.version(&mut session).await?;
        session
            .script("CREATE TABLE IF NOT EXISTS creditd_schema (version bigint PRIMARY KEY)")
            .await?;
        for (version, migration) in (1..)
            .zip(migrations)
            .filter(|&(version, _)| version > current)
        {
            session.script(migration).await?;
            session
                .execute(
                    "INSERT INTO creditd_schema (version) VALUES ($1)",
                    values![version],
                )
                .await?;
        }
        session
            .create_tenant(&TenantId::default(), None, clock::now())
            .await?;
        Ok(session.commit().await?)
    }

    async fn version(&self, session: &mut Session) -> Result<i64, OpenError> {
        let marker = match self.0 {
            Pools::Sqlite { .. } => "SELECT 1 FROM sqlite_schema WHERE name = 'creditd_schema'",
            Pools::Postgres { .. } => {
                "SELECT 1 FROM pg_tables WHERE schemaname = current_schema() AND tablename = 'creditd_schema'"
            }
        };
        if session.fetch(marker, Vec::new()).await?.is_empty() {
            return Ok(0);
        }
        let version = session
            .fetch(VERSION, Vec::new())
            .await?
            .first()
            .map_or(Ok(0), |row| row.get(0))?;
        check_known(version).map(|()| version)
    }
}
