//! Drives the release binary over gRPC, beside the SQL that a team would write by hand.
//!
//! `cargo bench` runs everything. `cargo bench -- --help` tells how to run a part.

mod baseline;
mod drive;
mod growth;
mod pages;
mod reads;
mod rig;
mod speed;
mod versus;

use std::{path::PathBuf, time::Duration};

use clap::{Parser, ValueEnum};
use creditd_tests::Cluster;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum Kind {
    Postgres,
    Sqlite,
}

#[derive(Debug, Parser)]
struct Options {
    /// Runs only the measurements whose name contains one of these words
    words: Vec<String>,
    /// Runs only on this database
    #[arg(long)]
    database: Option<Kind>,
    /// Figures are medians of this many rounds
    #[arg(long, default_value_t = 3)]
    rounds: usize,
    /// The length of a round
    #[arg(long, default_value_t = 4)]
    seconds: u64,
    /// Only compares the rate of writes with that of this creditd
    #[arg(long, value_name = "BINARY")]
    versus: Option<PathBuf>,
    /// Cargo passes this
    #[arg(long, hide = true)]
    bench: bool,
}

pub struct Bench {
    options: Options,
    postgres_url: String,
}

impl Bench {
    fn wants(&self, name: &str) -> bool {
        self.options.words.is_empty() || self.options.words.iter().any(|word| name.contains(word))
    }

    fn kinds(&self) -> impl Iterator<Item = Kind> {
        [Kind::Postgres, Kind::Sqlite]
            .into_iter()
            .filter(|&kind| self.options.database.is_none_or(|only| only == kind))
    }

    fn round(&self) -> Duration {
        Duration::from_secs(self.options.seconds)
    }
}

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

// One thread, to leave the other cores to the server and the database.
#[tokio::main(flavor = "current_thread")]
async fn main() {
    let options = Options::parse();
    let mut cluster = Cluster::create().await;
    cluster.start().await;
    let postgres_url = cluster.url();
    let bench = Bench {
        options,
        postgres_url,
    };
    if bench.options.versus.is_some() {
        return versus::run(&bench).await;
    }
    speed::run(&bench).await;
    growth::run(&bench).await;
    reads::run(&bench).await;
    pages::run(&bench).await;
}
