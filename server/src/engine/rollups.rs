//! Bringing the rollups up to date. A read does it for what it reads, and so misses nothing that
//! was acknowledged. A worker does it for everyone, and so leaves little for the reads.

use std::{sync::Arc, time::Duration};

use tokio::{sync::Mutex, time::sleep};

use super::{feed::Feed, queue::Engine};
use crate::{
    domain::values::ids::{CustomerId, TenantId},
    store::{self, Error, Goal},
};

/// The more rows are merged, the fewer times a customer in several of them is folded.
const BACKLOG_ROWS: usize = 256;
const CUSTOMERS_PER_STEP: usize = 256;
const ATTEMPTS: u32 = 8;
const FIRST_PAUSE: Duration = Duration::from_millis(5);

/// Told of each step that has been made.
type OnStep<'a> = &'a (dyn Fn() + Sync);

#[derive(Clone)]
pub struct Rollups {
    feed: Feed,
    /// Held for a step, so that this process does none twice, and a short fold can pass a long one.
    turn: Arc<Mutex<()>>,
}

impl Rollups {
    pub fn new(feed: Feed) -> Self {
        Self {
            feed,
            turn: Arc::default(),
        }
    }

    pub fn engine(&self) -> &Engine {
        &self.feed.engine
    }

    /// Once this returns, the rollups have all that was committed before for the customer or,
    /// without one, the tenant.
    pub async fn catch_up(
        &self,
        tenant: &TenantId,
        customer: Option<&CustomerId>,
    ) -> store::Result<()> {
        match customer {
            Some(customer) => self.fold(tenant, &[(customer.clone(), 0)], &|| {}).await,
            None => {
                self.feed.relay().await?;
                self.clear_backlog(tenant, &|| {}).await.map(drop)
            }
        }
    }

    /// Folds the customers in the tenant's backlog, and returns how many they were.
    pub async fn clear_backlog(
        &self,
        tenant: &TenantId,
        on_step: OnStep<'_>,
    ) -> store::Result<usize> {
        let (store, mut customers) = (self.engine().store(), 0);
        let ids = store.index_reader().await?.backlog_ids(tenant).await?;
        for ids in ids.chunks(BACKLOG_ROWS) {
            let stamps = store.index_reader().await?.backlog(tenant, ids).await?;
            customers += stamps.len();
            for stamps in Vec::from_iter(stamps).chunks(CUSTOMERS_PER_STEP) {
                self.fold(tenant, stamps, on_step).await?;
            }
            store.clear_backlog(tenant, ids).await?;
            on_step();
        }
        Ok(customers)
    }

    async fn fold(
        &self,
        tenant: &TenantId,
        stamps: &[(CustomerId, i64)],
        on_step: OnStep<'_>,
    ) -> store::Result<()> {
        for attempt in 0..ATTEMPTS {
            match self.try_fold(tenant, stamps, on_step).await {
                Err(Error::Conflict(_)) => sleep(FIRST_PAUSE * (1 << attempt)).await,
                outcome => return outcome,
            }
        }
        self.try_fold(tenant, stamps, on_step).await
    }

    async fn try_fold(
        &self,
        tenant: &TenantId,
        stamps: &[(CustomerId, i64)],
        on_step: OnStep<'_>,
    ) -> store::Result<()> {
        let store = self.engine().store();
        let goals = store.index_reader().await?.goals(tenant, stamps).await?;
        let mut rest = &goals[..];
        while !store
            .index_reader()
            .await?
            .has_reached(tenant, rest)
            .await?
        {
            rest = &rest[self.step(tenant, rest).await?..];
            on_step();
        }
        Ok(())
    }

    async fn step(&self, tenant: &TenantId, goals: &[Goal]) -> store::Result<usize> {
        let _turn = self.turn.lock().await;
        self.engine().store().fold(tenant, goals).await
    }
}
