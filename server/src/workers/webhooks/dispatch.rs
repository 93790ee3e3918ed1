//! Starts a round for each webhook that has work.

use std::{
    collections::HashMap,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use tokio::{
    sync::Semaphore,
    task::{self, JoinSet},
    time::sleep,
};
use tokio_util::sync::CancellationToken;

use super::round::{Courier, PAUSE_AFTER_FAILURE, Settings};
use crate::{
    clock,
    domain::values::time::Time,
    engine::{Feed, Pulse},
    store::{self, WebhookKey},
    webhooks::Poster,
};

/// Finds retries that fall due, and what other replicas have relayed.
const POLL_EVERY: Duration = Duration::from_millis(250);
/// Lets notifications gather, as a round costs two durable commits whatever its size.
const PAUSE_BETWEEN_PASSES: Duration = Duration::from_millis(20);
const MAX_ROUNDS: usize = 1_024;
/// However many rounds run, they leave connections for the calls.
const MAX_SESSIONS: usize = 2;

struct Rounds {
    tasks: JoinSet<()>,
    running: HashMap<WebhookKey, task::Id>,
    /// Since when deliveries may have waited, as of the last look.
    oldest: Time,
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
        self.oldest = waiting.first().map_or(now, |(since, _)| now.min(*since));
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

    async fn run(&mut self, courier: &Arc<Courier>, pulse: Pulse) {
        let mut relays = courier.feed.relays();
        loop {
            // A round that fails has said why by itself.
            let pass = async {
                self.start(courier).await.map_err(Some)?;
                let is_stuck =
                    !self.running.is_empty() && courier.has_failed.load(Ordering::Relaxed);
                if is_stuck {
                    Err(None::<store::Error>)
                } else {
                    Ok(())
                }
            };
            let (began, outcome) = (clock::now(), pulse.pass(pass).await);
            // While the database cannot be asked, the lag keeps growing.
            let lag = began.since(self.oldest).max(chrono::TimeDelta::zero());
            metrics::gauge!("creditd_webhook_lag_seconds").set(lag.as_seconds_f64());
            if let Err(Some(error)) = outcome {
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
pub async fn run(feed: Feed, settings: Settings, pulse: Pulse, stopping: CancellationToken) {
    let courier = Arc::new(Courier {
        feed,
        poster: Poster::new(settings.guard.clone(), settings.timeout),
        settings,
        sessions: Semaphore::new(MAX_SESSIONS),
        stopping,
        has_failed: AtomicBool::new(false),
    });
    let mut rounds = Rounds {
        tasks: JoinSet::new(),
        running: HashMap::new(),
        oldest: clock::now(),
    };
    courier
        .stopping
        .run_until_cancelled(rounds.run(&courier, pulse))
        .await;
    while rounds.tasks.join_next().await.is_some() {}
}
