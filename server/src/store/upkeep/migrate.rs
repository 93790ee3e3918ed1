//! Brings a database up to this version's format.

use crate::{
    clock,
    domain::values::ids::TenantId,
    store::{
        connection::{
            format::{Format, LATEST, POSTGRES, SQLITE, Setup, VERSION, check_known},
            pools::{Pools, Store},
            session::Session,
            value::values,
        },
        error::{Error, OpenError, Result},
    },
};

const ATTEMPTS: u32 = 5;

impl Session {
    /// The format's version, of a database that has creditd's tables.
    pub(super) async fn recorded_version(&mut self) -> Result<i64> {
        let rows = self.fetch(VERSION, Vec::new()).await?;
        rows.first().map_or(Ok(0), |row| row.get(0))
    }

    /// On Postgres, keeps others from changing the tables until this transaction ends. It may
    /// then take as long as it needs.
    pub(in crate::store) async fn lock_schema(&mut self) -> Result<()> {
        self.take_time().await?;
        self.script("SELECT pg_advisory_xact_lock(hashtext('creditd'), hashtext(current_schema()))")
            .await
    }
}

impl Store {
    pub(in crate::store) async fn prepare(&self, setup: Setup) -> Result<Format, OpenError> {
        let mut conflicts = 0;
        loop {
            let version = self.version(&mut self.reader().await?).await?;
            check_known(version)?;
            match version {
                LATEST => return Ok(Format::Latest),
                1 if setup != Setup::Migrate => return Ok(Format::First),
                _ if setup != Setup::Migrate => return Err(OpenError::Older),
                _ => {}
            }
            match self.migrate().await {
                // A deadlock with a server of the old version that is still writing.
                Err(Error::Conflict(_)) if conflicts < ATTEMPTS => conflicts += 1,
                outcome => outcome?,
            }
        }
    }

    async fn migrate(&self) -> Result<()> {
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
        session.commit().await
    }

    async fn version(&self, session: &mut Session) -> Result<i64> {
        let marker = match self.0 {
            Pools::Sqlite { .. } => "SELECT 1 FROM sqlite_schema WHERE name = 'creditd_schema'",
            Pools::Postgres { .. } => {
                "SELECT 1 FROM pg_tables WHERE schemaname = current_schema() AND tablename = 'creditd_schema'"
            }
        };
        if session.fetch(marker, Vec::new()).await?.is_empty() {
            return Ok(0);
        }
        session.recorded_version().await
    }
}
