//! A lane takes all that is waiting in its queue as one batch. There is no timer: batches grow by
//! themselves while the one before is being committed.

use std::{
    collections::VecDeque,
    sync::{Arc, atomic::Ordering},
    time::Duration,
};

use tokio::sync::mpsc;

use super::{
    Job, Shared, Writers,
    batch::{self, Access},
    work::{End, Work},
};
use crate::{
    domain::refusal::{Reason, Refusal},
    store::Error,
};

const MAX_BATCH_COMMANDS: usize = 4_096;
const MAX_ATTEMPTS: u32 = 8;
/// A database that has stopped answering must not hold the lane for ever.
const BATCH_TIMEOUT: Duration = Duration::from_secs(60);

pub(super) struct Lane {
    shared: Arc<Shared>,
    queue: mpsc::UnboundedReceiver<Job>,
    /// Set for the reading lane, which hands over the customers that it cannot answer for.
    writers: Option<Writers>,
    /// Jobs whose customer is part of the way through a long catch-up.
    waiting: VecDeque<Job>,
}

impl Lane {
    pub fn new(
        shared: Arc<Shared>,
        queue: mpsc::UnboundedReceiver<Job>,
        writers: Option<Writers>,
    ) -> Self {
        Self {
            shared,
            queue,
            writers,
            waiting: VecDeque::new(),
        }
    }

    pub async fn run(mut self) {
        while let Some(jobs) = self.next_batch().await {
            let Err(jobs) = self.process(jobs).await else {
                continue;
            };
            // Something in the batch cannot be read or written. Alone, it fails no neighbour.
            for job in jobs {
                let _ = self.process(vec![job]).await;
            }
        }
    }

    async fn next_batch(&mut self) -> Option<Vec<Job>> {
        let mut jobs = Vec::from(std::mem::take(&mut self.waiting));
        if jobs.is_empty() {
            jobs.push(self.queue.recv().await?);
        }
        let mut commands = 0;
        while commands < MAX_BATCH_COMMANDS
            && let Ok(job) = self.queue.try_recv()
        {
            commands += job.room.num_permits();
            jobs.push(job);
        }
        Some(jobs)
    }

    /// Answers the jobs, or returns them if the batch is broken and has more than one.
    async fn process(&mut self, mut jobs: Vec<Job>) -> Result<(), Vec<Job>> {
        for attempt in 0..MAX_ATTEMPTS {
            let access = match attempt {
                _ if self.writers.is_some() => Access::Read,
                0 => Access::Optimistic,
                _ => Access::Locked,
            };
            let count = jobs.len();
            let mut works = Work::group(jobs);
            let outcome =
                tokio::time::timeout(BATCH_TIMEOUT, batch::run(&self.shared, &mut works, access))
                    .await;
            jobs = match outcome
                .unwrap_or_else(|_| Err(Error::Unavailable("it did not answer in time".into())))
            {
                Ok(()) => works
                    .into_iter()
                    .flat_map(|work| self.settle(work))
                    .collect(),
                Err(error) => {
                    let jobs = works.into_iter().flat_map(|work| work.jobs).collect();
                    match error {
                        Error::Conflict(_) => jobs,
                        Error::Broken(_) if count > 1 => return Err(jobs),
                        _ => {
                            self.shared.failed.store(true, Ordering::Relaxed);
                            refuse(jobs, &error.into());
                            return Ok(());
                        }
                    }
                }
            };
            if jobs.is_empty() {
                return Ok(());
            }
            metrics::counter!("creditd_conflicts_total").increment(1);
        }
        refuse(
            jobs,
            &Refusal::new(
                Reason::Unavailable,
                "other writers kept changing the customer: try again",
            ),
        );
        Ok(())
    }

    /// Replies to a customer's jobs or passes them on. Returns those that must run again.
    fn settle(&mut self, mut work: Work) -> Vec<Job> {
        match (std::mem::take(&mut work.end), &self.writers) {
            (End::Decided, _) => work.reply(),
            (End::Refused(refusal), _) => refuse(work.jobs, &refusal),
            (_, Some(writers)) => work.jobs.into_iter().for_each(|job| writers.send(job)),
            (End::Behind, None) => self.waiting.extend(work.jobs),
            (End::Open | End::Outdated, None) => return work.jobs,
        }
        Vec::new()
    }
}

fn refuse(jobs: Vec<Job>, refusal: &Refusal) {
    for job in jobs {
        let _ = job.reply.send(Err(refusal.clone()));
    }
}
