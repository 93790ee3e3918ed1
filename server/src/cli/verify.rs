//! `creditd verify`.

use super::{database::Database, progress};
use crate::store::Setup;

#[derive(Debug, clap::Args)]
pub struct Verify {
    #[command(flatten)]
    database: Database,
}

impl Verify {
    pub async fn run(self) -> anyhow::Result<()> {
        let store = self.database.open(Setup::Inspect).await?;
        let counter = progress::counter("checked", "entries")?;
        let verified = store
            .verify(
                |tenant, customer, fault| {
                    counter.suspend(|| match customer {
                        Some(id) => {
                            println!("mismatch: tenant {tenant:?}, customer {id:?}: {fault}")
                        }
                        None => println!("mismatch: tenant {tenant:?}: {fault}"),
                    })
                },
                |entries| counter.set_position(entries),
            )
            .await?;
        drop(counter);
        store.close().await;
        anyhow::ensure!(
            verified.mismatches == 0,
            "{} of {} customers do not match their ledgers",
            verified.mismatches,
            verified.customers
        );
        anyhow::ensure!(
            verified.wrong_rollups == 0,
            "the ledgers are sound, but the rollups of {} customers or tenants do not match them",
            verified.wrong_rollups
        );
        for tenant in verified.unchecked {
            eprintln!("the rollups of tenant {tenant:?} changed meanwhile, and were not checked");
        }
        println!(
            "ok: {} customers, {} entries",
            verified.customers, verified.entries
        );
        Ok(())
    }
}
