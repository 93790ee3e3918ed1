//! `creditd migrate`.

use super::database::Database;
use crate::store::Setup;

#[derive(Debug, clap::Args)]
pub struct Migrate {
    #[command(flatten)]
    database: Database,
}

impl Migrate {
    pub async fn run(self) -> anyhow::Result<()> {
        self.database.open(Setup::Migrate).await?.close().await;
        println!("the database is up to date");
        Ok(())
    }
}
