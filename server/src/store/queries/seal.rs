//! The secret that all of a database's servers seal tokens with.

use crate::{
    access::Seal,
    store::{
        connection::{pools::Store, value::values},
        error::{Error, Result},
    },
};

impl Store {
    /// Makes it if there is none yet.
    pub async fn seal(&self) -> Result<Seal> {
        const READ: &str = "SELECT secret FROM seals WHERE id = 1";
        let mut rows = self.reader().await?.fetch(READ, Vec::new()).await?;
        if rows.is_empty() {
            let (mut session, Seal(new)) = (self.transaction().await?, Seal::random());
            let sql = "INSERT INTO seals (id, secret) VALUES (1, $1) ON CONFLICT DO NOTHING";
            session.execute(sql, values![&new[..]]).await?;
            rows = session.fetch(READ, Vec::new()).await?;
            session.commit().await?;
        }
        let stored = rows.first().map(|row| row.get::<&[u8]>(0)).transpose()?;
        let secret = stored.unwrap_or_default().try_into();
        secret
            .map(Seal)
            .map_err(|error| Error::corrupt("seal", error))
    }
}
