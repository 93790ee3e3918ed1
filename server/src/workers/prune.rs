//! Removes notifications and deliveries that are past the retention.

use std::time::Duration;

use chrono::TimeDelta;

use crate::{clock, engine::Pulse, store::Store};

/// Small batches with pauses between them let the debits through.
const BATCH: u32 = 500;
const PAUSE_BETWEEN_BATCHES: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_secs(60);

pub async fn run(store: Store, retention: TimeDelta, pulse: Pulse) {
    let pause = (retention / 10).to_std().unwrap_or_default();
    let pause = pause.clamp(PAUSE_BETWEEN_BATCHES, LONGEST_PAUSE);
    loop {
        let outcome = pulse
            .pass(store.prune(clock::now().plus(-retention), BATCH))
            .await;
        let has_more = outcome.unwrap_or_else(|error| {
            tracing::warn!(%error, "pruning is put off until the next pass");
            false
        });
        tokio::time::sleep(if has_more {
            PAUSE_BETWEEN_BATCHES
        } else {
            pause
        })
        .await;
    }
}
