//! The flags of `creditd serve` for streams and webhooks, and the workers that they set up.

use std::{net::IpAddr, sync::Arc, time::Duration};

use chrono::TimeDelta;
use ipnet::IpNet;
use tokio::sync::Semaphore;
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use crate::{
    engine::{Engine, Feed, Pulses, Worker},
    grpc::{self, Notifications},
    webhooks::AddressGuard,
    workers::{prune, relay, webhooks},
};

#[derive(Debug, clap::Args)]
pub struct NotificationFlags {
    /// The most WatchNotifications streams that may be open at once
    #[arg(long, value_name = "N", env = "CREDITD_MAX_STREAMS", default_value_t = 1_000, value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    max_streams: u32,
    /// How long notifications can be resumed from, and deliveries are kept
    #[arg(long, value_name = "DURATION", env = "CREDITD_NOTIFICATION_RETENTION", default_value = "7d", value_parser = up_to("100years"))]
    notification_retention: TimeDelta,
    /// Private addresses or ranges that webhooks may reach, such as 10.1.0.0/16,fd00::/8
    #[arg(long, value_name = "CIDR", env = "CREDITD_WEBHOOK_ALLOW", value_delimiter = ',', value_parser = address_range)]
    webhook_allow: Vec<IpNet>,
    /// How long a webhook's endpoint may take to answer
    #[arg(long, value_name = "DURATION", env = "CREDITD_WEBHOOK_TIMEOUT", default_value = "15s", value_parser = up_to("10m"))]
    webhook_timeout: TimeDelta,
    /// The wait before a delivery's first retry. The nine later waits grow in proportion
    #[arg(long, value_name = "DURATION", env = "CREDITD_WEBHOOK_FIRST_RETRY", default_value = "5s", value_parser = up_to("10m"))]
    webhook_first_retry: TimeDelta,
}

fn up_to(most: &'static str) -> impl Fn(&str) -> anyhow::Result<TimeDelta> + Clone {
    move |text| {
        let duration = humantime::parse_duration(text)?;
        let is_valid = duration > Duration::ZERO && duration <= humantime::parse_duration(most)?;
        anyhow::ensure!(is_valid, "it must be above zero and at most {most}");
        Ok(TimeDelta::from_std(duration)?)
    }
}

fn address_range(text: &str) -> Result<IpNet, &'static str> {
    let text = text.trim();
    text.parse()
        .or_else(|_| text.parse::<IpAddr>().map(IpNet::from))
        .map_err(|_| "it must be an IP address or a range such as 10.1.0.0/16")
}

impl NotificationFlags {
    /// Starts the workers on `tasks`, and returns what the service needs.
    pub fn start(
        &self,
        engine: &Engine,
        dev: bool,
        pulses: &Pulses,
        tasks: &TaskTracker,
        stopping: &CancellationToken,
    ) -> Notifications {
        let feed = Feed::new(engine.clone());
        let guard = AddressGuard::new(&self.webhook_allow, dev);
        let settings = webhooks::Settings {
            guard: guard.clone(),
            timeout: self.webhook_timeout.to_std().unwrap_or_default(),
            first_retry: self.webhook_first_retry,
            print: grpc::webhook_body,
        };
        let prune = prune::run(
            engine.store().clone(),
            self.notification_retention,
            pulses.of(Worker::Prune),
        );
        tasks.spawn(stopping.clone().run_until_cancelled_owned(prune));
        tasks.spawn(
            stopping
                .clone()
                .run_until_cancelled_owned(relay::run(feed.clone(), pulses.of(Worker::Relay))),
        );
        tasks.spawn(webhooks::run(
            feed.clone(),
            settings,
            pulses.of(Worker::Webhooks),
            stopping.clone(),
        ));
        Notifications {
            feed,
            guard,
            streams: Arc::new(Semaphore::new(self.max_streams as usize)),
            stopping: stopping.clone(),
        }
    }
}
