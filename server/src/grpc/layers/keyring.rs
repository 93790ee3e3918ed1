//! Finds the key that a secret belongs to, mostly without asking the database.

use std::{
    collections::HashMap,
    sync::{Arc, PoisonError, RwLock},
    time::{Duration, Instant},
};

use tokio::sync::Semaphore;

use crate::{
    access::{ApiKey, SecretHash},
    domain::values::refusal::{Reason, Refusal},
    store::Store,
};

/// How long a revoked key may still work.
const TRUSTED_FOR: Duration = Duration::from_secs(2);
const MAX_CACHED_KEYS: usize = 10_000;
const MAX_WAITING_LOOKUPS: usize = 4_096;
const LOOKUP_TIMEOUT: Duration = Duration::from_secs(10);

pub struct Keyring {
    store: Store,
    /// Holds real keys only, each with when the database was asked about it.
    cache: RwLock<HashMap<SecretHash, (Arc<ApiKey>, Instant)>>,
    /// Keys that have worked queue apart, so that a flood of made-up ones cannot delay them.
    renewals: Queue,
    strangers: Queue,
}

/// Lookups take turns on one connection. The calls of a busy key find the first one's answer.
struct Queue {
    places: Semaphore,
    turn: tokio::sync::Mutex<()>,
}

impl Default for Queue {
    fn default() -> Self {
        Self {
            places: Semaphore::new(MAX_WAITING_LOOKUPS),
            turn: tokio::sync::Mutex::default(),
        }
    }
}

impl Keyring {
    pub fn new(store: Store) -> Self {
        Self {
            store,
            cache: RwLock::default(),
            renewals: Queue::default(),
            strangers: Queue::default(),
        }
    }

    pub async fn find(&self, hash: SecretHash) -> Result<Arc<ApiKey>, Refusal> {
        let queue = match self.cached(hash) {
            Ok(key) => return Ok(key),
            Err(queue) => queue,
        };
        let _place = queue.places.try_acquire().map_err(|_| {
            Refusal::new(
                Reason::Overloaded,
                "too many API keys are waiting to be checked: try again later",
            )
        })?;
        // Boxed, so that the calls that hit the cache do not carry its large future.
        let lookup = Box::pin(tokio::time::timeout(
            LOOKUP_TIMEOUT,
            self.look_up(hash, queue),
        ));
        lookup.await.unwrap_or_else(|_| {
            Err(Refusal::new(
                Reason::Unavailable,
                "the API key could not be checked in time: try again",
            ))
        })
    }

    /// The key if it is still trusted, or else where to ask about it.
    fn cached(&self, hash: SecretHash) -> Result<Arc<ApiKey>, &Queue> {
        let cache = self.cache.read().unwrap_or_else(PoisonError::into_inner);
        match cache.get(&hash) {
            Some((key, asked)) if asked.elapsed() < TRUSTED_FOR => Ok(key.clone()),
            Some(_) => Err(&self.renewals),
            None => Err(&self.strangers),
        }
    }

    async fn look_up(&self, hash: SecretHash, queue: &Queue) -> Result<Arc<ApiKey>, Refusal> {
        let _turn = queue.turn.lock().await;
        if let Ok(key) = self.cached(hash) {
            return Ok(key);
        }
        let mut session = self.store.reader().await?;
        let asked = Instant::now();
        let found = session.live_api_key(hash).await?;
        let mut cache = self.cache.write().unwrap_or_else(PoisonError::into_inner);
        cache.remove(&hash);
        let key = Arc::new(found.ok_or_else(unknown)?);
        if cache.len() >= MAX_CACHED_KEYS {
            cache.clear();
        }
        cache.insert(hash, (key.clone(), asked));
        Ok(key)
    }
}

pub fn unknown() -> Refusal {
    Refusal::new(Reason::Unauthenticated, "the API key is unknown or revoked")
}
