//! The command line: one file per command. It wires the other parts together, and must never know
//! SQL or a rule of credits.

mod backup;
mod database;
mod keys;
mod migrate;
mod notifications;
mod progress;
mod remote;
mod serve;
mod verify;

use std::process::ExitCode;

use tokio::signal::unix::{SignalKind, signal};

/// Prepaid credits for AI, API and SaaS products, over gRPC.
#[derive(Debug, clap::Parser)]
#[command(name = "creditd", version)]
pub struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, clap::Subcommand)]
enum Command {
    /// Migrates the database and serves gRPC
    Serve(Box<serve::Serve>),
    /// Creates, lists and revokes API keys
    #[command(subcommand)]
    Keys(keys::Keys),
    /// Creates the database, or brings it up to this version's format
    Migrate(migrate::Migrate),
    /// Copies a SQLite database, which servers may be writing, to a new file
    Backup(backup::Backup),
    /// Replays every ledger, and exits 1 if one does not match its wallets
    Verify(verify::Verify),
    #[command(flatten)]
    Remote(Box<remote::Command>),
}

impl Cli {
    pub async fn run(self) -> ExitCode {
        // With a handler, a write past the file size limit fails instead of ending the process.
        let _ = signal(SignalKind::from_raw(libc::SIGXFSZ));
        let outcome = match self.command {
            Command::Serve(serve) => serve.run().await,
            Command::Keys(keys) => keys.run().await,
            Command::Backup(backup) => backup.run().await,
            Command::Migrate(migrate) => migrate.run().await,
            Command::Verify(verify) => verify.run().await,
            Command::Remote(command) => return command.run::<Self>().await,
        };
        match outcome {
            Ok(()) => ExitCode::SUCCESS,
            Err(error) => {
                eprintln!(
                    "error: {}",
                    format!("{error:#}").replace(char::is_control, " ")
                );
                ExitCode::FAILURE
            }
        }
    }
}
