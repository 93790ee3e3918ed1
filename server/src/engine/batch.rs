//! One attempt at a batch: recall or load until every command is decided, then commit.

use super::{
    job::Job,
    shared::Shared,
    tenants::View,
    work::{End, Work},
};
use crate::{
    clock,
    domain::values::refusal::{Reason, Refusal},
    store::{self, Commit, Recent, Session, Wants, Written},
};

/// Each round loads at least one record that a command has asked for, and few need more than five.
const MAX_ROUNDS: usize = 2_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Access {
    Read,
    /// The commit checks that the customers have not changed.
    Optimistic,
    /// The customers are locked first, after an optimistic attempt has lost.
    Locked,
}

pub(super) struct Batch {
    /// Sorted by customer, so that replicas seldom deadlock. If they do, one of them tries again.
    pub works: Vec<Work>,
    is_decided: bool,
    commit: Option<Commit>,
}

impl Batch {
    /// Decides what it can from `recent`, if that is given.
    pub fn new(shared: &Shared, jobs: Vec<Job>, recent: Option<&Recent>) -> Self {
        let (mut works, now) = (Work::group(jobs), clock::now());
        for works in works.chunk_by_mut(|a, b| a.customer.tenant == b.customer.tenant) {
            let view = shared
                .catalogs
                .last_seen(&works[0].customer.tenant)
                .view(now);
            for work in works {
                work.guess_needs(&view.catalog);
                if let Some(recent) = recent {
                    work.recall(recent, view.clone());
                }
            }
        }
        Self {
            is_decided: works.iter().all(|work| work.is_recalled),
            works,
            commit: None,
        }
    }

    pub fn is_partly_recalled(&self) -> bool {
        self.works.iter().any(|work| work.is_recalled)
    }

    pub fn is_recalled(&self) -> bool {
        self.works.iter().all(|work| work.is_recalled)
    }

    pub fn into_jobs(self) -> Vec<Job> {
        self.works.into_iter().flat_map(|work| work.jobs).collect()
    }

    /// Loads and decides the customers that were not recalled.
    pub async fn decide(
        &mut self,
        shared: &Shared,
        session: &mut Session,
        access: Access,
    ) -> store::Result<()> {
        if self
            .works
            .iter()
            .any(|work| work.predates(session.incarnation()))
        {
            return Err(store::Error::Conflict(
                "the database server has changed".into(),
            ));
        }
        if access == Access::Locked {
            let customers = Vec::from_iter(self.works.iter().map(|work| &work.customer));
            session.lock(&customers).await?;
        }
        for round in 0..MAX_ROUNDS {
            let mut open: Vec<_> = self
                .works
                .iter_mut()
                .filter(|work| matches!(work.end, End::Open))
                .collect();
            if open.is_empty() {
                break;
            }
            load(shared, session, &mut open).await?;
            open.into_iter()
                .for_each(|work| work.decide(access != Access::Read, round));
        }
        self.is_decided = true;
        Ok(())
    }

    /// Encodes the changes, once every customer is decided.
    pub fn prepare(&mut self, shared: &Shared, recent: &mut Recent) -> store::Result<()> {
        if self.commit.is_none() && self.is_decided {
            let drafts = Vec::from_iter(self.works.iter().filter_map(Work::draft));
            if !drafts.is_empty() {
                self.commit = Some(shared.store.prepare_commit(&drafts, clock::now(), recent)?);
            }
        }
        Ok(())
    }

    /// Returns the session if it can be used again.
    pub async fn commit(
        &mut self,
        shared: &Shared,
        mut session: Session,
    ) -> store::Result<Option<Session>> {
        let Some(commit) = self.commit.take() else {
            return session.finish().await;
        };
        let written = session.write(commit).await?;
        let session = session.finish().await?;
        shared.commits.send_replace(());
        let (mut commands, mut recalled) = (0, 0);
        for work in &mut self.works {
            if let Written::Only(winners) = &written
                && work.draft().is_some()
                && !winners.contains(&work.customer)
            {
                work.end = End::Outdated;
            } else if work.is_recalled {
                recalled += u64::from(work.commands());
            }
            commands += work.commands();
        }
        metrics::histogram!("creditd_batch_commands").record(commands);
        metrics::counter!("creditd_recalled_commands_total").increment(recalled);
        Ok(session)
    }
}

async fn load(
    shared: &Shared,
    session: &mut Session,
    works: &mut [&mut Work],
) -> store::Result<()> {
    let wants: Vec<Wants<'_>> = works.iter_mut().map(|work| work.take_wants()).collect();
    let loaded = session.load(&wants).await?;
    let keys: Vec<_> = wants
        .into_iter()
        .map(|wants| (wants.keys, wants.schedule))
        .collect();
    // Read after the load, so that a wait for locks does not date the commands in the past.
    let now = clock::now();
    for ((work, loaded), (keys, schedule)) in works.iter_mut().zip(loaded).zip(keys) {
        let Some(tenant) = loaded.tenant else {
            work.end = End::Refused(Refusal::not_found(
                Reason::TenantNotFound,
                "tenant",
                &work.customer.tenant,
            ));
            continue;
        };
        let view: View = shared
            .catalogs
            .view(session, &work.customer.tenant, tenant, now)
            .await?;
        work.receive(view, loaded, keys, schedule);
    }
    Ok(())
}
