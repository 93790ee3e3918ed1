//! The flag of the commands that open the database themselves.

use anyhow::Context;

use crate::store::{DatabaseUrl, Setup, Store};

#[derive(Debug, clap::Args)]
pub struct Database {
    /// The database: sqlite://PATH or postgres://USER:PASSWORD@HOST/NAME
    #[arg(
        long,
        value_name = "URL",
        env = "CREDITD_DATABASE",
        hide_env_values = true,
        default_value = "sqlite://creditd.db"
    )]
    database: DatabaseUrl,
}

impl Database {
    pub async fn open(&self, setup: Setup) -> anyhow::Result<Store> {
        Store::open(&self.database, setup)
            .await
            .with_context(|| format!("cannot open {}", self.database))
    }
}
