//! One attempt at a batch: load until every command is decided, then commit.

use super::{
    Shared, View,
    work::{End, Work},
};
use crate::{
    clock,
    domain::refusal::{Reason, Refusal},
    store::{self, Draft, Session, Wants},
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

/// `works` must be sorted by customer, so that replicas lock rows in the same order.
pub(super) async fn run(shared: &Shared, works: &mut [Work], access: Access) -> store::Result<()> {
    let mut session = match access {
        Access::Read => shared.store.batch_reader().await?,
        _ => shared.store.batch_writer(access == Access::Locked).await?,
    };
    if access == Access::Locked {
        session
            .lock(&Vec::from_iter(works.iter().map(|work| &work.customer)))
            .await?;
    }
    for work in works.iter_mut() {
        work.guess_needs(&shared.catalogs.last_seen(&work.customer.tenant));
    }
    for round in 0..MAX_ROUNDS {
        let mut open: Vec<_> = works
            .iter_mut()
            .filter(|work| matches!(work.end, End::Open))
            .collect();
        if open.is_empty() {
            break;
        }
        load(shared, &mut session, &mut open).await?;
        open.into_iter()
            .for_each(|work| work.decide(access != Access::Read, round));
    }

    let drafts: Vec<Draft<'_>> = works.iter().filter_map(Work::draft).collect();
    if drafts.is_empty() {
        return Ok(());
    }
    let outdated = session.write(&drafts, clock::now()).await?;
    session.commit().await?;
    metrics::histogram!("creditd_batch_commands")
        .record(works.iter().map(Work::commands).sum::<u32>());
    for customer in outdated {
        if let Ok(index) = works.binary_search_by(|work| work.customer.cmp(&customer)) {
            works[index].end = End::Outdated;
        }
    }
    shared.commits.send_replace(());
    Ok(())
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
