//! Keeps SQLite's log short.

use std::time::Duration;

use tokio::time::sleep;

use crate::engine::{Engine, Pulse};

const PAUSE: Duration = Duration::from_millis(100);
const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(5);

pub async fn run(engine: Engine, pulse: Pulse) {
    let mut commits = engine.commits();
    while commits.changed().await.is_ok() {
        if let Err(error) = pulse.pass(engine.store().recycle_log()).await {
            tracing::warn!(%error, "the checkpoint is put off until the next pass");
            sleep(PAUSE_AFTER_FAILURE).await;
        }
        sleep(PAUSE).await;
    }
}
