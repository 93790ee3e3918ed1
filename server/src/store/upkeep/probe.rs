//! Asks the database whether it can be read, and written.

use crate::store::{
    connection::{pools::Store, value::values},
    error::Result,
};

/// More than most commits write, so that a disk with only a little room left still fails.
const BALLAST_BYTES: usize = 256 << 10;

impl Store {
    pub async fn probe_reading(&self) -> Result<()> {
        let mut session = self.reader().await?;
        session
            .fetch("SELECT version FROM creditd_schema", Vec::new())
            .await
            .map(drop)
    }

    /// Commits a row, and removes it again.
    pub async fn probe_writing(&self) -> Result<()> {
        // Random, so that Postgres cannot compress it.
        let mut ballast = vec![0_u8; BALLAST_BYTES];
        rand::fill(&mut ballast[..]);
        for (sql, values) in [
            (
                "INSERT INTO write_probes (ballast) VALUES ($1)",
                values![ballast],
            ),
            ("DELETE FROM write_probes", Vec::new()),
        ] {
            let mut session = self.transaction().await?;
            session.execute(sql, values).await?;
            session.commit().await?;
        }
        Ok(())
    }
}
