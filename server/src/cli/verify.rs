//! `creditd verify`.

use super::database::Database;
use crate::store::Setup;

#[derive(Debug, clap::Args)]
pub struct Verify {
    #[command(flatten)]
    database: Database,
}

impl Verify {
    pub async fn run(self) -> anyhow::Result<()> {
        let store = self.database.open(Setup::Refuse).await?;
        let verified = store
            .verify(|customer, fault| {
                println!(
                    "mismatch: tenant {:?}, customer {:?}: {fault}",
                    customer.tenant, customer.id
                )
            })
            .await?;
        store.close().await;
        anyhow::ensure!(
            verified.mismatches == 0,
            "{} of {} customers do not match their ledgers",
            verified.mismatches,
            verified.customers
        );
        println!(
            "ok: {} customers, {} entries",
            verified.customers, verified.entries
        );
        Ok(())
    }
}
