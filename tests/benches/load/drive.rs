//! Closed-loop load, and its statistics.

#![expect(clippy::float_arithmetic, reason = "these are rates, not amounts")]

use std::{
    cell::Cell,
    time::{Duration, Instant},
};

use futures_util::{StreamExt, stream::FuturesUnordered};

#[derive(Clone, Copy)]
pub enum Until {
    Elapsed(Duration),
    Calls(u64),
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Figures {
    pub per_second: f64,
    pub p50: Duration,
    pub p99: Duration,
}

impl Figures {
    /// `items` is the debits or events in each call.
    pub fn new(mut latencies: Vec<Duration>, items: u32, elapsed: Duration) -> Self {
        latencies.sort_unstable();
        let at = |percent: usize| latencies[latencies.len() * percent / 100];
        Self {
            per_second: latencies.len() as f64 * f64::from(items) / elapsed.as_secs_f64(),
            p50: at(50),
            p99: at(99),
        }
    }

    /// The median of each figure.
    pub fn median(rounds: &[Self]) -> Self {
        fn middle<T: Copy + PartialOrd>(values: impl Iterator<Item = T>) -> T {
            let mut values: Vec<_> = values.collect();
            values.sort_by(|a, b| a.partial_cmp(b).expect("a number"));
            values[values.len() / 2]
        }
        let rounds = || rounds.iter();
        Self {
            per_second: middle(rounds().map(|round| round.per_second)),
            p50: middle(rounds().map(|round| round.p50)),
            p99: middle(rounds().map(|round| round.p99)),
        }
    }

    /// The rate if the work that took `elapsed` had taken `more` as well.
    pub fn stretched(self, elapsed: Duration, more: Duration) -> Self {
        Self {
            per_second: self.per_second * elapsed.div_duration_f64(elapsed + more),
            ..self
        }
    }

    pub fn rate_against(self, other: Self) -> String {
        format!("{:.2}×", self.per_second / other.per_second)
    }

    pub fn p50_against(self, other: Self) -> String {
        format!("{:.2}×", self.p50.div_duration_f64(other.p50))
    }

    /// Three cells of a Markdown table.
    pub fn cells(self) -> String {
        format!(
            "{:.0} | {} | {}",
            self.per_second,
            millis(self.p50),
            millis(self.p99)
        )
    }
}

pub fn millis(duration: Duration) -> String {
    format!("{:.2} ms", duration.as_secs_f64() * 1e3)
}

/// Keeps `in_flight` calls open. Each gets its number, from 0.
pub async fn drive(in_flight: usize, items: u32, until: Until, call: impl AsyncFn(u64)) -> Figures {
    let (start, started) = (Instant::now(), Cell::new(0));
    let caller = async || {
        let mut latencies = Vec::new();
        while match until {
            Until::Elapsed(limit) => start.elapsed() < limit,
            Until::Calls(limit) => started.get() < limit,
        } {
            let began = Instant::now();
            call(started.replace(started.get() + 1)).await;
            latencies.push(began.elapsed());
        }
        latencies
    };
    let callers: FuturesUnordered<_> = (0..in_flight).map(|_| caller()).collect();
    let latencies = callers.concat().await;
    Figures::new(latencies, items, start.elapsed())
}
