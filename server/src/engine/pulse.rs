//! How the background workers are getting on. They write it, and health reads it.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, PoisonError},
    time::{Duration, Instant},
};

use strum::IntoStaticStr;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum Worker {
    Checkpoint,
    Due,
    Prune,
    Relay,
    Rollups,
    Webhooks,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Condition {
    Working,
    /// Its passes end, but none has succeeded for too long.
    Failing,
    /// One pass has got nowhere for too long, or has panicked.
    Hanging,
}

#[derive(Clone, Copy, Default)]
struct Times {
    /// Since when it has tried without getting anything done.
    trying: Option<Instant>,
    /// The same, within the pass that is running.
    waiting: Option<Instant>,
}

#[derive(Clone)]
pub struct Pulses {
    workers: Arc<Mutex<BTreeMap<Worker, Times>>>,
    stall_timeout: Duration,
}

/// One worker's own.
pub struct Pulse(Pulses, Worker);

impl Pulses {
    pub fn new(stall_timeout: Duration) -> Self {
        Self {
            workers: Arc::default(),
            stall_timeout,
        }
    }

    pub fn of(&self, worker: Worker) -> Pulse {
        let pulse = Pulse(self.clone(), worker);
        pulse.note(|_| {});
        pulse
    }

    /// Each worker, with how long it has got nothing done.
    pub fn read(&self) -> Vec<(Worker, Condition, Duration)> {
        let age = |since: Option<Instant>| since.map_or(Duration::ZERO, |since| since.elapsed());
        let workers = self.workers.lock().unwrap_or_else(PoisonError::into_inner);
        Vec::from_iter(workers.iter().map(|(&worker, times)| {
            let condition = if age(times.waiting) > self.stall_timeout {
                Condition::Hanging
            } else if age(times.trying) > self.stall_timeout {
                Condition::Failing
            } else {
                Condition::Working
            };
            (worker, condition, age(times.trying))
        }))
    }
}

impl Pulse {
    fn note(&self, change: impl FnOnce(&mut Times)) {
        let workers = self.0.workers.lock();
        let mut workers = workers.unwrap_or_else(PoisonError::into_inner);
        change(workers.entry(self.1).or_default());
    }

    /// Runs one pass of the worker.
    pub async fn pass<T, E>(&self, work: impl Future<Output = Result<T, E>>) -> Result<T, E> {
        let now = Some(Instant::now());
        self.note(|times| (times.trying, times.waiting) = (times.trying.or(now), now));
        let outcome = work.await;
        let has_failed = outcome.is_err();
        self.note(|times| {
            (times.trying, times.waiting) = (times.trying.filter(|_| has_failed), None)
        });
        outcome
    }

    /// Notes that a long pass has got something done.
    pub fn beat(&self) {
        let now = Some(Instant::now());
        self.note(|times| (times.trying, times.waiting) = (now, now));
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    #[test]
    fn failing_is_told_from_hanging_and_a_success_ends_both() {
        let pulses = Pulses::new(Duration::from_nanos(1));
        let pulse = pulses.of(Worker::Relay);
        let after = |outcome: Option<Result<(), ()>>| {
            let work =
                std::future::poll_fn(|_| outcome.map_or(std::task::Poll::Pending, Into::into));
            pulse.pass(work).now_or_never();
            std::thread::sleep(Duration::from_millis(1));
            pulses.read()[0].1
        };
        assert_eq!(after(Some(Err(()))), Condition::Failing);
        assert_eq!(after(None), Condition::Hanging);
        assert_eq!(after(Some(Ok(()))), Condition::Working);
    }
}
