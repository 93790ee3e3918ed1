//! `creditd export`

mod catalog;
mod destination;
mod ledger;

use super::failure::Result;

#[derive(Debug, clap::Subcommand)]
pub enum Command {
    Ledger(Box<ledger::Args>),
    Catalog(Box<catalog::Args>),
}

impl Command {
    pub async fn run(self) -> Result {
        match self {
            Self::Ledger(args) => args.run().await,
            Self::Catalog(args) => args.run().await,
        }
    }
}
