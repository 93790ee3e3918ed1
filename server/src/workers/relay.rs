//! Keeps the feeds up with the commits, and the streams up with the feeds.

use std::time::Duration;

use tokio::time::{sleep, timeout};

use crate::engine::Feed;

/// A relay is one more durable commit, so under load it waits for many to gather.
const PAUSE_WITH_STREAMS: Duration = Duration::from_millis(50);
const PAUSE: Duration = Duration::from_millis(200);
/// Finds what other replicas have written.
const POLL_EVERY: Duration = Duration::from_millis(200);
const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(1);
/// A database that has stopped answering must not hold the relay for ever.
const PASS_TIMEOUT: Duration = Duration::from_secs(60);

pub async fn run(feed: Feed) {
    let mut commits = feed.engine.commits();
    loop {
        let pass = async { feed.relay().await.and(feed.wake_streams().await) };
        let pause = match timeout(PASS_TIMEOUT, pass).await {
            Ok(Ok(true)) => PAUSE_WITH_STREAMS,
            Ok(Ok(false)) => PAUSE,
            Ok(Err(error)) => {
                tracing::warn!(%error, "notifications are put off until the next pass");
                PAUSE_AFTER_FAILURE
            }
            Err(_) => Duration::ZERO,
        };
        sleep(pause).await;
        let _ = timeout(POLL_EVERY, commits.changed()).await;
    }
}
