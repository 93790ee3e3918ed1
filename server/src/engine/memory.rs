//! When a writing lane decides from memory, and what it does when that turns out wrong.

use std::sync::Arc;

use tokio::task::JoinHandle;

use super::{batch::Batch, job::Job, shared::Shared, work::End};
use crate::store::{self, Recent};

/// A wrong guess costs a batch, so each one makes the lane load for longer before it guesses again.
/// Where replicas share customers or callers repeat ids, it ends up hardly ever guessing.
#[derive(Default)]
struct Caution {
    /// How many batches the last wrong guess cost, less one for each right guess since.
    penalty: u32,
    pause: u32,
}

impl Caution {
    const MAX_PENALTY: u32 = 1_000;

    fn allows_guess(&mut self) -> bool {
        let allowed = self.pause == 0;
        self.pause = self.pause.saturating_sub(1);
        allowed
    }

    fn note(&mut self, was_right: bool) {
        if was_right {
            self.penalty = self.penalty.saturating_sub(1);
        } else {
            self.penalty = (2 * self.penalty + 4).min(Self::MAX_PENALTY);
            self.pause = self.penalty;
        }
    }
}

pub(super) struct Memory {
    shared: Arc<Shared>,
    recent: Recent,
    max_bytes: usize,
    caution: Caution,
    /// The next batch, being decided on what the present one writes. It has `recent` meanwhile.
    ahead: Option<JoinHandle<(Batch, Recent)>>,
}

impl Memory {
    pub fn new(shared: Arc<Shared>, max_bytes: usize) -> Self {
        Self {
            shared,
            recent: Recent::new(max_bytes),
            max_bytes,
            caution: Caution::default(),
            ahead: None,
        }
    }

    pub fn batch(&mut self, jobs: Vec<Job>) -> Batch {
        let recent = self.caution.allows_guess().then_some(&self.recent);
        Batch::new(&self.shared, jobs, recent)
    }

    pub fn prepare(&mut self, batch: &mut Batch) -> store::Result<()> {
        batch.prepare(&self.shared, &mut self.recent)
    }

    /// Starts on the next batch, on another thread, while the present one commits.
    pub fn decide_ahead(&mut self, jobs: Vec<Job>) {
        let shared = self.shared.clone();
        let mut recent = std::mem::replace(&mut self.recent, Recent::new(self.max_bytes));
        self.ahead = Some(tokio::task::spawn_blocking(move || {
            let mut batch = Batch::new(&shared, jobs, Some(&recent));
            // If this fails, the lane tries again and deals with the error.
            let _ = batch.prepare(&shared, &mut recent);
            (batch, recent)
        }));
    }

    pub fn is_ahead(&self) -> bool {
        self.ahead.is_some()
    }

    pub async fn take_ahead(&mut self) -> Option<Batch> {
        let batch;
        (batch, self.recent) = self.ahead.take()?.await.ok()?;
        Some(batch)
    }

    /// Forgets what an attempt has not written. Returns the jobs that were decided on top of it.
    pub async fn review(&mut self, batch: &Batch, committed: bool) -> Vec<Job> {
        let lost = || {
            batch
                .works
                .iter()
                .filter(|work| !committed || matches!(work.end, End::Outdated))
        };
        if batch.is_partly_recalled() {
            self.caution.note(!lost().any(|work| work.is_recalled));
        }
        if lost().next().is_none() {
            return Vec::new();
        }
        let ahead = self.take_ahead().await;
        for work in lost().chain(ahead.iter().flat_map(|ahead| &ahead.works)) {
            self.recent.forget(&work.customer);
        }
        ahead.map(Batch::into_jobs).unwrap_or_default()
    }
}
