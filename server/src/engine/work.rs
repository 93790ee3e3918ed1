//! One customer's share of a batch: its jobs, decided in order against its book.

use super::{
    job::{Job, Needs, guarded},
    tenants::View,
};
use crate::{
    domain::{
        catalog::versions::Catalog,
        rules::due,
        state::{book::Book, record::Key, stop::Stop},
        values::{
            ids::Customer,
            refusal::{Reason, Refusal},
        },
    },
    store::{Draft, Incarnation, Loaded, Recent, Seal, Wants},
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

    needs: Needs,
    state: Option<State>,
}

impl Work {
    /// Sorts jobs by customer, keeping each customer's in their order.
    pub fn group(mut jobs: Vec<Job>) -> Vec<Self> {
        jobs.sort_by(|a, b| a.customer.cmp(&b.customer));
        let mut works: Vec<Self> = Vec::new();
        for mut job in jobs {
            job.script.restart();
            if works
                .last()
                .is_none_or(|work| work.customer != job.customer)
            {
                works.push(Self {
                    customer: job.customer.clone(),
                    jobs: Vec::new(),
                    end: End::Open,
                    is_recalled: false,

                    needs: Needs::default(),
                    state: None,
                });
            }
            if let Some(work) = works.last_mut() {
                work.jobs.push(job);
            }
        }
        works
    }

    pub fn commands(&self) -> u32 {
        self.jobs
            .iter()
            .map(|job| job.script.commands() as u32)
            .sum()
    }

    /// Most batches then need a single load.
    pub fn guess_needs(&mut self, catalog: &Catalog) {
        for job in &self.jobs {
            job.script.guess_needs(catalog, &mut self.needs);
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
            self.jobs.iter_mut().for_each(|job| job.script.restart());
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
                guarded(|| due::catch_up(book, &view.catalog, view.now))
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
        let mut scripts = self.jobs.iter_mut().map(|job| &mut job.script);
        if scripts
            .by_ref()
            .all(|script| script.run(book, view, &mut self.needs))
        {
            return self.end = End::Decided;
        }
        // The jobs behind are tried on a copy, to learn in this round what they need too.
        let mut copy = None;
        for script in scripts {
            script.run(
                copy.get_or_insert_with(|| book.clone()),
                view,
                &mut self.needs,
            );
            script.restart();
        }
    }

    /// Whether it was decided on a catalogue that another server gave.
    pub fn predates(&self, incarnation: Incarnation) -> bool {
        let state = self.state.as_ref();
        state.is_some_and(|state| state.view.incarnation != incarnation)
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
        for job in self.jobs {
            job.script.reply(Ok(view.clone()));
        }
    }
}
