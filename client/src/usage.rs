//! Sends usage events in batches, in the background.

use std::{
    mem,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use tokio::sync::{mpsc, oneshot};
use tonic::Status;

use crate::{
    Client, Error, Event, EventResult, EventStatus, IngestEventsRequest, Result, call::fill_id,
};

const MAX_BATCH_EVENTS: usize = 1000;
const MAX_BATCH_BYTES: usize = 4 << 20;

impl IngestEventsRequest {
    /// Splits events, in order, into requests within the server's limits of 1,000 events and 4 MiB.
    pub fn batches(events: impl IntoIterator<Item = Event>) -> Vec<Self> {
        let mut batches: Vec<Self> = Vec::new();
        let mut bytes = 0;
        for event in events {
            let size = most_bytes(&event);
            bytes += size;
            match batches.last_mut() {
                Some(last) if last.events.len() < MAX_BATCH_EVENTS && bytes <= MAX_BATCH_BYTES => {
                    last.events.push(event);
                }
                _ => {
                    batches.push(Self::new().events([event]));
                    bytes = size;
                }
            }
        }
        batches
    }
}

/// No less than the event takes on the wire, with its tags and lengths.
fn most_bytes(event: &Event) -> usize {
    let texts = [&event.id, &event.customer_id, &event.seat_id, &event.name];
    let pairs = event.properties.iter().flat_map(|(k, v)| [k, v]);
    let text_bytes = texts.into_iter().chain(pairs).map(|text| text.len() + 8);
    text_bytes.sum::<usize>() + 32
}

impl Client {
    /// Starts a task that sends usage events in batches. At most `capacity` events wait for it.
    ///
    /// # Panics
    ///
    /// Outside a Tokio runtime.
    pub fn usage_sender(&self, capacity: usize) -> UsageSender {
        let capacity = capacity.clamp(1, tokio::sync::Semaphore::MAX_PERMITS);
        let (queue, waiting) = mpsc::channel(capacity);
        let report = SharedReport::default();
        tokio::spawn(work(self.clone(), waiting, report.clone()));
        UsageSender { queue, report }
    }
}

/// Sends usage events in the background, in order and in batches. Clones share one queue.
///
/// Each batch is all that was queued while the one before was under way, so a lone event leaves at
/// once. Call [`flush`](Self::flush) now and then, and before the process ends.
///
/// ```
/// # use creditd_client::{Client, Event};
/// # async fn example(client: Client) -> Result<(), Box<dyn std::error::Error>> {
/// let sender = client.usage_sender(10_000);
/// let event = Event::new().customer_id("acme").name("completion").property("tokens", 812);
/// sender.send(event).await?;
///
/// for failed in sender.flush().await?.failed {
///     eprintln!("{}: {}", failed.event().id, failed.message());
/// }
/// # Ok(()) }
/// ```
#[derive(Clone, Debug)]
pub struct UsageSender {
    queue: mpsc::Sender<Job>,
    report: SharedReport,
}

enum Job {
    Send(Event),
    /// Answered once everything before it has been sent.
    Flush(oneshot::Sender<()>),
}

impl UsageSender {
    /// Queues an event, and waits while the queue is full. An event without an id gets a random one.
    ///
    /// Failed events are kept for [`flush`](Self::flush). While as many are kept as the queue
    /// holds, new events are refused, so that memory is bounded and nothing is lost unseen.
    pub async fn send(&self, mut event: Event) -> Result<(), SendError> {
        let Ok(place) = self.queue.reserve().await else {
            return Err(SendError::Stopped(Box::new(event)));
        };
        if self.report.lock().failed.len() >= self.queue.max_capacity() {
            return Err(SendError::FlushNeeded(Box::new(event)));
        }
        fill_id(&mut event.id);
        place.send(Job::Send(event));
        Ok(())
    }

    /// Waits for all that was queued, and reports what became of the events since the last flush.
    /// It fails only if the runtime of the background task has shut down.
    pub async fn flush(&self) -> Result<UsageReport> {
        let (done, wait) = oneshot::channel();
        // A job that cannot be queued is dropped, which ends the wait with an error.
        let _ = self.queue.send(Job::Flush(done)).await;
        let stopped = |_| Status::aborted("the usage sender's runtime has shut down");
        wait.await.map_err(stopped)?;
        Ok(mem::take(&mut self.report.lock()))
    }
}

/// An event that [`UsageSender::send`] did not queue.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SendError {
    /// Too many failed events wait to be collected by [`UsageSender::flush`].
    #[error("too many usage events have failed: flush the sender to collect them")]
    FlushNeeded(Box<Event>),
    /// The runtime of the background task has shut down.
    #[error("the usage sender's runtime has shut down")]
    Stopped(Box<Event>),
}

/// What became of the events since the last flush.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
#[must_use = "the report holds the events that failed"]
pub struct UsageReport {
    /// Recorded and paid in full.
    pub charged: u64,
    /// Recorded, but in part or whole not paid.
    pub uncovered: u64,
    /// Recorded, with no meter to take them or no wallet to charge.
    pub unmatched: u64,
    /// Recorded earlier, perhaps by an attempt whose reply was lost.
    pub duplicates: u64,
    /// Not recorded, or not known to be.
    pub failed: Vec<FailedEvent>,
}

impl UsageReport {
    fn count(&mut self, event: Event, result: EventResult) {
        match result.status {
            EventStatus::Charged => self.charged += 1,
            EventStatus::Uncovered => self.uncovered += 1,
            EventStatus::NoMeter | EventStatus::NoWallet => self.unmatched += 1,
            EventStatus::Duplicate => self.duplicates += 1,
            _ => self.failed.push(FailedEvent::Rejected { event, result }),
        }
    }
}

/// An event that was not recorded, or is not known to be.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum FailedEvent {
    /// The server rejected this event.
    #[non_exhaustive]
    Rejected {
        /// The event.
        event: Event,
        /// Why.
        result: EventResult,
    },
    /// The call that carried it failed. Sending it again never charges twice.
    #[non_exhaustive]
    Undelivered {
        /// The event, with the id that it was sent under.
        event: Event,
        /// Why.
        error: Error,
    },
}

impl FailedEvent {
    /// The event, with the id that it was sent under.
    pub fn event(&self) -> &Event {
        match self {
            Self::Rejected { event, .. } | Self::Undelivered { event, .. } => event,
        }
    }

    /// The cause, for people.
    pub fn message(&self) -> &str {
        match self {
            Self::Rejected { result, .. } => &result.message,
            Self::Undelivered { error, .. } => error.message(),
        }
    }
}

#[derive(Clone, Debug, Default)]
struct SharedReport(Arc<Mutex<UsageReport>>);

impl SharedReport {
    fn lock(&self) -> MutexGuard<'_, UsageReport> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Runs until every sender is dropped and the queue is empty.
async fn work(client: Client, mut waiting: mpsc::Receiver<Job>, report: SharedReport) {
    let mut jobs = Vec::new();
    while waiting.recv_many(&mut jobs, MAX_BATCH_EVENTS).await > 0 {
        let (mut events, mut flushes) = (Vec::new(), Vec::new());
        for job in jobs.drain(..) {
            match job {
                Job::Send(event) => events.push(event),
                Job::Flush(done) => flushes.push(done),
            }
        }
        for batch in IngestEventsRequest::batches(events) {
            deliver(&client, batch, &report).await;
        }
        for done in flushes {
            // If the caller stopped waiting, the report stays for the next flush.
            let _ = done.send(());
        }
    }
}

async fn deliver(client: &Client, batch: IngestEventsRequest, report: &SharedReport) {
    let outcome = client.ingest_events(batch.clone()).await;
    let mut report = report.lock();
    let error = match outcome {
        Ok(reply) if reply.results.len() == batch.events.len() => {
            for (event, result) in batch.events.into_iter().zip(reply.results) {
                report.count(event, result);
            }
            return;
        }
        Ok(_) => Status::internal("the reply does not have one result per event").into(),
        Err(error) => error,
    };
    let undelivered = |event| FailedEvent::Undelivered {
        event,
        error: error.clone(),
    };
    report
        .failed
        .extend(batch.events.into_iter().map(undelivered));
}

#[cfg(test)]
mod tests {
    use prost::Message;

    use super::*;
    use crate::proto;

    #[test]
    fn a_batch_ends_at_a_thousand_events() {
        let batches = IngestEventsRequest::batches(vec![Event::new(); 2001]);
        let sizes: Vec<_> = batches.iter().map(|batch| batch.events.len()).collect();
        assert_eq!(sizes, [1000, 1000, 1]);
    }

    #[test]
    fn a_batch_fits_in_a_message() {
        let pairs = (0..64).map(|n| (n.to_string(), "x".repeat(200)));
        let event = Event::new().time(chrono::Utc::now()).properties(pairs);
        let batches = IngestEventsRequest::batches(vec![event; 1000]);
        assert_eq!(batches.iter().flat_map(|batch| &batch.events).count(), 1000);
        for batch in batches {
            assert!(proto::IngestEventsRequest::from(batch).encoded_len() <= 4 * 1024 * 1024);
        }
    }
}
