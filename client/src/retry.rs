//! How long a call may take, and how often it is tried.

use std::time::Duration;

use tokio::time::{Instant, sleep, timeout};
use tonic::Status;

use crate::{Error, Result};

#[derive(Clone, Copy, Debug)]
pub(crate) struct RetryPolicy {
    pub timeout: Duration,
    pub retries: u32,
    pub first_pause: Duration,
    pub longest_pause: Duration,
}

impl Default for RetryPolicy {
    fn default() -> Self {
        Self {
            timeout: Duration::from_secs(30),
            retries: 6,
            first_pause: Duration::from_millis(100),
            longest_pause: Duration::from_secs(2),
        }
    }
}

impl RetryPolicy {
    /// Doubles with each retry. Half of it is random, so that clients that failed together do not
    /// return together.
    pub fn pause(&self, retry: u32) -> Duration {
        let doubled = self.first_pause.saturating_mul(2_u32.saturating_pow(retry));
        let most = doubled.min(self.longest_pause);
        rand::random_range(most / 2..=most)
    }

    /// Runs `attempt`, which is told the time left, until it has a lasting outcome or the retries
    /// or the time run out.
    pub async fn run<T, F>(&self, mut attempt: impl FnMut(Duration) -> F) -> Result<T>
    where
        F: Future<Output = Result<T, Status>>,
    {
        let start = Instant::now();
        let left = || self.timeout.saturating_sub(start.elapsed());
        let mut retry = 0;
        loop {
            let error = match timeout(left(), attempt(left())).await {
                Ok(Ok(reply)) => return Ok(reply),
                Ok(Err(status)) => Error::from(status),
                Err(_) => return Err(self.timed_out()),
            };
            if !error.is_transient() {
                return Err(error);
            }
            // tonic enforces the deadline too, and reports it as a broken transport.
            if left().is_zero() {
                return Err(self.timed_out());
            }
            let pause = self.pause(retry);
            if retry == self.retries || pause >= left() {
                return Err(error);
            }
            sleep(pause).await;
            retry += 1;
        }
    }

    fn timed_out(&self) -> Error {
        let status = Status::deadline_exceeded(format!("no reply within {:?}", self.timeout));
        Error::TimedOut { status }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pauses_double_up_to_the_longest() {
        let policy = RetryPolicy::default();
        for (retry, most) in [(0, 100), (1, 200), (4, 1600), (5, 2000), (u32::MAX, 2000)] {
            let pause = policy.pause(retry).as_millis();
            assert!((most / 2..=most).contains(&pause), "{retry}: {pause}");
        }
    }
}
