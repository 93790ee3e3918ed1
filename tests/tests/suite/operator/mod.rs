//! The operator's commands, run as a user runs them.

mod corrections;
mod export;
mod import_events;
mod import_grants;
mod views;

use std::{fs, process::Command, sync::Arc};

use creditd_client::{Client, Currency, Decimal, ListWalletsRequest};
use creditd_tests::{Outcome, Process, Server, at, creditd};
use serde_json::Value;
use tempfile::TempDir;

/// A terminal in an empty folder, set up for a sandbox at 10 March 2026 with the currency `api`.
struct Operator {
    server: Arc<Server>,
    tenant: String,
    client: Client,
    folder: TempDir,
}

impl Operator {
    async fn new() -> Self {
        let server = Server::shared().await;
        let tenant = server.create_tenant(Some(at("2026-03-10"))).await;
        let client = server.client_for(&tenant);
        client
            .create_currency(Currency::new().key("api").name("API credits"))
            .await
            .unwrap();
        let folder = TempDir::new().unwrap();
        Self {
            server,
            tenant,
            client,
            folder,
        }
    }

    fn command(&self, words: &str) -> Command {
        let mut command = creditd();
        command
            .args(words.split_whitespace())
            .env("CREDITD_SERVER", self.server.url())
            .env("CREDITD_TENANT", &self.tenant)
            .current_dir(self.folder.path());
        command
    }

    async fn run(&self, words: &str) -> Outcome {
        Process::spawn(&mut self.command(words)).wait().await
    }

    async fn text(&self, words: &str) -> String {
        self.run(words).await.success()
    }

    async fn json(&self, words: &str) -> Value {
        serde_json::from_str(&self.text(&format!("{words} --json")).await).unwrap()
    }

    /// The lines of a table, with single spaces between the cells.
    async fn table(&self, words: &str) -> Vec<String> {
        let squeeze = |line: &str| line.split_whitespace().collect::<Vec<_>>().join(" ");
        self.text(words).await.lines().map(squeeze).collect()
    }

    /// The standard error of a command that must end with this code.
    async fn failure(&self, words: &str, code: i32) -> String {
        let outcome = self.run(words).await;
        assert_eq!(outcome.status.code(), Some(code), "{words}: {outcome:?}");
        outcome.stderr
    }

    fn save(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.folder.path().join(name), bytes).unwrap();
    }

    /// Over all of the tenant's wallets.
    async fn available(&self) -> Decimal {
        let wallets = self.client.stream_wallets(ListWalletsRequest::new());
        let wallets = wallets.into_vec().await.unwrap();
        wallets.iter().map(|wallet| wallet.balance.available).sum()
    }
}
