//! Sends notifications to webhooks. Each webhook has its own place in the feed and its own task, so
//! a dead endpoint delays no other.

mod post;
mod round;

use std::{collections::HashMap, sync::Arc, time::Duration};

use chrono::TimeDelta;
use tokio::{
    sync::Semaphore,
    task::{self, JoinSet},
    time::sleep,
};
use tokio_util::sync::CancellationToken;

use self::post::Poster;
use crate::{
    clock,
    domain::{
        address::AddressGuard, catalog::Catalog, ids::TenantId, notification::Notification,
        refusal::Refusal,
    },
    engine::Feed,
    store::{self, WebhookKey},
};

/// Finds retries that fall due, and what other replicas have relayed.
const POLL_EVERY: Duration = Duration::from_millis(250);
/// Lets notifications gather, as a round costs two durable commits whatever its size.
const PAUSE_BETWEEN_PASSES: Duration = Duration::from_millis(20);
const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(1);
/// How long the attempts under way may take once the server is stopping.
const STOP_WAIT: Duration = Duration::from_secs(2);
const MAX_ROUNDS: usize = 1_024;
/// However many rounds run, they leave connections for the calls.
const MAX_SESSIONS: usize = 2;

/// Makes the body of a request.
pub type Print = fn(&TenantId, &Arc<Catalog>, &Notification) -> Result<Vec<u8>, Refusal>;

pub struct Settings {
    pub guard: AddressGuard,
    pub timeout: Duration,
    pub first_retry: TimeDelta,
    pub print: Print,
}

/// What the rounds share.
struct Courier {
    feed: Feed,
    poster: Poster,
    settings: Settings,
    sessions: Semaphore,
    stopping: CancellationToken,
}

#[derive(Default)]
struct Rounds {
    tasks: JoinSet<()>,
    running: HashMap<WebhookKey, task::Id>,
}

impl Rounds {
    /// Starts a round for each webhook that has work and no round yet.
    async fn start(&mut self, courier: &Arc<Courier>) -> store::Result<()> {
        while let Some(ended) = self.tasks.try_join_next_with_id() {
            self.forget(ended);
        }
        let (store, now) = (courier.feed.engine.store(), clock::now());
        let mut waiting = store.batch_reader().await?.waiting_webhooks(now).await?;
        waiting.sort_by_key(|(since, _)| *since);
        let oldest = waiting.first().map_or(now, |(since, _)| now.min(*since));
        metrics::gauge!("creditd_webhook_lag_seconds").set(now.since(oldest).as_seconds_f64());
        for (_, key) in waiting {
            if self.running.len() < MAX_ROUNDS && !self.running.contains_key(&key) {
                let round = self.tasks.spawn(courier.clone().run_round(key.clone()));
                self.running.insert(key, round.id());
            }
        }
        Ok(())
    }

    fn forget(&mut self, ended: Result<(task::Id, ()), task::JoinError>) {
        let ended = ended.map_or_else(|panic| panic.id(), |(id, ())| id);
        self.running.retain(|_, id| *id != ended);
    }

    async fn run(&mut self, courier: &Arc<Courier>) {
        let mut relays = courier.feed.relays();
        loop {
            if let Err(error) = self.start(courier).await {
                tracing::warn!(%error, "webhooks are put off until the next pass");
                sleep(PAUSE_AFTER_FAILURE).await;
            }
            sleep(PAUSE_BETWEEN_PASSES).await;
            tokio::select! {
                Some(ended) = self.tasks.join_next_with_id() => self.forget(ended),
                _ = relays.changed() => {}
                () = sleep(POLL_EVERY) => {}
            }
        }
    }
}

/// Ends once `stopping` is cancelled and the rounds have recorded what they sent.
pub async fn run(feed: Feed, settings: Settings, stopping: CancellationToken) {
    let courier = Arc::new(Courier {
        feed,
        poster: Poster::new(settings.guard.clone(), settings.timeout),
        settings,
        sessions: Semaphore::new(MAX_SESSIONS),
        stopping,
    });
    let mut rounds = Rounds::default();
    courier
        .stopping
        .run_until_cancelled(rounds.run(&courier))
        .await;
    while rounds.tasks.join_next().await.is_some() {}
}
