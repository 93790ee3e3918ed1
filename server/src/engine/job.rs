//! A task in the queue. The lanes see it without the type of its commands.

use std::{
    hash::{BuildHasher, RandomState},
    panic::{AssertUnwindSafe, catch_unwind},
    sync::Arc,
};

use tokio::sync::{OwnedSemaphorePermit, mpsc, oneshot};

use super::{
    task::{Answer, Task},
    tenants::View,
};
use crate::domain::{
    catalog::versions::Catalog,
    rules::{
        command::Command,
        run::{self, Manner},
    },
    state::{
        book::Book,
        receipt::{Fingerprint, Outcome},
        record::Key,
        stop::{Step, Stop},
    },
    values::{
        ids::Customer,
        money::FiatCode,
        refusal::{Reason, Refusal},
    },
};

/// The lane owns it, so a caller that hangs up cannot cut a write short.
pub(super) struct Job {
    pub customer: Customer,
    pub script: Box<dyn Script>,
    /// The job's room in the queue, given back when it is answered.
    pub room: OwnedSemaphorePermit,
}

pub(super) type Reply<C> = Result<Answer<C>, Refusal>;

impl Job {
    pub fn new<C: Command>(
        task: Task<C>,
        room: OwnedSemaphorePermit,
        reply: oneshot::Sender<Reply<C>>,
    ) -> Self {
        let request = task.request_id.as_ref().zip(task.commands.first());
        let fingerprint = |command| match &task.description {
            None => Fingerprint::of(C::KIND, command),
            Some(description) => Fingerprint::of(C::KIND, (command, &**description)),
        };
        let manner = Manner {
            request: request.map(|(id, command)| (id.into(), fingerprint(command))),
            description: task.description.clone(),
            rehearsal: task.rehearsal,
            actor: task.actor.clone(),
        };
        Self {
            customer: task.customer.clone(),
            script: Box::new(Progress {
                outcomes: Vec::with_capacity(task.commands.len()),
                task,
                manner,
                missing_currency: None,
                reply,
            }),
            room,
        }
    }
}

/// What has to be loaded before a customer's jobs can go on.
#[derive(Default)]
pub(super) struct Needs {
    pub keys: Vec<Key>,
    pub schedule: bool,
}

impl Needs {
    pub fn add(&mut self, stop: Stop) {
        match stop {
            Stop::Need(keys) => self.keys.extend(keys),
            Stop::NeedSchedule => self.schedule = true,
            Stop::Refused(_) | Stop::NeedCurrency(_) => {}
        }
    }
}

/// A job's commands, and their outcomes so far.
pub(super) trait Script: Send + Sync {
    fn commands(&self) -> usize;

    fn guess_needs(&self, catalog: &Catalog, needs: &mut Needs);

    /// Forgets the outcomes so far.
    fn restart(&mut self);

    /// Runs the remaining commands. Returns `false` if one of them needs more loaded.
    fn run(&mut self, book: &mut Book, view: &View, needs: &mut Needs) -> bool;

    fn reply(self: Box<Self>, result: Result<View, Refusal>);
}

struct Progress<C: Command> {
    task: Task<C>,
    manner: Manner,
    outcomes: Vec<Result<Outcome<C::Reply>, Refusal>>,
    missing_currency: Option<FiatCode>,
    reply: oneshot::Sender<Reply<C>>,
}

impl<C: Command> Script for Progress<C> {
    fn commands(&self) -> usize {
        self.task.commands.len()
    }

    fn guess_needs(&self, catalog: &Catalog, needs: &mut Needs) {
        let receipt = self.manner.request.map(|(key, _)| Key::Receipt(key));
        needs.keys.extend(receipt);
        for command in &self.task.commands {
            command.likely_needs(catalog, &mut needs.keys);
        }
    }

    fn restart(&mut self) {
        self.outcomes.clear();
        self.missing_currency = None;
    }

    fn run(&mut self, book: &mut Book, view: &View, needs: &mut Needs) -> bool {
        let run = |book: &mut Book, command| {
            guarded(|| run::run(book, command, &view.catalog, view.now, &self.manner))
        };
        let mut commands = self.task.commands[self.outcomes.len()..].iter();
        let mut copy = (self.manner.rehearsal && commands.len() > 0).then(|| book.clone());
        let book = copy.as_mut().unwrap_or(book);
        while let Some(command) = commands.next() {
            self.outcomes.push(match run(book, command) {
                Ok(outcome) => Ok(outcome),
                Err(Stop::Refused(refusal)) => Err(refusal),
                Err(Stop::NeedCurrency(code)) => {
                    self.missing_currency = Some(code);
                    Err(Refusal::new(
                        Reason::Unavailable,
                        format!("the currency for {code} is being created: try again"),
                    ))
                }
                Err(stop) => {
                    needs.add(stop);
                    let mut copy = None;
                    for command in commands {
                        if let Err(stop) = run(copy.get_or_insert_with(|| book.clone()), command) {
                            needs.add(stop);
                        }
                    }
                    if self.manner.rehearsal {
                        self.outcomes.clear();
                    }
                    return false;
                }
            });
        }
        true
    }

    fn reply(self: Box<Self>, result: Result<View, Refusal>) {
        let Self {
            task,
            outcomes,
            missing_currency,
            reply,
            ..
        } = *self;
        // A caller that has hung up gets its answer when it repeats the request.
        let _ = reply.send(result.map(|view| Answer {
            view,
            outcomes,
            again: missing_currency.map(|code| (code, Box::new(task))),
        }));
    }
}

/// Turns a bug in one command into that command's error. A book changes only as a command
/// succeeds, so it is sound afterwards.
pub(super) fn guarded<T>(decide: impl FnOnce() -> Step<T>) -> Step<T> {
    catch_unwind(AssertUnwindSafe(decide)).unwrap_or_else(|_| {
        Err(Refusal::new(
            Reason::Internal,
            "the command failed on a bug, and changed nothing",
        )
        .into())
    })
}

/// The queues of the writing lanes. A customer always goes to the same one, so that two lanes never
/// race for it.
#[derive(Clone)]
pub(super) struct Writers {
    queues: Arc<[mpsc::UnboundedSender<Job>]>,
    hasher: RandomState,
}

impl Writers {
    pub fn new(queues: Arc<[mpsc::UnboundedSender<Job>]>) -> Self {
        Self {
            queues,
            hasher: RandomState::new(),
        }
    }

    pub fn send(&self, job: Job) {
        let lane = self.hasher.hash_one(&job.customer) as usize % self.queues.len();
        // If the lane is gone, dropping the job tells its caller.
        let _ = self.queues[lane].send(job);
    }
}
