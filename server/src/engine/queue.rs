//! Queues tasks for the lanes, and waits for their answers.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering},
};

use tokio::sync::{Semaphore, mpsc, oneshot, watch};
use tokio_util::task::TaskTracker;

use super::{
    job::{Job, Reply, Writers},
    lane::Lane,
    shared::Shared,
    task::{Task, unanswered},
    tenants::{Catalogs, View},
};
use crate::{
    domain::{
        rules::command::Command,
        state::receipt::Kind,
        values::{
            ids::Customer,
            refusal::{Reason, Refusal},
        },
    },
    store::Store,
};

/// What the writing lanes together remember of their customers.
const MEMORY_BYTES: usize = 24 << 20;

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// Batches written at once, where the database allows more than one.
    pub writers: usize,
    /// The most commands that may wait. More are refused.
    pub queue: u32,
}

#[derive(Clone)]
pub struct Engine {
    pub(super) shared: Arc<Shared>,
    writers: Writers,
    reader: mpsc::UnboundedSender<Job>,
    /// Bounds all the queues together.
    room: Arc<Semaphore>,
}

impl Engine {
    /// Starts the lanes on `tasks`. They end once every clone of the engine is dropped and what
    /// was queued is answered.
    pub fn start(store: Store, settings: Settings, tasks: &TaskTracker) -> Self {
        let lanes = if store.writes_in_parallel() {
            settings.writers.max(1)
        } else {
            1
        };
        let memory = if store.reports_repeats() {
            MEMORY_BYTES / lanes
        } else {
            0
        };
        let shared = Arc::new(Shared {
            store,
            catalogs: Catalogs::default(),
            commits: watch::Sender::new(()),
            failed: AtomicBool::new(false),
        });
        let start = |writers| {
            let (sender, queue) = mpsc::unbounded_channel();
            tasks.spawn(Lane::new(shared.clone(), queue, writers, memory).run());
            sender
        };
        let writers = Writers::new((0..lanes).map(|_| start(None)).collect());
        let reader = start(Some(writers.clone()));
        Self {
            shared,
            writers,
            reader,
            room: Arc::new(Semaphore::new(settings.queue as usize)),
        }
    }

    pub fn store(&self) -> &Store {
        &self.shared.store
    }

    /// Whether the database has failed a batch since this was last asked.
    pub fn take_failure(&self) -> bool {
        self.shared.failed.swap(false, Ordering::Relaxed)
    }

    /// Changes whenever this process has committed something.
    pub fn commits(&self) -> watch::Receiver<()> {
        self.shared.commits.subscribe()
    }

    /// Queues all the tasks or none, and waits until each is durable or has failed.
    pub async fn run_all<C: Command>(&self, tasks: Vec<Task<C>>) -> Result<Vec<Reply<C>>, Refusal> {
        let weight = |task: &Task<C>| task.commands.len().max(1);
        let total = u32::try_from(tasks.iter().map(weight).sum::<usize>()).unwrap_or(u32::MAX);
        let overloaded = || {
            Refusal::new(
                Reason::Overloaded,
                "the server has too much waiting work: try again later",
            )
        };
        let mut room = self
            .room
            .clone()
            .try_acquire_many_owned(total)
            .map_err(|_| overloaded())?;
        let mut replies = Vec::with_capacity(tasks.len());
        for task in tasks {
            let (reply, answer) = oneshot::channel();
            let room = room.split(weight(&task)).ok_or_else(overloaded)?;
            let job = Job::new(task, room, reply);
            if C::KIND == Kind::Query {
                let _ = self.reader.send(job);
            } else {
                self.writers.send(job);
            }
            replies.push(answer);
        }
        let mut answers = Vec::with_capacity(replies.len());
        for reply in replies {
            answers.push(reply.await.unwrap_or_else(|_| Err(unanswered())));
        }
        Ok(answers)
    }

    pub async fn run_task<C: Command>(&self, task: Task<C>) -> Reply<C> {
        self.run_all(vec![task])
            .await?
            .pop()
            .ok_or_else(unanswered)?
    }

    /// Applies what is due for a customer, so that its rows can be read from the store.
    pub async fn catch_up(&self, customer: &Customer) -> Result<View, Refusal> {
        Ok(self.run_task(Task::catch_up(customer.clone())).await?.view)
    }
}
