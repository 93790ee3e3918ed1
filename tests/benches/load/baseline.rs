//! What a team would write by hand: one statement per debit, run by pgbench.

use std::{fs, process::Command, sync::Arc, time::Duration};

use creditd_tests::{Database, postgres_program};

use crate::drive::Figures;

const SCHEMA: &str = "
    CREATE TABLE wallets (id bigint PRIMARY KEY, balance numeric NOT NULL);
    CREATE TABLE ledger (
        id bigserial PRIMARY KEY,
        wallet_id bigint NOT NULL,
        request_id uuid NOT NULL UNIQUE,
        amount numeric NOT NULL,
        balance_after numeric NOT NULL,
        create_time timestamptz NOT NULL DEFAULT now()
    )";

const DEBIT: &str = r"\set wallet random(1, :wallets)
    WITH debited AS (
        UPDATE wallets SET balance = balance - 1.25 WHERE id = :wallet AND balance >= 1.25 RETURNING id, balance
    )
    INSERT INTO ledger (wallet_id, request_id, amount, balance_after)
    SELECT id, gen_random_uuid(), 1.25, balance FROM debited;";

pub struct Baseline {
    database: Arc<Database>,
    wallets: u64,
}

impl Baseline {
    pub async fn new(postgres_url: &str, wallets: u64) -> Self {
        let database = Database::postgres(postgres_url).await;
        database
            .sql(&format!(
                "{SCHEMA}; INSERT INTO wallets SELECT id, 1e9 FROM generate_series(1, {wallets}) id"
            ))
            .await;
        Self { database, wallets }
    }

    pub fn run(&self, clients: usize, length: Duration) -> Figures {
        let directory = tempfile::tempdir().expect("a temporary directory");
        fs::write(directory.path().join("debit.sql"), DEBIT).expect("the script is written");
        let output = Command::new(postgres_program("pgbench"))
            .current_dir(&directory)
            .args([
                "--no-vacuum",
                "--protocol=prepared",
                "--file=debit.sql",
                "--log",
                "--log-prefix=latency",
            ])
            .args([
                format!("--client={clients}"),
                format!("--time={}", length.as_secs()),
                format!("--define=wallets={}", self.wallets),
            ])
            .arg(self.database.url())
            .output()
            .expect("pgbench is installed");
        let report = String::from_utf8_lossy(&output.stdout);
        assert!(
            output.status.success(),
            "{}",
            String::from_utf8_lossy(&output.stderr)
        );

        let mut latencies = Vec::new();
        for file in fs::read_dir(&directory)
            .expect("the directory")
            .flatten()
            .filter(|file| file.file_name() != "debit.sql")
        {
            let log = fs::read_to_string(file.path()).expect("pgbench's log");
            latencies.extend(
                log.lines()
                    .filter_map(|line| line.split(' ').nth(2)?.parse().ok())
                    .map(Duration::from_micros),
            );
        }
        // Its own rate leaves out the time that it took to connect.
        let rate = report
            .lines()
            .find_map(|line| line.strip_prefix("tps = ")?.split(' ').next()?.parse().ok());
        Figures {
            per_second: rate.expect("pgbench prints its rate"),
            ..Figures::new(latencies, 1, length)
        }
    }
}
