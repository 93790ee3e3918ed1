//! The tenants' feeds of notifications: filling them, waiting on them and reading them.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use tokio::sync::{Semaphore, watch};

use super::queue::Engine;
use crate::{
    clock,
    domain::{
        state::{
            announcement::Announcement,
            notification::{Interest, Position, Reference},
        },
        values::{ids::TenantId, refusal::Refusal},
    },
    store::{self, FeedPage},
};

const OUTBOX_ROWS_PER_RELAY: usize = 256;
const OUTBOX_ROWS_PER_VACUUM: usize = 10_000;
/// However many streams are open, they leave connections for the calls.
const MAX_READERS: usize = 2;
const LOAD_ATTEMPTS: u32 = 8;
const FIRST_LOAD_PAUSE: Duration = Duration::from_millis(10);

#[derive(Clone)]
pub struct Feed {
    pub engine: Engine,
    shared: Arc<Shared>,
}

struct Shared {
    /// The heads of the feeds that streams are waiting on.
    heads: Mutex<HashMap<TenantId, watch::Sender<Position>>>,
    /// Held while relaying. Counts the outbox rows moved since the last vacuum.
    relaying: tokio::sync::Mutex<usize>,
    relayed: watch::Sender<()>,
    readers: Semaphore,
}

impl Feed {
    pub fn new(engine: Engine) -> Self {
        let shared = Arc::new(Shared {
            heads: Mutex::default(),
            relaying: tokio::sync::Mutex::default(),
            relayed: watch::Sender::new(()),
            readers: Semaphore::new(MAX_READERS),
        });
        Self { engine, shared }
    }

    fn heads(&self) -> MutexGuard<'_, HashMap<TenantId, watch::Sender<Position>>> {
        let heads = self.shared.heads.lock();
        heads.unwrap_or_else(PoisonError::into_inner)
    }

    /// Once this returns, everything that was committed before is in the feeds.
    pub async fn relay(&self) -> store::Result<()> {
        self.relay_with(|| {}).await
    }

    /// The same, and tells of each step that it has made.
    pub async fn relay_with(&self, on_step: impl Fn()) -> store::Result<()> {
        let store = self.engine.store();
        let mut since_vacuum = self.shared.relaying.lock().await;
        loop {
            let moved = store.relay(OUTBOX_ROWS_PER_RELAY, clock::now()).await?;
            if moved > 0 {
                self.shared.relayed.send_replace(());
                on_step();
            }
            *since_vacuum += moved;
            if *since_vacuum >= OUTBOX_ROWS_PER_VACUUM {
                *since_vacuum = 0;
                store.vacuum_outbox().await?;
            }
            if moved < OUTBOX_ROWS_PER_RELAY {
                return Ok(());
            }
        }
    }

    /// Changes whenever this process has relayed something.
    pub fn relays(&self) -> watch::Receiver<()> {
        self.shared.relayed.subscribe()
    }

    /// Wakes the streams whose feeds have grown, here or on another replica. Returns whether there
    /// are any streams.
    pub async fn wake_streams(&self) -> store::Result<bool> {
        let (tenants, senders): (Vec<_>, Vec<_>) = {
            let mut heads = self.heads();
            heads.retain(|_, sender| !sender.is_closed());
            heads.clone().into_iter().unzip()
        };
        if tenants.is_empty() {
            return Ok(false);
        }
        let mut session = self.engine.store().batch_reader().await?;
        for (sender, head) in senders.iter().zip(session.feed_heads(&tenants).await?) {
            sender.send_if_modified(|known| std::mem::replace(known, head) != head);
        }
        Ok(true)
    }

    /// Follows the head of a tenant's feed. It may lag, but is never ahead.
    pub fn follow(&self, tenant: &TenantId) -> watch::Receiver<Position> {
        self.heads().entry(tenant.clone()).or_default().subscribe()
    }

    /// The position of the newest notification that has been relayed.
    pub async fn head(&self, tenant: &TenantId) -> store::Result<Position> {
        let mut session = self.engine.store().reader().await?;
        let mut heads = session.feed_heads(std::slice::from_ref(tenant)).await?;
        Ok(heads.pop().unwrap_or_default())
    }

    /// The position that divides what is committed from what is to come.
    pub async fn present(&self, tenant: &TenantId) -> store::Result<Position> {
        self.relay().await?;
        self.head(tenant).await
    }

    /// Looks at up to `limit` notifications. `None` if the feed has nothing after `after`.
    pub async fn read(
        &self,
        tenant: &TenantId,
        interest: &Interest,
        after: Position,
        limit: usize,
    ) -> Result<Option<FeedPage<Announcement>>, Refusal> {
        let page = {
            let _turn = self.shared.readers.acquire().await;
            let mut session = self.engine.store().batch_reader().await?;
            session.feed_page(tenant, interest, after, limit).await?
        };
        let Some(FeedPage { start, end, items }) = page else {
            return Ok(None);
        };
        let mut items = self.load(tenant, &items).await?;
        items.retain(|item| interest.has_type(item.notification.kind()));
        Ok(Some(FeedPage { start, end, items }))
    }

    pub async fn load(
        &self,
        tenant: &TenantId,
        references: &[Reference],
    ) -> store::Result<Vec<Announcement>> {
        if references.is_empty() {
            return Ok(Vec::new());
        }
        let load = async || {
            let _turn = self.shared.readers.acquire().await;
            let mut session = self.engine.store().batch_reader().await?;
            session.notifications(tenant, references).await
        };
        for attempt in 0..LOAD_ATTEMPTS {
            match load().await {
                Err(store::Error::Conflict(_)) => {
                    tokio::time::sleep(FIRST_LOAD_PAUSE * (1 << attempt)).await
                }
                outcome => return outcome,
            }
        }
        load().await
    }
}
