//! Keeps the feeds up with the commits, and the streams up with the feeds.

use std::time::Duration;

use tokio::time::{sleep, timeout};

use crate::engine::{Feed, Pulse};

/// A relay is one more durable commit, so under load it waits for many to gather.
const PAUSE_WITH_STREAMS: Duration = Duration::from_millis(50);
const PAUSE: Duration = Duration::from_millis(200);
/// Finds what other replicas have written.
const POLL_EVERY: Duration = Duration::from_millis(200);
const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(1);

pub async fn run(feed: Feed, pulse: Pulse) {
    let mut commits = feed.engine.commits();
    loop {
        let pass = async {
            feed.relay_with(|| pulse.beat())
                .await
                .and(feed.wake_streams().await)
        };
        let pause = match pulse.pass(pass).await {
            Ok(true) => PAUSE_WITH_STREAMS,
            Ok(false) => PAUSE,
            Err(error) => {
                tracing::warn!(%error, "notifications are put off until the next pass");
                PAUSE_AFTER_FAILURE
            }
        };
        sleep(pause).await;
        let _ = timeout(POLL_EVERY, commits.changed()).await;
    }
}
