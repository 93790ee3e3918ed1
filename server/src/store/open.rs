//! Connects to a database, and sees that its format is this version's.

use super::{
    connection::{
        format::{Format, Setup},
        pools::Store,
        postgres, sqlite,
        url::DatabaseUrl,
    },
    error::OpenError,
};

impl Store {
    pub async fn open(url: &DatabaseUrl, setup: Setup) -> Result<Self, OpenError> {
        let pools = match url.0.split_once(':') {
            Some(("sqlite", _)) => sqlite::open(&url.0, setup).await?,
            Some(("postgres" | "postgresql", _)) => postgres::open::open(&url.0, setup).await?,
            _ => return Err(OpenError::Scheme),
        };
        let mut store = Self(pools, Format::Latest);
        store.1 = store.prepare(setup).await?;
        Ok(store)
    }
}
