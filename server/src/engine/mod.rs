//! The one path to a customer's state: queue, batch, load, decide, commit, reply.

mod batch;
mod catalog;
mod feed;
mod lane;
mod memory;
mod sweep;
mod work;

use std::{
    hash::{BuildHasher, RandomState},
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
};

use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc, oneshot, watch};
use tokio_util::task::TaskTracker;

pub use self::feed::Feed;
use self::{catalog::Catalogs, lane::Lane};
use crate::{
    domain::{
        catalog::{Catalog, Currency, Definition},
        command::{Command, Outcome, RequestKey},
        ids::{Customer, RequestId},
        money::FiatCode,
        refusal::{Reason, Refusal},
        time::Time,
    },
    store::{self, Store, Tenant},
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

/// Commands for one customer, run in order. Each succeeds or is refused alone.
#[derive(Clone)]
pub struct Task {
    pub customer: Customer,
    pub commands: Vec<Command>,
    /// Makes a task of one command safe to repeat.
    pub request_id: Option<RequestId>,
    /// Decides, answers and writes nothing.
    pub rehearsal: bool,
}

impl Task {
    pub fn new(customer: Customer, commands: Vec<Command>) -> Self {
        Self {
            customer,
            commands,
            request_id: None,
            rehearsal: false,
        }
    }
}

/// A tenant's catalogue and time. The database confirms them before any answer rests on them.
#[derive(Clone)]
pub struct View {
    pub catalog: Arc<Catalog>,
    pub now: Time,
    pub is_sandbox: bool,
}

impl View {
    fn tenant(&self) -> Tenant {
        Tenant {
            revision: self.catalog.revision(),
            test_time: self.is_sandbox.then_some(self.now),
        }
    }
}

pub struct Answer {
    pub view: View,
    /// One for each command.
    pub outcomes: Vec<Result<Outcome, Refusal>>,
    /// The task wrote nothing, because it needs the currency for this money.
    missing_currency: Option<FiatCode>,
}

/// A task in the queue. The lane owns it, so a caller that hangs up cannot cut a write short.
struct Job {
    task: Task,
    /// The request id's key, and the fingerprint of what was asked.
    request: Option<(RequestKey, u64)>,
    reply: oneshot::Sender<Result<Answer, Refusal>>,
    /// The job's room in the queue, given back when it is answered.
    room: OwnedSemaphorePermit,
}

/// What the lanes share with the engine.
struct Shared {
    store: Store,
    catalogs: Catalogs,
    commits: watch::Sender<()>,
    failed: AtomicBool,
}

/// The queues of the writing lanes. A customer always goes to the same one, so that two lanes never
/// race for it.
#[derive(Clone)]
struct Writers {
    queues: Arc<[mpsc::UnboundedSender<Job>]>,
    hasher: RandomState,
}

impl Writers {
    fn send(&self, job: Job) {
        let lane = self.hasher.hash_one(&job.task.customer) as usize % self.queues.len();
        // If the lane is gone, dropping the job tells its caller.
        let _ = self.queues[lane].send(job);
    }
}

#[derive(Clone)]
pub struct Engine {
    shared: Arc<Shared>,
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
        let writers = Writers {
            queues: (0..lanes).map(|_| start(None)).collect(),
            hasher: RandomState::new(),
        };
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
    pub async fn run_all(&self, tasks: Vec<Task>) -> Result<Vec<Result<Answer, Refusal>>, Refusal> {
        let weight = |task: &Task| task.commands.len().max(1);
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
            let request = task
                .request_id
                .as_ref()
                .zip(task.commands.first())
                .map(|(id, command)| (id.into(), command.fingerprint()));
            let job = Job {
                room: room.split(weight(&task)).ok_or_else(overloaded)?,
                task,
                request,
                reply,
            };
            if job.task.commands.iter().all(Command::is_query) {
                let _ = self.reader.send(job);
            } else {
                self.writers.send(job);
            }
            replies.push(answer);
        }
        let mut answers = Vec::with_capacity(replies.len());
        for reply in replies {
            answers.push(reply.await.unwrap_or_else(|_| {
                Err(Refusal::new(
                    Reason::Unavailable,
                    "the server could not finish the call",
                ))
            }));
        }
        Ok(answers)
    }

    pub async fn run_task(&self, task: Task) -> Result<Answer, Refusal> {
        self.run_all(vec![task])
            .await?
            .pop()
            .unwrap_or_else(|| Err(Refusal::new(Reason::Internal, "a task got no answer")))
    }

    /// Runs a task of one command.
    pub async fn run(&self, task: Task) -> Result<(Outcome, View), Refusal> {
        let again =
            matches!(task.commands[..], [Command::ChangeSubscription(_)]).then(|| task.clone());
        let mut answer = self.run_task(task).await?;
        if let (Some(code), Some(task)) = (answer.missing_currency, again) {
            let create = |catalog: &Catalog, now| {
                let currency = Currency::for_money(code, now);
                Ok(catalog
                    .currency(&currency.key)
                    .is_err()
                    .then(|| Definition::Currency(Box::new(currency))))
            };
            // Boxed, so that the other calls do not carry its large future.
            Box::pin(self.edit_catalog(&task.customer.tenant, create)).await?;
            answer = self.run_task(task).await?;
        }
        let outcome = answer
            .outcomes
            .pop()
            .unwrap_or_else(|| Err(Refusal::new(Reason::Internal, "a command got no answer")))?;
        Ok((outcome, answer.view))
    }

    /// Applies what is due for a customer, so that its rows can be read from the store.
    pub async fn catch_up(&self, customer: &Customer) -> Result<View, Refusal> {
        Ok(self
            .run_task(Task::new(customer.clone(), Vec::new()))
            .await?
            .view)
    }
}

/// The cause goes to the log. Callers learn only whether to try again.
impl From<store::Error> for Refusal {
    fn from(error: store::Error) -> Self {
        if let store::Error::Broken(_) = error {
            tracing::error!(%error, "a database operation failed");
            return Self::new(
                Reason::Internal,
                "a database operation failed: the server's log has the cause",
            );
        }
        tracing::warn!(%error, "a database operation failed");
        Self::new(
            Reason::Unavailable,
            "the database is unavailable: try again with the same request id",
        )
    }
}
