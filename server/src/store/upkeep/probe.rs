//! Asks the database whether it can be read, and written.

use crate::store::{
    connection::{format::check_known, pools::Store, session::Connection, value::values},
    error::{Error, Result},
};

/// More than most commits write, so that a disk with only a little room left still fails.
const PADDING_BYTES: usize = 256 << 10;

impl Store {
    /// Also fails once a later version has migrated the database.
    pub async fn probe_reading(&self) -> Result<()> {
        let mut session = self.reader().await?;
        if let Connection::Postgres(link) = session.connection() {
            link.confirm_role().await?;
        }
        let version = session.recorded_version().await?;
        check_known(version).map_err(|newer| Error::Unavailable(newer.to_string()))
    }

    /// Commits a row, and removes it again.
    pub async fn probe_writing(&self) -> Result<()> {
        // Random, so that Postgres cannot compress it.
        let mut padding = vec![0_u8; PADDING_BYTES];
        rand::fill(&mut padding[..]);
        for (sql, values) in [
            (
                "INSERT INTO write_probes (padding) VALUES ($1)",
                values![padding],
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
