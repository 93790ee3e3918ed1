//! The operator's commands, run as a user runs them.

mod catalog;
mod corrections;
mod export;
mod guides;
mod import_columns;
mod import_events;
mod import_formats;
mod import_grants;
mod import_subscriptions;
mod schemes;
mod terminal;
mod views;
mod watch;

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
    sync::Arc,
};

use creditd_client::{AdvanceClockRequest, Client, Currency, Decimal, ListWalletsRequest};
use creditd_tests::{Outcome, Process, Server, at, creditd};
use serde_json::Value;
use tempfile::TempDir;

/// A path from the root of the repository.
fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}

/// A terminal in an empty folder, set up for a sandbox at 10 March 2026 with the currency `api`.
struct Operator {
    server: Arc<Server>,
    tenant: String,
    client: Client,
    folder: TempDir,
}

impl Operator {
    async fn new() -> Self {
        let operator = Self::on(Server::shared().await).await;
        let currency = Currency::new().key("api").name("API credits");
        operator.client.create_currency(currency).await.unwrap();
        operator
    }

    /// With no currency.
    async fn on(server: Arc<Server>) -> Self {
        let tenant = server.create_tenant(Some(at("2026-03-10"))).await;
        let client = server.client_for(&tenant);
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
        self.set_up(command.args(words.split_whitespace()));
        command
    }

    fn set_up(&self, command: &mut Command) {
        command
            .env("CREDITD_SERVER", self.server.url())
            .env("CREDITD_TENANT", &self.tenant)
            .current_dir(self.folder.path());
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

    fn load(&self, name: &str) -> String {
        fs::read_to_string(self.folder.path().join(name)).unwrap()
    }

    async fn apply(&self, catalog: impl AsRef<[u8]>) -> String {
        self.save("catalog.toml", catalog);
        self.text("apply catalog.toml").await
    }

    async fn advance(&self, time: &str) {
        let request = AdvanceClockRequest::new().time(at(time));
        self.client.advance_clock(request).await.unwrap();
    }

    /// Over all of the tenant's wallets.
    async fn available(&self) -> Decimal {
        let wallets = self.client.stream_wallets(ListWalletsRequest::new());
        let wallets = wallets.into_vec().await.unwrap();
        wallets.iter().map(|wallet| wallet.balance.available).sum()
    }
}
