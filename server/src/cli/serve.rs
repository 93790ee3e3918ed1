//! `creditd serve`: validate, bind, serve, drain.

use std::{io::IsTerminal, net::SocketAddr, sync::Arc, time::Duration};

use anyhow::Context;
use chrono::TimeDelta;
use tokio::signal::unix::{SignalKind, signal};
use tokio_util::{sync::CancellationToken, task::TaskTracker};
use tonic::transport::{Server, server::TcpIncoming};
use tower::ServiceBuilder;
use tracing_subscriber::EnvFilter;

use super::database::Database;
use crate::{
    domain::usage::EventWindow,
    engine::{self, Engine},
    grpc::{
        Api,
        access::Access,
        health::Health,
        layer::{Front, StepLayer},
    },
    store::Setup,
    workers,
};

#[derive(Debug, clap::Args)]
pub struct Serve {
    /// Needs no API keys, allows webhooks to loopback, and listens on loopback only
    #[arg(long, env = "CREDITD_DEV", value_parser = clap::builder::BoolishValueParser::new())]
    dev: bool,
    /// The address to serve gRPC on
    #[arg(
        long,
        value_name = "IP:PORT",
        env = "CREDITD_LISTEN",
        default_value = "127.0.0.1:50051"
    )]
    listen: SocketAddr,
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
    /// How long calls in progress may take after SIGTERM
    #[arg(long, value_name = "DURATION", env = "CREDITD_SHUTDOWN_TIMEOUT", default_value = "10s", value_parser = humantime::parse_duration)]
    shutdown_timeout: Duration,
}

impl Serve {
    pub async fn run(self) -> anyhow::Result<()> {
        anyhow::ensure!(
            !self.dev || self.listen.ip().is_loopback(),
            "--dev needs no keys, so it listens on loopback only, not on {}",
            self.listen
        );
        let event_window = EventWindow {
            past: TimeDelta::from_std(self.event_max_age).context("--event-max-age is too long")?,
            future: TimeDelta::from_std(self.event_max_ahead)
                .context("--event-max-ahead is too long")?,
        };
        let incoming = TcpIncoming::bind(self.listen)
            .with_context(|| format!("cannot listen on {}", self.listen))?
            .with_nodelay(Some(true));
        let store = self.database.open(Setup::Migrate).await?;
        let filter =
            EnvFilter::try_from_env("CREDITD_LOG").unwrap_or_else(|_| EnvFilter::new("info"));
        tracing_subscriber::fmt()
            .with_env_filter(filter)
            .with_writer(std::io::stderr)
            .with_ansi(std::io::stderr().is_terminal())
            .init();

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
        let routes = Api {
            engine,
            event_window,
        }
        .routes(&health)?;
        let access = if self.dev {
            Access::Open
        } else {
            Access::by_keys(store.clone())
        };
        if !self.dev && !store.reader().await?.has_live_api_key().await? {
            tracing::warn!(
                "there is no API key yet: make one with `creditd keys create --scope admin` on this database"
            );
        }
        let guarded = ServiceBuilder::new()
            .layer(StepLayer::new(access))
            .service(routes.clone());
        let front = Front {
            open: routes,
            guarded: Arc::new(guarded),
        };
        let not_serving = tasks.spawn(health.follow(store.clone(), stopping.clone()));

        let (mut terminate, mut interrupt) = (
            signal(SignalKind::terminate())?,
            signal(SignalKind::interrupt())?,
        );
        println!("listening on {}", incoming.local_addr()?);
        let mut server = tokio::spawn(Server::builder().serve_with_incoming_shutdown(
            front,
            incoming,
            async { drop(not_serving.await) },
        ));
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
}
