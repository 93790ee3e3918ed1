//! Brings a database up to this version's format.

use crate::{
    clock,
    domain::values::ids::TenantId,
    store::{
        connection::{
            format::{LATEST, POSTGRES, SAME_TABLES, SQLITE, Setup, VERSION, check_known},
            pools::{Pools, Store},
            session::Session,
            value::values,
        },
        error::{OpenError, Result},
    },
};

impl Session {
    /// On Postgres, keeps others from changing the tables until this transaction ends.
    pub(in crate::store) async fn lock_schema(&mut self) -> Result<()> {
        self.script("SELECT pg_advisory_xact_lock(hashtext('creditd'), hashtext(current_schema()))")
            .await
    }
}

impl Store {
    pub(in crate::store) async fn prepare(&self, setup: Setup) -> Result<(), OpenError> {
        match self.version(&mut self.reader().await?).await? {
            LATEST => return Ok(()),
            SAME_TABLES.. if setup == Setup::Refuse => return Ok(()),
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
