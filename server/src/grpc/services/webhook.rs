//! The calls of `NotificationService` that make and change webhooks.

use chrono::TimeDelta;
use creditd_client::proto as pb;
use prost_types::FieldMask;

use super::api::Notifications;
use crate::{
    clock,
    domain::{
        state::notification::Position,
        values::{
            ids::{TenantId, TextId, WebhookId, check_id},
            refusal::{Reason, Refusal, ensure},
        },
    },
    grpc::convert::{
        mask, notification,
        parse::{self, Parsed},
        webhook::{delivery_position, missing, print},
    },
    store::WebhookKey,
    webhooks::{Delivery, Disabled, Secret, Webhook},
};

const MAX_WEBHOOKS: usize = 20;
const DEFAULT_GRACE_PERIOD: TimeDelta = TimeDelta::hours(24);
const UPDATABLE: &[&str] = &["url", "types", "description", "disabled"];

impl Notifications {
    /// Sets the fields that a caller may choose.
    fn assign(&self, webhook: &mut Webhook, message: pb::Webhook) -> Parsed<()> {
        ensure(!message.url.is_empty(), "url", "is required")?;
        // A URL that the operator no longer allows must not stop other changes.
        if message.url != webhook.url {
            webhook.url = parse::text("url", message.url)?;
            let checked = self.guard.check(&webhook.url);
            checked.map_err(|error| Refusal::invalid("url", error))?;
            webhook.trust(clock::now());
        }
        webhook.types = notification::parse_types(&message.types)?;
        webhook.description = parse::text("description", message.description)?;
        if message.disabled {
            webhook.disabled.get_or_insert(Disabled::ByHand);
        } else if webhook.disabled.take().is_some() {
            webhook.trust(clock::now());
        }
        Ok(())
    }

    pub(super) async fn create(
        &self,
        tenant: &TenantId,
        message: Option<pb::Webhook>,
    ) -> Parsed<Webhook> {
        let now = clock::now();
        let mut webhook = Webhook {
            id: WebhookId::trusted(&format!("webhook_{:016x}", rand::random::<u64>())),
            url: String::new(),
            types: Vec::new(),
            description: String::new(),
            disabled: None,
            created: now,
            secret: Secret(rand::random()),
            old_secrets: Vec::new(),
            position: Position::default(),
            trusted: now,
            is_failing: false,
        };
        parse::required("webhook", message, |message| {
            self.assign(&mut webhook, message)
        })?;
        self.feed.engine.view(tenant).await?;
        webhook.position = self.feed.present(tenant).await?;
        let mut session = self.feed.engine.store().transaction().await?;
        session.lock_tenant(tenant).await?;
        if session.webhooks(tenant, None, MAX_WEBHOOKS).await?.len() == MAX_WEBHOOKS {
            return Err(Refusal::new(
                Reason::LimitExceeded,
                format!("a tenant may have at most {MAX_WEBHOOKS} webhooks"),
            ));
        }
        session.put_webhook(tenant, &webhook).await?;
        session.commit().await?;
        Ok(webhook)
    }

    pub(super) async fn get(&self, key: &WebhookKey) -> Parsed<Webhook> {
        let mut session = self.feed.engine.store().reader().await?;
        session.webhook(key).await?.ok_or_else(|| missing(key))
    }

    async fn edit(
        &self,
        key: &WebhookKey,
        edit: impl FnOnce(&mut Webhook) -> Parsed<()>,
    ) -> Parsed<Webhook> {
        let mut session = self.feed.engine.store().transaction().await?;
        let mut webhook = session
            .lock_webhook(key)
            .await?
            .ok_or_else(|| missing(key))?;
        edit(&mut webhook)?;
        session.put_webhook(&key.tenant, &webhook).await?;
        session.commit().await?;
        Ok(webhook)
    }

    pub(super) async fn update(
        &self,
        key: &WebhookKey,
        update: &pb::Webhook,
        mask: Option<FieldMask>,
    ) -> Parsed<Webhook> {
        let edit = |webhook: &mut Webhook| {
            let merged = mask::apply("Webhook", &print(webhook), update, mask, UPDATABLE)?;
            self.assign(webhook, merged)
                .map_err(|refusal| refusal.within("webhook"))
        };
        self.edit(key, edit).await
    }

    pub(super) async fn rotate(
        &self,
        key: &WebhookKey,
        grace_period: Option<prost_types::Duration>,
    ) -> Parsed<Webhook> {
        let grace_period = match grace_period {
            Some(period) => TimeDelta::microseconds(parse::duration("grace_period", period)?),
            None => DEFAULT_GRACE_PERIOD,
        };
        let edit = |webhook: &mut Webhook| {
            webhook.rotate(Secret(rand::random()), clock::now().plus(grace_period));
            Ok(())
        };
        self.edit(key, edit).await
    }

    pub(super) async fn retry(&self, key: &WebhookKey, id: &str) -> Parsed<Delivery> {
        check_id(id).map_err(|error| Refusal::invalid("delivery_id", error))?;
        let mut session = self.feed.engine.store().transaction().await?;
        let webhook = session
            .lock_webhook(key)
            .await?
            .ok_or_else(|| missing(key))?;
        let position = delivery_position(&key.id, id);
        let mut delivery = session
            .deliveries_at(key, position.as_slice())
            .await?
            .pop()
            .ok_or_else(|| Refusal::not_found(Reason::DeliveryNotFound, "delivery", id))?;
        if webhook.disabled.is_some() {
            return Err(Refusal::new(
                Reason::WebhookDisabled,
                format!("webhook {:?} is disabled: enable it first", key.id),
            ));
        }
        delivery.restart(clock::now());
        session
            .put_deliveries(key, std::slice::from_ref(&delivery))
            .await?;
        session.commit().await?;
        Ok(delivery)
    }
}
