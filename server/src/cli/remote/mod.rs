//! The operator's commands, which call a server through the client crate. They must never know the
//! database.

mod arguments;
mod balance;
mod completions;
mod connection;
mod currencies;
mod debit;
mod export;
mod failure;
mod grant;
mod grants;
mod health;
mod import;
mod ledger;
mod output;
mod report;
mod subscriptions;
mod terminal;
mod usage;

use std::process::ExitCode;

/// A command that needs no access to the database.
#[derive(Debug, clap::Subcommand)]
pub enum Command {
    Health(health::Args),
    Currencies(currencies::Args),
    Balance(balance::Args),
    Grants(grants::Args),
    Subscriptions(subscriptions::Args),
    Usage(usage::Args),
    Ledger(ledger::Args),
    Grant(grant::Args),
    Debit(debit::Args),
    Report(report::Args),
    /// Bring in grants or usage events from a CSV or JSON Lines file
    #[command(subcommand)]
    Import(import::Command),
    /// Write data out as CSV or JSON Lines
    #[command(subcommand)]
    Export(export::Command),
    Completions(completions::Args),
}

impl Command {
    /// Runs the command and prints any error. `Cli` is the whole command line, for completions.
    pub async fn run<Cli: clap::CommandFactory>(self) -> ExitCode {
        let outcome = match self {
            Self::Health(args) => args.run().await,
            Self::Currencies(args) => args.run().await,
            Self::Balance(args) => args.run().await,
            Self::Grants(args) => args.run().await,
            Self::Subscriptions(args) => args.run().await,
            Self::Usage(args) => args.run().await,
            Self::Ledger(args) => args.run().await,
            Self::Grant(args) => args.run().await,
            Self::Debit(args) => args.run().await,
            Self::Report(args) => args.run().await,
            Self::Import(command) => command.run().await,
            Self::Export(command) => command.run().await,
            Self::Completions(args) => args.run(Cli::command()),
        };
        outcome.map_or_else(failure::Failure::report, |()| ExitCode::SUCCESS)
    }
}
