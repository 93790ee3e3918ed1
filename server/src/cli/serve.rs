//! `creditd serve`: validate, bind, serve, drain.

mod network;
mod telemetry;

use std::{sync::Arc, time::Duration};

use anyhow::Context;
use chrono::TimeDelta;
use tokio::signal::unix::{SignalKind, signal};
use tokio_util::{sync::CancellationToken, task::TaskTracker};
use tower::ServiceBuilder;

use self::{network::Network, telemetry::Telemetry};
use super::database::Database;
use crate::{
    domain::rules::usage::ingestion::EventWindow,
    engine::{self, Engine},
    grpc::{Access, Admission, Api, Front, Health, StepLayer},
    store::{Setup, Store},
    workers,
};

#[derive(Debug, clap::Args)]
pub struct Serve {
    /// Needs no API keys, allows webhooks to loopback, and listens on loopback only
    #[arg(long, env = "CREDITD_DEV", value_parser = clap::builder::BoolishValueParser::new())]
    dev: bool,
    #[command(flatten)]
    database: Database,
    /// How far back an event may be dated
    #[arg(long, value_name = "DURATION", env = "CREDITD_EVENT_MAX_AGE", default_value = "35d", value_parser = humantime::parse_duration)]
    event_max_age: Duration,
    /// How far ahead an event may be dated
    #[arg(long, value_name = "DURATION", env = "CREDITD_EVENT_MAX_AHEAD", default_value = "5m", value_parser = humantime::parse_duration)]
    event_max_ahead: Duration,
    /// How many batches are written to Postgres at once
    #[arg(long, value_name = "N", env = "CREDITD_WRITERS", default_value_t = 2, value_parser = clap::value_parser!(u8).range(1..=6))]
    writers: u8,
    /// The most commands and events that may wait before calls are refused
    #[arg(long, value_name = "N", env = "CREDITD_MAX_QUEUE", default_value_t = 32_768, value_parser = clap::value_parser!(u32).range(1_024..=10_000_000))]
    max_queue: u32,
    /// The most calls that may be in progress before more are refused
    #[arg(long, value_name = "N", env = "CREDITD_MAX_CALLS", default_value_t = 4_096, value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    max_calls: u32,
    /// The most mebibytes of requests that may be in progress before more are refused
    #[arg(long, value_name = "N", env = "CREDITD_MAX_IN_FLIGHT_MIB", default_value_t = 64, value_parser = clap::value_parser!(u16).range(4..))]
    max_in_flight_mib: u16,
    /// How long calls in progress may take after SIGTERM
    #[arg(long, value_name = "DURATION", env = "CREDITD_SHUTDOWN_TIMEOUT", default_value = "10s", value_parser = humantime::parse_duration)]
    shutdown_timeout: Duration,
    #[command(flatten)]
    network: Network,
    #[command(flatten)]
    telemetry: Telemetry,
    #[command(flatten)]
    notifications: super::notifications::NotificationFlags,
}

impl Serve {
    pub async fn run(self) -> anyhow::Result<()> {
        self.check_addresses()?;
        let event_window = self.event_window()?;
        let transport = self.network.server()?;
        let incoming = network::bind(self.network.listen)?;
        let probes = self.network.health_listen.map(network::bind).transpose()?;
        let observer = self.telemetry.start_metrics()?;
        let store = self.database.open(Setup::Migrate).await?;
        // Only now, because the driver would log the URL's unknown parameters with their values.
        self.telemetry.start_log();
        let access = self.access(&store).await?;

        let (tasks, stopping) = (TaskTracker::new(), CancellationToken::new());
        let engine = Engine::start(
            store.clone(),
            engine::Settings {
                writers: self.writers.into(),
                queue: self.max_queue,
            },
            &tasks,
        );
        let health = Health::serving().await;
        tasks.spawn(
            stopping
                .clone()
                .run_until_cancelled_owned(workers::due::run(engine.clone())),
        );
        tasks.spawn(
            stopping
                .clone()
                .run_until_cancelled_owned(workers::checkpoint::run(engine.clone())),
        );
        let not_serving = tasks.spawn(health.clone().follow(engine.clone(), stopping.clone()));
        let routes = Api {
            notifications: self
                .notifications
                .start(&engine, self.dev, &tasks, &stopping),
            engine,
            event_window,
        }
        .routes(&health)?;
        let admission = Admission::new(
            self.max_calls as usize,
            usize::from(self.max_in_flight_mib) << 20,
        );
        let guarded = ServiceBuilder::new()
            .layer(StepLayer::new(observer))
            .layer(StepLayer::new(access))
            .layer(StepLayer::new(admission))
            .service(routes.clone());
        let front = Front {
            open: routes,
            guarded: Arc::new(guarded),
        };

        let (mut terminate, mut interrupt) = (
            signal(SignalKind::terminate())?,
            signal(SignalKind::interrupt())?,
        );
        if let Some(probes) = probes {
            tracing::info!("health is on {}", probes.local_addr()?);
            // It ends with the process, so that probes get an answer all through the drain.
            tokio::spawn(network::plain_server().serve_with_incoming(health.service(), probes));
        }
        println!("listening on {}", incoming.local_addr()?);
        let closing = async { drop(not_serving.await) };
        let mut server =
            tokio::spawn(transport.serve_with_incoming_shutdown(front, incoming, closing));
        tokio::select! {
            ended = &mut server => return Ok(ended??),
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }

        tracing::info!("stopping");
        stopping.cancel();
        tasks.close();
        let drain = async {
            let _ = server.await;
            tasks.wait().await;
            store.close().await;
        };
        if tokio::time::timeout(self.shutdown_timeout, drain)
            .await
            .is_err()
        {
            tracing::warn!("stopped with calls still open");
        }
        Ok(())
    }

    fn check_addresses(&self) -> anyhow::Result<()> {
        let others = [self.network.health_listen, self.telemetry.metrics_listen];
        for address in others.into_iter().flatten().chain([self.network.listen]) {
            anyhow::ensure!(
                !self.dev || address.ip().is_loopback(),
                "--dev needs no keys, so it listens on loopback only, not on {address}"
            );
        }
        Ok(())
    }

    fn event_window(&self) -> anyhow::Result<EventWindow> {
        Ok(EventWindow {
            past: TimeDelta::from_std(self.event_max_age).context("--event-max-age is too long")?,
            future: TimeDelta::from_std(self.event_max_ahead)
                .context("--event-max-ahead is too long")?,
        })
    }

    async fn access(&self, store: &Store) -> anyhow::Result<Access> {
        if self.dev {
            return Ok(Access::Open);
        }
        if !store.reader().await?.has_live_api_key().await? {
            tracing::warn!(
                "there is no API key yet: make one with `creditd keys create --scope admin` on this database"
            );
        }
        if self.network.is_exposed() {
            tracing::warn!(
                "without --tls-cert, API keys cross the network unencrypted unless a proxy adds TLS"
            );
        }
        Ok(Access::by_keys(store.clone()))
    }
}
