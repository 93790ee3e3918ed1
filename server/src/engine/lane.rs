//! A lane takes what is waiting in its queue as one batch. There is no timer: batches grow by
//! themselves while the one before is being committed.

use std::{
    sync::{Arc, atomic::Ordering},
    time::Duration,
};

use futures_util::future::join;
use tokio::{sync::mpsc, time::timeout};

use super::{
    batch::{Access, Batch},
    job::{Job, Writers},
    memory::Memory,
    shared::Shared,
    work::{End, Work},
};
use crate::{
    domain::values::refusal::{Reason, Refusal},
    store::{self, Error, Session},
};

/// Larger batches would save little, and leave nothing to decide while they commit.
const MAX_BATCH_COMMANDS: usize = 1_000;
/// With fewer waiting, a batch is better left to grow until the commit before it ends.
const MIN_COMMANDS_AHEAD: usize = 64;
const MAX_ATTEMPTS: u32 = 8;
/// However many statements it takes, a batch must not hold the lane for ever.
const BATCH_TIMEOUT: Duration = Duration::from_secs(60);
const KEEP_SESSION_FOR: Duration = Duration::from_millis(100);

pub(super) struct Lane {
    shared: Arc<Shared>,
    queue: mpsc::UnboundedReceiver<Job>,
    /// Set for the reading lane, which hands over the customers that it cannot answer for.
    writers: Option<Writers>,
    /// Jobs that were put back, such as those of a customer part of the way through a catch-up.
    waiting: Vec<Job>,
    memory: Memory,
    /// Kept while the lane is busy. The pool would ping it after each batch and hand out another.
    session: Option<Session>,
}

impl Lane {
    pub fn new(
        shared: Arc<Shared>,
        queue: mpsc::UnboundedReceiver<Job>,
        writers: Option<Writers>,
        memory_bytes: usize,
    ) -> Self {
        Self {
            memory: Memory::new(shared.clone(), memory_bytes),
            shared,
            queue,
            writers,
            waiting: Vec::new(),
            session: None,
        }
    }

    pub async fn run(mut self) {
        while let Some(batch) = self.next_batch().await {
            let Err(jobs) = self.process(batch).await else {
                continue;
            };
            // Something in the batch cannot be read or written. Alone, it fails no neighbour.
            for job in jobs {
                let _ = self
                    .process(Batch::new(&self.shared, vec![job], None))
                    .await;
            }
        }
    }

    async fn next_batch(&mut self) -> Option<Batch> {
        if let Some(batch) = self.memory.take_ahead().await {
            return Some(batch);
        }
        let jobs = loop {
            if let Some(jobs) = self.take_jobs(1) {
                break jobs;
            }
            let job = match self.session {
                None => Ok(self.queue.recv().await),
                Some(_) => timeout(KEEP_SESSION_FOR, self.queue.recv()).await,
            };
            match job {
                Ok(job) => self.waiting.push(job?),
                Err(_) => self.session = None,
            }
        };
        Some(match self.writers {
            Some(_) => Batch::new(&self.shared, jobs, None),
            None => self.memory.batch(jobs),
        })
    }

    /// The jobs that were put back and a batch's worth of new ones, if they have `least` commands.
    fn take_jobs(&mut self, least: usize) -> Option<Vec<Job>> {
        let commands = |job: &Job| job.room.num_permits();
        let mut new = 0;
        while new < MAX_BATCH_COMMANDS
            && let Ok(job) = self.queue.try_recv()
        {
            new += commands(&job);
            self.waiting.push(job);
        }
        let is_enough = self.waiting.iter().map(commands).sum::<usize>() >= least;
        is_enough.then(|| std::mem::take(&mut self.waiting))
    }

    /// Answers the jobs, or returns them if the batch is broken and has more than one.
    async fn process(&mut self, mut batch: Batch) -> Result<(), Vec<Job>> {
        for attempt in 0..MAX_ATTEMPTS {
            let access = match attempt {
                _ if self.writers.is_some() => Access::Read,
                0 => Access::Optimistic,
                _ => Access::Locked,
            };
            let outcome = timeout(BATCH_TIMEOUT, self.attempt(&mut batch, access))
                .await
                .unwrap_or_else(|_| Err(Error::Unavailable("it did not answer in time".into())));
            let guessed = batch.is_partly_recalled();
            self.waiting
                .extend(self.memory.review(&batch, outcome.is_ok()).await);
            let jobs = match outcome {
                // All of it is written, and the next commit need not wait for the replies.
                Ok(()) if self.memory.is_ahead() => {
                    tokio::spawn(async { batch.works.into_iter().for_each(Work::reply) });
                    Vec::new()
                }
                Ok(()) => batch
                    .works
                    .into_iter()
                    .flat_map(|work| self.settle(work))
                    .collect(),
                Err(Error::Conflict(_)) => batch.into_jobs(),
                // An id that was taken to be new breaks the insert if it is a repeat.
                Err(Error::Broken(_)) if guessed => batch.into_jobs(),
                Err(error) => {
                    let jobs = batch.into_jobs();
                    if matches!(error, Error::Broken(_)) && jobs.len() > 1 {
                        return Err(jobs);
                    }
                    self.shared.failed.store(true, Ordering::Relaxed);
                    refuse(jobs, &error.into());
                    return Ok(());
                }
            };
            if jobs.is_empty() {
                return Ok(());
            }
            metrics::counter!("creditd_conflicts_total").increment(1);
            batch = Batch::new(&self.shared, jobs, None);
        }
        refuse(
            batch.into_jobs(),
            &Refusal::new(
                Reason::Unavailable,
                "other writers kept changing the customer: try again",
            ),
        );
        Ok(())
    }

    async fn attempt(&mut self, batch: &mut Batch, access: Access) -> store::Result<()> {
        let kept = self.session.take().filter(|_| access != Access::Locked);
        let store = &self.shared.store;
        let open = async {
            match (kept, access) {
                (Some(session), _) => Ok(session),
                (None, Access::Read) => store.batch_reader().await,
                (None, _) => store.batch_writer(access == Access::Locked).await,
            }
        };
        // What is decided already is encoded while SQLite's thread begins the transaction.
        let (session, prepared) = join(open, async { self.memory.prepare(batch) }).await;
        let mut session = prepared.and(session)?;
        batch.decide(&self.shared, &mut session, access).await?;
        self.memory.prepare(batch)?;
        if batch.is_recalled()
            && let Some(jobs) = self.take_jobs(MIN_COMMANDS_AHEAD)
        {
            self.memory.decide_ahead(jobs);
        }
        self.session = batch.commit(&self.shared, session).await?;
        Ok(())
    }

    /// Replies to a customer's jobs or passes them on. Returns those that must run again.
    fn settle(&mut self, mut work: Work) -> Vec<Job> {
        match (std::mem::take(&mut work.end), &self.writers) {
            (End::Decided, _) => work.reply(),
            (End::Refused(refusal), _) => refuse(work.jobs, &refusal),
            (_, Some(writers)) => work.jobs.into_iter().for_each(|job| writers.send(job)),
            (End::Behind, None) => _ = self.waiting.splice(..0, work.jobs),
            (End::Open | End::Outdated, None) => return work.jobs,
        }
        Vec::new()
    }
}

fn refuse(jobs: Vec<Job>, refusal: &Refusal) {
    for job in jobs {
        job.script.reply(Err(refusal.clone()));
    }
}
