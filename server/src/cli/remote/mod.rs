//! The operator's commands, which call a server through the client crate. They must never know the
//! database.

mod apply;
mod arguments;
mod balance;
mod catalog;
mod completions;
mod connection;
mod currencies;
mod customers;
mod debit;
mod export;
mod failure;
mod grant;
mod grants;
mod health;
mod hold;
mod import;
mod ledger;
mod output;
mod refund;
mod report;
mod subscribe;
mod subscriptions;
mod table;
mod terminal;
mod usage;
mod watch;

use std::process::ExitCode;

/// A command that needs no access to the database.
#[derive(Debug, clap::Subcommand)]
pub enum Command {
    Health(health::Args),
    Apply(apply::Args),
    Currencies(currencies::Args),
    Customers(customers::Args),
    Balance(balance::Args),
    Grants(grants::Args),
    Subscriptions(subscriptions::Args),
    Usage(usage::Args),
    Ledger(ledger::Args),
    Grant(grant::Args),
    Debit(debit::Args),
    Refund(refund::Args),
    /// Reserve credits, and list, capture or release holds
    #[command(subcommand)]
    Hold(hold::Command),
    Subscribe(subscribe::Args),
    Watch(watch::Args),
    Report(report::Args),
    /// Bring in subscriptions, grants or usage events from a file
    #[command(subcommand)]
    Import(import::Command),
    /// Write out the ledger or the catalogue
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
            Self::Apply(args) => args.run().await,
            Self::Customers(args) => args.run().await,
            Self::Refund(args) => args.run().await,
            Self::Hold(command) => command.run().await,
            Self::Subscribe(args) => args.run().await,
            Self::Watch(args) => args.run().await,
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
