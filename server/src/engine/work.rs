//! One customer's share of a batch: its jobs, decided in order against its book.

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::{Answer, Job, View};
use crate::{
    domain::{
        book::{Book, Step, Stop},
        catalog::Catalog,
        command::{Command, Outcome, Receipt},
        ids::Customer,
        money::FiatCode,
        record::Key,
        refusal::{Reason, Refusal},
    },
    store::{Draft, Loaded, Recent, Seal, Wants},
};

const CATCH_UP_ROUNDS: usize = 16;

#[derive(Default)]
pub(super) enum End {
    /// More has to be loaded.
    #[default]
    Open,
    Decided,
    /// Due work has to be committed before any command can run.
    Behind,
    /// Another replica has written the customer, or changed a tenant that the batch recalled.
    Outdated,
    /// None of the jobs can run.
    Refused(Refusal),
}

#[derive(Default)]
struct Needs {
    keys: Vec<Key>,
    schedule: bool,
}

#[derive(Default)]
struct Progress {
    outcomes: Vec<Result<Outcome, Refusal>>,
    missing_currency: Option<FiatCode>,
}

struct State {
    book: Book,
    seal: Seal,
    view: View,
}

pub(super) struct Work {
    pub customer: Customer,
    pub jobs: Vec<Job>,
    pub end: End,
    /// Decided without a load, on what its commit is going to check.
    pub is_recalled: bool,
    /// One for each job.
    progress: Vec<Progress>,
    needs: Needs,
    state: Option<State>,
}

impl Work {
    /// Sorts jobs by customer, keeping each customer's in their order.
    pub fn group(mut jobs: Vec<Job>) -> Vec<Self> {
        jobs.sort_by(|a, b| a.task.customer.cmp(&b.task.customer));
        let mut works: Vec<Self> = Vec::new();
        for job in jobs {
            if works
                .last()
                .is_none_or(|work| work.customer != job.task.customer)
            {
                works.push(Self {
                    customer: job.task.customer.clone(),
                    jobs: Vec::new(),
                    end: End::Open,
                    is_recalled: false,
                    progress: Vec::new(),
                    needs: Needs::default(),
                    state: None,
                });
            }
            if let Some(work) = works.last_mut() {
                work.jobs.push(job);
                work.progress.push(Progress::default());
            }
        }
        works
    }

    pub fn commands(&self) -> u32 {
        self.jobs
            .iter()
            .map(|job| job.task.commands.len() as u32)
            .sum()
    }

    /// Most batches then need a single load.
    pub fn guess_needs(&mut self, catalog: &Catalog) {
        for job in &self.jobs {
            self.needs
                .keys
                .extend(job.request.map(|(key, _)| Key::Receipt(key)));
            for command in &job.task.commands {
                command.likely_needs(catalog, |key| self.needs.keys.push(key));
            }
        }
    }

    pub fn take_wants(&mut self) -> Wants<'_> {
        let Needs { mut keys, schedule } = std::mem::take(&mut self.needs);
        keys.sort_unstable();
        keys.dedup();
        Wants {
            customer: &self.customer,
            keys,
            schedule,
        }
    }

    /// Decides from memory, if a commit would confirm every answer: it checks the seal only of a
    /// customer that changes, and that an id is new only by inserting it.
    pub fn recall(&mut self, recent: &Recent, view: View) {
        let wants = self.take_wants();
        let (loaded, keys) = (recent.recall(&wants), wants.keys);
        if let Some(loaded) = loaded {
            self.receive(view, loaded, keys.iter().cloned(), false);
            self.decide(true, 0);
            self.is_recalled = matches!(self.end, End::Decided)
                && self
                    .draft()
                    .is_some_and(|draft| !draft.book.lacks_more_than_wallets());
            if self.is_recalled {
                return;
            }
            (self.end, self.state) = (End::Open, None);
            self.progress.fill_with(Progress::default);
        }
        self.needs = Needs {
            keys,
            schedule: false,
        };
    }

    pub fn receive(
        &mut self,
        view: View,
        loaded: Loaded,
        keys: impl IntoIterator<Item = Key>,
        with_schedule: bool,
    ) {
        let Some(seal) = loaded
            .seal
            .filter(|&seal| self.state.as_ref().is_none_or(|state| state.seal == seal))
        else {
            self.end = End::Outdated;
            return;
        };
        let State { book, .. } = self.state.get_or_insert_with(|| State {
            book: Book::new(self.customer.clone(), loaded.head),
            seal,
            view,
        });
        keys.into_iter()
            .zip(loaded.records)
            .for_each(|(key, record)| book.insert(key, record));
        if with_schedule {
            book.set_schedule(loaded.schedule);
        }
    }

    /// Goes as far as what is loaded allows.
    pub fn decide(&mut self, may_write: bool, round: usize) {
        let (End::Open, Some(State { book, view, .. })) = (&self.end, &mut self.state) else {
            return;
        };
        if book.is_due(view.now) {
            match if may_write {
                guarded(|| book.catch_up(&view.catalog, view.now))
            } else {
                Ok(false)
            } {
                Ok(true) => {}
                Ok(false) => return self.end = End::Behind,
                Err(Stop::Refused(refusal)) => {
                    tracing::error!(tenant = ?self.customer.tenant, customer = ?self.customer.id, %refusal, "due work failed");
                    return self.end = End::Refused(Refusal::new(
                        Reason::Internal,
                        format!("due work failed: {refusal}"),
                    ));
                }
                // What is done is committed, so that a long catch-up cannot run out of rounds.
                Err(_) if round >= CATCH_UP_ROUNDS && book.changed_records().next().is_some() => {
                    return self.end = End::Behind;
                }
                Err(stop) => return self.needs.add(stop),
            }
        }
        let mut jobs = self
            .jobs
            .iter()
            .zip(&mut self.progress)
            .skip_while(|(job, progress)| progress.outcomes.len() == job.task.commands.len());
        if jobs
            .by_ref()
            .all(|(job, progress)| run_job(book, view, job, progress, &mut self.needs))
        {
            return self.end = End::Decided;
        }
        // The jobs behind are tried on a copy, to learn in this round what they need too.
        let mut copy = None;
        for (job, _) in jobs {
            run_job(
                copy.get_or_insert_with(|| book.clone()),
                view,
                job,
                &mut Progress::default(),
                &mut self.needs,
            );
        }
    }

    pub fn draft(&self) -> Option<Draft<'_>> {
        let State { book, seal, view } = self.state.as_ref()?;
        (matches!(self.end, End::Decided | End::Behind) && book.has_changes()).then_some(Draft {
            book,
            seal: *seal,
            tenant: view.tenant(),
            is_recalled: self.is_recalled,
        })
    }

    pub fn reply(self) {
        let Some(State { book, view, .. }) = self.state else {
            return;
        };
        let view = View {
            now: book.now(view.now),
            ..view
        };
        for (
            job,
            Progress {
                outcomes,
                missing_currency,
            },
        ) in self.jobs.into_iter().zip(self.progress)
        {
            // A caller that has hung up gets its answer when it repeats the request.
            let _ = job.reply.send(Ok(Answer {
                view: view.clone(),
                outcomes,
                missing_currency,
            }));
        }
    }
}

impl Needs {
    fn add(&mut self, stop: Stop) {
        match stop {
            Stop::Need(keys) => self.keys.extend(keys),
            Stop::NeedSchedule => self.schedule = true,
            Stop::Refused(_) | Stop::NeedCurrency(_) => {}
        }
    }
}

/// Runs a job's remaining commands. Returns `false` if one of them needs more loaded.
fn run_job(
    book: &mut Book,
    view: &View,
    job: &Job,
    progress: &mut Progress,
    needs: &mut Needs,
) -> bool {
    let mut copy = job.task.rehearsal.then(|| book.clone());
    let book = copy.as_mut().unwrap_or(book);
    let mut commands = job.task.commands[progress.outcomes.len()..].iter();
    while let Some(command) = commands.next() {
        progress
            .outcomes
            .push(match guarded(|| run_once(book, view, job, command)) {
                Ok(outcome) => Ok(outcome),
                Err(Stop::Refused(refusal)) => Err(refusal),
                Err(Stop::NeedCurrency(code)) => {
                    progress.missing_currency = Some(code);
                    Err(Refusal::new(
                        Reason::Unavailable,
                        format!("the currency for {code} is being created: try again"),
                    ))
                }
                Err(stop) => {
                    needs.add(stop);
                    let mut copy = None;
                    for command in commands {
                        let copy = copy.get_or_insert_with(|| book.clone());
                        guarded(|| run_once(copy, view, job, command))
                            .map_err(|stop| needs.add(stop))
                            .ok();
                    }
                    if job.task.rehearsal {
                        progress.outcomes.clear();
                    }
                    return false;
                }
            });
    }
    true
}

/// Runs a command unless its request id has been answered, and keeps the answer with its effect.
fn run_once(book: &mut Book, view: &View, job: &Job, command: &Command) -> Step<Outcome> {
    if let Some((key, fingerprint)) = job.request
        && let Some(receipt) = book.get::<Receipt>(key)?
    {
        if receipt.fingerprint != fingerprint {
            return Err(Refusal::new(
                Reason::RequestIdReused,
                "request_id belongs to an earlier call with other content",
            )
            .into());
        }
        return Ok(receipt.outcome.clone());
    }
    let outcome = book.run(command, &view.catalog, view.now, job.task.rehearsal)?;
    if let Some((key, fingerprint)) = job.request {
        book.put(Receipt {
            key,
            fingerprint,
            outcome: outcome.clone(),
        });
    }
    Ok(outcome)
}

/// Turns a bug in one command into that command's error. A book changes only as a command
/// succeeds, so it is sound afterwards.
fn guarded<T>(decide: impl FnOnce() -> Step<T>) -> Step<T> {
    catch_unwind(AssertUnwindSafe(decide)).unwrap_or_else(|_| {
        Err(Refusal::new(
            Reason::Internal,
            "the command failed on a bug, and changed nothing",
        )
        .into())
    })
}
