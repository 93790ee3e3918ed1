//! `creditd serve`: validate, bind, serve, drain.

mod demo;
mod metrics;
mod network;
mod telemetry;
mod zones;

use std::time::Duration;

use anyhow::Context;
use chrono::TimeDelta;
use futures_util::future::{FutureExt, OptionFuture};
use tokio::signal::unix::{SignalKind, signal};
use tokio_util::{sync::CancellationToken, task::TaskTracker};
use tower::ServiceBuilder;

use self::{network::Network, telemetry::Telemetry};
use super::database::Database;
use crate::{
    access::Portal,
    domain::rules::usage::ingestion::EventWindow,
    engine::{self, Engine, Pulses, Rollups, Worker},
    grpc::{Access, Admission, Api, Calls, Deadline, Front, Health, Local, StepLayer},
    listener::{Port, Protocol},
    store::{Setup, Store},
    web::{self, Gateway, Site},
    workers,
};

#[derive(Debug, clap::Args)]
pub struct Serve {
    /// Needs no API keys, allows webhooks to loopback, and listens on loopback only
    #[arg(long, env = "CREDITD_DEV", value_parser = clap::builder::BoolishValueParser::new())]
    dev: bool,
    /// Fills an empty database with a made-up shop and three months of its history
    #[arg(long, env = "CREDITD_DEMO", value_parser = clap::builder::BoolishValueParser::new())]
    demo: bool,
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
    /// How long a background worker may get nothing done before health reports it
    #[arg(long, value_name = "DURATION", env = "CREDITD_STALL_TIMEOUT", default_value = "90s", value_parser = humantime::parse_duration)]
    stall_timeout: Duration,
    #[command(flatten)]
    network: Network,
    #[command(flatten)]
    telemetry: Telemetry,
    #[command(flatten)]
    notifications: super::notifications::NotificationFlags,
}

impl Serve {
    pub async fn run(self) -> anyhow::Result<()> {
        anyhow::ensure!(self.dev || !self.demo, "--demo needs --dev");
        self.check_addresses()?;
        let event_window = self.event_window()?;
        let port = self.network.port()?;
        let listener = network::bind(self.network.listen).await?;
        let probes = OptionFuture::from(self.network.health_listen.map(network::bind));
        let probes = probes.await.transpose()?;
        let observer = self.telemetry.start_metrics().await?;
        let store = self.database.open(Setup::Migrate).await?;
        if self.demo {
            demo::prepare(&store).await?;
        }
        let portal = Portal {
            seal: store.seal().await?,
            base: self.network.base(listener.address()?).into(),
        };
        // Only now, so that a failure to start is one line.
        self.telemetry.start_log();
        zones::choose();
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
        let pulses = Pulses::new(self.stall_timeout);
        let notifications = self
            .notifications
            .start(&engine, self.dev, &pulses, &tasks, &stopping);
        let rollups = Rollups::new(notifications.feed.clone());
        for worker in [
            workers::due::run(engine.clone(), pulses.of(Worker::Due)).boxed(),
            workers::checkpoint::run(engine.clone(), pulses.of(Worker::Checkpoint)).boxed(),
            workers::rollups::run(rollups.clone(), pulses.of(Worker::Rollups)).boxed(),
        ] {
            tasks.spawn(stopping.clone().run_until_cancelled_owned(worker));
        }
        let health = Health::serving(pulses);
        let not_serving = tasks.spawn(health.clone().follow(engine.clone(), stopping.clone()));
        let routes = Api {
            notifications,
            rollups,
            engine,
            event_window,
            portal: portal.clone(),
        }
        .routes(&health)?;
        let admission = Admission::new(
            self.max_calls as usize,
            usize::from(self.max_in_flight_mib) << 20,
        );
        let guarded = ServiceBuilder::new()
            .layer(StepLayer::new(observer))
            .layer(StepLayer::new(Deadline))
            .layer(StepLayer::new(access))
            .layer(StepLayer::new(admission))
            .service(routes.clone());
        let calls = Front::new(routes, guarded);
        let local = Local::new(Calls::new(calls.clone()));
        if self.demo {
            demo::fill(Gateway(local.clone())).await?;
        }
        let context = web::Context {
            local,
            portal: portal.clone(),
            has_tls: port.tls.is_some(),
        };
        let site = Site::new(self.network.browsers(self.dev), calls, context);

        let (mut terminate, mut interrupt) = (
            signal(SignalKind::terminate())?,
            signal(SignalKind::interrupt())?,
        );
        if let Some(probes) = probes {
            tracing::info!("health is on {}", probes.address()?);
            // It ends with the process, so that probes get an answer all through the drain.
            tokio::spawn(Port::new(Protocol::Http2).serve(probes, health.service()));
        }
        println!("listening on {}", listener.address()?);
        if self.demo {
            println!("the dashboard is at {}/", portal.base);
        }
        let closing = port.closing.clone();
        let mut server = tokio::spawn(port.serve(listener, site));
        tokio::select! {
            ended = &mut server => return Ok(ended?),
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }

        tracing::info!("stopping");
        stopping.cancel();
        tasks.close();
        let drain = async {
            let _ = not_serving.await;
            closing.cancel();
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
