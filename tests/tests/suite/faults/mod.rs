//! Faults under load. Afterwards every acknowledged write must be there exactly once, no wallet may
//! be overspent, and `creditd verify` must pass, which it does when the database is dropped.
//!
//! `CREDITD_TEST_FAULT_ROUNDS` sets how often each fault strikes, and `CREDITD_TEST_FAULT_SEED`
//! picks the calls and the pauses.

mod cutter;
pub mod load;
mod postgres;
mod soak;

use std::{env, ops::Range, time::Duration};

use creditd_tests::{Cluster, Database, Server, wants_postgres};
use rand::{Rng, SeedableRng, rngs::StdRng};
use tonic_health::pb::health_check_response::ServingStatus;

use self::{
    cutter::{Cut, Cutter},
    load::{Load, Traffic},
};

pub fn setting(name: &str, default: u64) -> u64 {
    env::var(name).map_or(default, |text| text.parse().expect(name))
}

fn rounds() -> Range<u64> {
    0..setting("CREDITD_TEST_FAULT_ROUNDS", 3)
}

pub fn traffic() -> Traffic {
    Traffic {
        seed: setting("CREDITD_TEST_FAULT_SEED", 1),
        customers: 5,
        impatient: false,
        pause: Duration::ZERO,
        commits_linger: false,
        may_fail: false,
    }
}

/// A server under load.
struct Trial {
    load: Load,
    dice: StdRng,
    server: Server,
}

impl Trial {
    async fn start(server: Server, traffic: Traffic) -> Self {
        load::prepare(&server.client()).await;
        Self {
            load: Load::start(server.client_builder(), traffic),
            dice: StdRng::seed_from_u64(traffic.seed),
            server,
        }
    }

    async fn run_a_while(&mut self) {
        self.load.progress(self.dice.random_range(20..120)).await;
    }

    async fn health_becomes(&self, status: ServingStatus) {
        self.server.health_becomes("", status).await;
    }

    async fn finish(mut self) -> Server {
        self.run_a_while().await;
        assert!(self.load.retried() > 0, "no caller met the fault");
        let writes = self.load.finish().await;
        load::check(&self.server.client(), writes).await;
        assert_eq!(self.server.process().status(), None, "the server has ended");
        self.server
    }
}

#[tokio::test]
async fn the_server_is_killed_again_and_again() {
    let mut trial = Trial::start(Server::start().await, traffic()).await;
    for _ in rounds() {
        trial.run_a_while().await;
        trial.server.restart().await;
    }
    trial.finish().await;
}

#[tokio::test]
async fn the_server_is_told_to_stop_again_and_again() {
    let mut trial = Trial::start(Server::start().await, traffic()).await;
    for _ in rounds() {
        trial.run_a_while().await;
        trial.server.terminate().await.success();
        trial.server.restart().await;
    }
    trial.finish().await;
}

#[tokio::test]
async fn callers_hang_up() {
    let impatient = Traffic {
        impatient: true,
        ..traffic()
    };
    let mut trial = Trial::start(Server::start().await, impatient).await;
    for _ in rounds() {
        trial.run_a_while().await;
    }
    trial.finish().await;
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn the_files_cannot_grow() {
    let server = Server::builder()
        .database(&Database::sqlite())
        .start()
        .await;
    let id = server.id().to_string();
    let limit = async |bytes: &str| {
        let mut prlimit = std::process::Command::new("prlimit");
        prlimit.args(["--pid", &id, &format!("--fsize={bytes}:")]);
        creditd_tests::Process::spawn(&mut prlimit)
            .wait()
            .await
            .success();
    };
    let log = format!("{}-wal", server.database().path().unwrap().display());
    let mut trial = Trial::start(server, traffic()).await;
    for round in rounds() {
        trial.run_a_while().await;
        // The first limit lies ahead, so that a commit is written in part.
        let written = if round == 0 {
            std::fs::metadata(&log).unwrap().len()
        } else {
            0
        };
        limit(&(written + trial.dice.random_range(0..200_000)).to_string()).await;
        trial.health_becomes(ServingStatus::NotServing).await;
        limit("unlimited").await;
        trial.health_becomes(ServingStatus::Serving).await;
    }
    trial.finish().await;
}

/// A running Postgres of which the server must ask for durable commits itself.
async fn careless_cluster() -> Cluster {
    let mut cluster = Cluster::create().await;
    cluster.write("postgresql.auto.conf", "synchronous_commit = off");
    cluster.start().await;
    cluster
}

#[tokio::test]
async fn postgres_crashes_and_restarts() {
    if !wants_postgres("the restarts of Postgres") {
        return;
    }
    let mut cluster = careless_cluster().await;
    let server = Server::builder().database(&Database::postgres(&cluster.url()).await);
    let mut trial = Trial::start(server.start().await, traffic()).await;
    for (_, signal) in rounds().zip(["QUIT", "INT"].into_iter().cycle()) {
        trial.run_a_while().await;
        cluster.stop(signal).await;
        trial.health_becomes(ServingStatus::NotServing).await;
        cluster.start().await;
        trial.health_becomes(ServingStatus::Serving).await;
    }
    trial.finish().await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn the_connection_is_cut_during_a_commit() {
    if !wants_postgres("the cut commits") {
        return;
    }
    let mut cluster = Cluster::create().await;
    cluster.start().await;
    let (database, cutter) = (
        Database::postgres(&cluster.url()).await,
        Cutter::start(cluster.address).await,
    );
    let url = database.url_at(&[cutter.address]);
    let server = Server::builder().database(&database).database_url(url);
    let mut trial = Trial::start(server.start().await, traffic()).await;
    for _ in rounds() {
        for cut in [Cut::BeforeSending, Cut::AfterSending, Cut::BeforeTheReply] {
            trial.run_a_while().await;
            cutter.cut(cut).await;
        }
    }
    trial.health_becomes(ServingStatus::Serving).await;
    trial.finish().await;
}

#[tokio::test]
async fn two_replicas_fight_over_one_wallet_and_neither_starves() {
    if !wants_postgres("the fight of two replicas") {
        return;
    }
    let first = Server::start().await;
    let second = first.replica().await;
    load::prepare(&first.client()).await;
    let mut loads = [(&first, 0), (&second, 1)].map(|(server, side)| {
        let seed = traffic().seed * 2 + side;
        Load::start(
            server.client_builder(),
            Traffic {
                seed,
                customers: 1,
                ..traffic()
            },
        )
    });
    for _ in rounds() {
        for load in &mut loads {
            load.progress(100).await;
        }
    }
    let mut writes = Vec::new();
    for load in loads {
        assert_eq!(load.retried(), 0, "a replica gave up on a call");
        writes.extend(load.finish().await);
    }
    load::check(&second.client(), writes).await;
}
