//! `creditd backup`.

use std::path::PathBuf;

use anyhow::Context;

use super::database::Database;
use crate::store::Setup;

#[derive(Debug, clap::Args)]
pub struct Backup {
    /// The new file to write
    file: PathBuf,
    #[command(flatten)]
    database: Database,
}

impl Backup {
    pub async fn run(self) -> anyhow::Result<()> {
        let store = self.database.open(Setup::Refuse).await?;
        let outcome = store.back_up(&self.file).await;
        store.close().await;
        outcome.with_context(|| format!("cannot back up to {:?}", self.file))?;
        println!("backed up to {:?}", self.file);
        Ok(())
    }
}
