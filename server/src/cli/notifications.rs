//! The flags of `creditd serve` for streams and webhooks, and the workers that they set up.

use std::sync::Arc;

use tokio::sync::Semaphore;
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use crate::{
    engine::{Engine, Feed},
    grpc::Notifications,
    workers,
};

#[derive(Debug, clap::Args)]
pub struct NotificationFlags {
    /// The most WatchNotifications streams that may be open at once
    #[arg(long, value_name = "N", env = "CREDITD_MAX_STREAMS", default_value_t = 1_000, value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    max_streams: u32,
}

impl NotificationFlags {
    /// Starts the workers on `tasks`, and returns what the service needs.
    pub fn start(
        &self,
        engine: &Engine,
        tasks: &TaskTracker,
        stopping: &CancellationToken,
    ) -> Notifications {
        let feed = Feed::new(engine.clone());
        tasks.spawn(
            stopping
                .clone()
                .run_until_cancelled_owned(workers::relay::run(feed.clone())),
        );
        Notifications {
            feed,
            streams: Arc::new(Semaphore::new(self.max_streams as usize)),
            stopping: stopping.clone(),
        }
    }
}
