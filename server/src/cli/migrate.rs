//! `creditd migrate`.

use anyhow::Context;

use super::database::Database;
use crate::store::Setup;

#[derive(Debug, clap::Args)]
pub struct Migrate {
    #[command(flatten)]
    database: Database,
    /// Also distributes the tables by customer over the workers of a Citus cluster
    #[arg(long)]
    citus: bool,
    /// Drops the rollups, which the servers then derive again. Stop the servers first
    #[arg(long)]
    rebuild_rollups: bool,
}

impl Migrate {
    pub async fn run(self) -> anyhow::Result<()> {
        let store = self.database.open(Setup::Migrate).await?;
        let outcome = if self.citus {
            store.distribute().await
        } else {
            Ok(())
        };
        if self.rebuild_rollups {
            store.discard_rollups().await?;
        }
        store.close().await;
        outcome.context("cannot distribute the tables")?;
        println!("the database is up to date");
        Ok(())
    }
}
