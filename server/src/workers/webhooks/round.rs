//! One round for one webhook: claim deliveries, send them, record what happened.
//!
//! A claim moves a delivery's due time past the end of the round. That is its lease: other replicas
//! leave it alone, and it falls due again by itself if this one dies.

use std::{
    collections::BTreeMap,
    future::ready,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use chrono::TimeDelta;
use futures_util::{StreamExt, stream};
use tokio::{
    sync::Semaphore,
    time::{Instant, sleep},
};
use tokio_util::sync::CancellationToken;

use crate::{
    clock,
    domain::{
        catalog::versions::Catalog,
        state::{
            announcement::Announcement,
            notification::{Interest, Position, Reference},
        },
        values::{
            ids::{Customer, TenantId},
            refusal::Refusal,
            time::Time,
        },
    },
    engine::Feed,
    store::{self, WebhookKey},
    webhooks::{AddressGuard, Attempt, Delivery, Poster, Webhook},
};

const ROUND: usize = 256;
/// Also the size of a round for an endpoint that is failing.
const REQUESTS_AT_ONCE: usize = 16;
const PAGES_PER_ROUND: usize = 64;
/// What a round has not begun to send by then, it gives back.
const START_WINDOW: Duration = Duration::from_secs(1);
/// What a lease allows beyond one request's time-out.
const LEASE_MARGIN: Duration = Duration::from_secs(5);
pub(super) const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(1);
/// The longest that one `Retry-After` holds back an endpoint's other deliveries.
const LONGEST_PAUSE: Duration = Duration::from_secs(60);
/// How long the attempts under way may take once the server is stopping.
const STOP_WAIT: Duration = Duration::from_secs(2);

/// Makes the body of a request.
pub type Print = fn(&TenantId, &Arc<Catalog>, &Announcement) -> Result<Vec<u8>, Refusal>;

pub struct Settings {
    pub guard: AddressGuard,
    pub timeout: Duration,
    pub first_retry: TimeDelta,
    pub print: Print,
}

/// What the rounds share.
pub(super) struct Courier {
    pub feed: Feed,
    pub poster: Poster,
    pub settings: Settings,
    pub sessions: Semaphore,
    pub stopping: CancellationToken,
    /// The last round to end could not claim or record its deliveries.
    pub has_failed: AtomicBool,
}

/// The notifications that a webhook wants after its position, up to and including `end`.
struct Unread {
    notifications: Vec<Announcement>,
    end: Position,
}

struct Claim {
    webhook: Webhook,
    lease: Time,
    /// When each delivery was due before the claim.
    due: BTreeMap<Position, Option<Time>>,
    /// Those that were claimed before, and are yet to be loaded.
    old: Vec<Reference>,
    new: Vec<Announcement>,
}

impl Courier {
    pub(super) async fn run_round(self: Arc<Self>, key: WebhookKey) {
        let outcome = self.round(&key).await;
        self.has_failed.store(outcome.is_err(), Ordering::Relaxed);
        let pause = outcome.unwrap_or_else(|refusal| {
            tracing::warn!(%refusal, tenant = %key.tenant, webhook = %key.id, "deliveries are put off");
            PAUSE_AFTER_FAILURE
        });
        if !pause.is_zero() {
            self.stopping.run_until_cancelled(sleep(pause)).await;
        }
    }

    /// Returns how long the endpoint is to be left alone.
    async fn round(&self, key: &WebhookKey) -> Result<Duration, Refusal> {
        let Some(claim) = self.claim(key).await? else {
            return Ok(Duration::ZERO);
        };
        let attempts = match self.send(key, &claim).await {
            Ok(attempts) => attempts,
            // Nothing was sent, so nobody need wait for the lease to run out.
            Err(refusal) => {
                self.record(key, &claim, BTreeMap::new()).await?;
                return Err(refusal);
            }
        };
        let asked = attempts.values().filter_map(|attempt| attempt.retry_after);
        let asked = asked.max().unwrap_or_default().min(LONGEST_PAUSE);
        Ok(match self.record(key, &claim, attempts).await? {
            Some(webhook) if webhook.is_failing => {
                let first_retry = self.settings.first_retry.to_std().unwrap_or_default();
                asked.max(PAUSE_AFTER_FAILURE.min(first_retry))
            }
            _ => asked,
        })
    }

    async fn unread(
        &self,
        key: &WebhookKey,
        webhook: &Webhook,
        room: usize,
    ) -> Result<Unread, Refusal> {
        let interest = Interest {
            customer: None,
            types: webhook.types.clone(),
        };
        let (mut notifications, mut end) = (Vec::new(), webhook.position);
        for _ in 0..PAGES_PER_ROUND {
            if notifications.len() >= room {
                break;
            }
            // What was pruned while the webhook was disabled is skipped.
            let Some(page) = self.feed.read(&key.tenant, &interest, end, ROUND).await? else {
                break;
            };
            notifications.extend(page.items);
            end = page.end;
        }
        if let Some(first_left) = notifications.get(room) {
            end = Position(first_left.notification.position.0 - 1);
            notifications.truncate(room);
        }
        Ok(Unread { notifications, end })
    }

    /// Takes the due deliveries, and fills the round with new ones. So the backlog of an endpoint
    /// that cannot keep up stays in the feed, where it takes little space.
    async fn claim(&self, key: &WebhookKey) -> Result<Option<Claim>, Refusal> {
        let store = self.feed.engine.store();
        let _turn = self.sessions.acquire().await;
        let Some(seen) = store.batch_reader().await?.webhook(key).await? else {
            return Ok(None);
        };
        let size = if seen.is_failing {
            REQUESTS_AT_ONCE
        } else {
            ROUND
        };
        let due = store
            .batch_reader()
            .await?
            .due_deliveries(key, clock::now(), size)
            .await?;
        let unread = self.unread(key, &seen, size - due.len()).await?;

        let mut session = store.batch_writer(true).await?;
        let webhook = session.lock_webhook(key).await?;
        let Some(mut webhook) = webhook.filter(|webhook| webhook.disabled.is_none()) else {
            return Ok(None);
        };
        let now = clock::now();
        let mut deliveries = session.due_deliveries(key, now, size).await?;
        let old = Vec::from_iter(deliveries.iter().map(|delivery| delivery.reference.clone()));
        let mut new = Vec::new();
        // Another replica may have got there first.
        if (webhook.position, &webhook.types) == (seen.position, &seen.types) {
            (new, webhook.position) = (unread.notifications, unread.end);
            deliveries.extend(new.iter().map(|new| Delivery::new(&new.notification, now)));
            session.put_webhook(&key.tenant, &webhook).await?;
        }
        let length = TimeDelta::from_std(self.settings.timeout + LEASE_MARGIN);
        let lease = now.plus(length.unwrap_or(TimeDelta::MAX));
        let due = deliveries
            .iter_mut()
            .map(|delivery| (delivery.reference.position, delivery.due.replace(lease)))
            .collect();
        session.put_deliveries(key, &deliveries).await?;
        session.commit().await?;
        if deliveries.is_empty() {
            return Ok(None);
        }
        Ok(Some(Claim {
            webhook,
            lease,
            due,
            old,
            new,
        }))
    }

    async fn send(
        &self,
        key: &WebhookKey,
        claim: &Claim,
    ) -> Result<BTreeMap<Position, Attempt>, Refusal> {
        let catalog = self.feed.engine.view(&key.tenant).await?.catalog;
        let old = self.feed.load(&key.tenant, &claim.old).await?;
        let mut posts = Vec::new();
        for announcement in old.iter().chain(&claim.new) {
            let notification = &announcement.notification;
            let customer = Customer {
                tenant: key.tenant.clone(),
                id: notification.customer.clone(),
            };
            let id = notification.subject().id(customer.tag());
            let body = (self.settings.print)(&key.tenant, &catalog, announcement)?;
            posts.push((notification.position, id, body));
        }
        let last_start = Instant::now() + START_WINDOW;
        let enough = &self.stopping.child_token();
        let attempts = stream::iter(posts)
            .take_while(|_| ready(Instant::now() < last_start && !enough.is_cancelled()))
            .map(|(position, id, body)| async move {
                let attempt = self.poster.post(&claim.webhook, &id, body).await;
                if attempt.retry_after.is_some() {
                    enough.cancel();
                }
                (position, attempt)
            })
            .buffer_unordered(REQUESTS_AT_ONCE)
            .take_until(async {
                self.stopping.cancelled().await;
                sleep(STOP_WAIT).await;
            });
        Ok(attempts.collect().await)
    }

    async fn record(
        &self,
        key: &WebhookKey,
        claim: &Claim,
        mut attempts: BTreeMap<Position, Attempt>,
    ) -> store::Result<Option<Webhook>> {
        let _turn = self.sessions.acquire().await;
        let mut session = self.feed.engine.store().batch_writer(true).await?;
        let Some(mut webhook) = session.lock_webhook(key).await? else {
            return Ok(None);
        };
        let positions = Vec::from_iter(claim.due.keys().copied());
        let (now, mut attempted, mut others) = (clock::now(), Vec::new(), Vec::new());
        for mut delivery in session.deliveries_at(key, &positions).await? {
            let position = delivery.reference.position;
            // A retry by hand takes the lease away, and so does another replica once it has run out.
            let is_leased = delivery.due == Some(claim.lease);
            match attempts.remove(&position) {
                Some(attempt) if is_leased => {
                    delivery.conclude(attempt, now, self.settings.first_retry, rand::random());
                    attempted.push(delivery);
                    continue;
                }
                Some(attempt) => delivery.log(attempt),
                None if is_leased => delivery.due = claim.due[&position],
                None => continue,
            }
            others.push(delivery);
        }
        let was_enabled = webhook.disabled.is_none();
        if webhook.url == claim.webhook.url {
            webhook.judge(&attempted, now);
        }
        attempted.extend(others);
        session.put_deliveries(key, &attempted).await?;
        session.put_webhook(&key.tenant, &webhook).await?;
        session.commit().await?;
        if let Some(disabled) = webhook.disabled.filter(|_| was_enabled) {
            tracing::warn!(tenant = %key.tenant, webhook = %key.id, reason = disabled.reason(), "a webhook is disabled");
        }
        Ok(Some(webhook))
    }
}
