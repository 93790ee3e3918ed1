//! Webhooks and their deliveries. Whoever changes a webhook's deliveries locks the webhook first.

use crate::{
    domain::{
        state::notification::Position,
        values::{
            ids::{TenantId, WebhookId},
            time::Time,
        },
    },
    store::{
        batch::lookup::Lookup,
        connection::{
            select::Select,
            session::Session,
            value::{Row, encode, values},
        },
        error::Result,
    },
    webhooks::{Delivery, DeliveryState, Webhook},
};

/// Deleting more at once would keep SQLite's writer from the debits. The rest are pruned by age.
const DELIVERIES_DELETED_WITH_WEBHOOK: i64 = 2_000;

/// A webhook within its tenant.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct WebhookKey {
    pub tenant: TenantId,
    pub id: WebhookId,
}

fn states<T: for<'b> minicbor::Decode<'b, ()>>(rows: Vec<Row>) -> Result<Vec<T>> {
    rows.iter().map(|row| row.record(0)).collect()
}

fn deliveries_of(key: &WebhookKey) -> Select<'_> {
    Select::new("state", "deliveries").and(
        "tenant = ? AND webhook_id = ?",
        values![key.tenant.as_str(), key.id.as_str()],
    )
}

impl Session {
    async fn fetch_webhook(&mut self, sql: &str, key: &WebhookKey) -> Result<Option<Webhook>> {
        let key = values![key.tenant.as_str(), key.id.as_str()];
        Ok(states(self.fetch(sql, key).await?)?.pop())
    }

    pub async fn webhook(&mut self, key: &WebhookKey) -> Result<Option<Webhook>> {
        let sql = "SELECT state FROM webhooks WHERE tenant = $1 AND id = $2";
        self.fetch_webhook(sql, key).await
    }

    /// Reads a webhook, and keeps others from it and its deliveries until this transaction ends.
    pub async fn lock_webhook(&mut self, key: &WebhookKey) -> Result<Option<Webhook>> {
        let sql = "UPDATE webhooks SET feed_position = feed_position WHERE tenant = $1 AND id = $2 RETURNING state";
        self.fetch_webhook(sql, key).await
    }

    pub async fn webhooks(
        &mut self,
        tenant: &TenantId,
        after: Option<&WebhookId>,
        limit: usize,
    ) -> Result<Vec<Webhook>> {
        let select = Select::new("state", "webhooks")
            .and("tenant = ?", values![tenant.as_str()])
            .and_some("id > ?", after.map(WebhookId::as_str));
        states(select.fetch(self, "id", limit).await?)
    }

    pub async fn put_webhook(&mut self, tenant: &TenantId, webhook: &Webhook) -> Result<()> {
        let row = values![
            tenant.as_str(),
            webhook.id.as_str(),
            i64::from(webhook.disabled.is_none()),
            webhook.position.0,
            encode(webhook)
        ];
        let replace = "ON CONFLICT (tenant, id) DO UPDATE \
            SET enabled = excluded.enabled, feed_position = excluded.feed_position, state = excluded.state";
        self.insert(
            "webhooks (tenant, id, enabled, feed_position, state)",
            vec![row],
            replace,
        )
        .await
        .map(drop)
    }

    /// Returns `false` if there is no such webhook.
    pub async fn delete_webhook(&mut self, key: &WebhookKey) -> Result<bool> {
        let sql = "DELETE FROM webhooks WHERE tenant = $1 AND id = $2 RETURNING state";
        let deleted = self.fetch_webhook(sql, key).await?;
        let sql = "DELETE FROM deliveries WHERE tenant = $1 AND webhook_id = $2 AND position IN \
            (SELECT position FROM deliveries WHERE tenant = $1 AND webhook_id = $2 ORDER BY position DESC LIMIT $3)";
        let values = values![
            key.tenant.as_str(),
            key.id.as_str(),
            DELIVERIES_DELETED_WITH_WEBHOOK
        ];
        self.execute(sql, values).await?;
        Ok(deleted.is_some())
    }

    /// The enabled webhooks that have due deliveries or unread feed, each with since when.
    pub async fn waiting_webhooks(&mut self, now: Time) -> Result<Vec<(Time, WebhookKey)>> {
        let sql = "SELECT tenant, id, \
            (SELECT min(due_time) FROM deliveries d WHERE d.tenant = w.tenant AND d.webhook_id = w.id AND d.due_time <= $1), \
            (SELECT create_time FROM feed f WHERE f.tenant = w.tenant AND f.position > w.feed_position ORDER BY f.position LIMIT 1) \
            FROM webhooks w WHERE enabled = 1";
        let mut waiting = Vec::new();
        for row in self.fetch(sql, values![now]).await? {
            let times = [row.optional_time(2)?, row.optional_time(3)?];
            if let Some(since) = times.into_iter().flatten().min() {
                let (tenant, id) = (row.id(0)?, row.id(1)?);
                waiting.push((since, WebhookKey { tenant, id }));
            }
        }
        Ok(waiting)
    }

    /// Newest first.
    pub async fn deliveries(
        &mut self,
        key: &WebhookKey,
        state: Option<DeliveryState>,
        before: Option<Position>,
        limit: usize,
    ) -> Result<Vec<Delivery>> {
        let mut select = deliveries_of(key)
            .and_some("position < ?", before.map(|position| position.0))
            .and_some("status = ?", state.map(<&str>::from));
        if state.is_some_and(|state| state != DeliveryState::Succeeded) {
            // Written out so that the partial index can match it.
            select = select.and("status <> 'succeeded'", Vec::new());
        }
        states(select.fetch(self, "position DESC", limit).await?)
    }

    pub async fn due_deliveries(
        &mut self,
        key: &WebhookKey,
        now: Time,
        limit: usize,
    ) -> Result<Vec<Delivery>> {
        let select = deliveries_of(key).and("due_time <= ?", values![now]);
        states(select.fetch(self, "due_time, position", limit).await?)
    }

    /// Those of these deliveries that exist, in any order.
    pub async fn deliveries_at(
        &mut self,
        key: &WebhookKey,
        positions: &[Position],
    ) -> Result<Vec<Delivery>> {
        let keys: Vec<_> = positions
            .iter()
            .flat_map(|position| values![key.tenant.as_str(), key.id.as_str(), position.0, 0])
            .collect();
        let lookup = Lookup {
            table: "deliveries",
            key: vec!["tenant", "webhook_id", "position"],
            range: None,
            columns: "e.state",
            values: &keys,
        };
        states(self.look_up_any(lookup).await?)
    }

    pub async fn put_deliveries(
        &mut self,
        key: &WebhookKey,
        deliveries: &[Delivery],
    ) -> Result<()> {
        let row = |delivery: &Delivery| {
            values![
                key.tenant.as_str(),
                key.id.as_str(),
                delivery.reference.position.0,
                <&str>::from(delivery.state),
                delivery.due,
                delivery.created,
                encode(delivery)
            ]
        };
        self.insert(
            "deliveries (tenant, webhook_id, position, status, due_time, create_time, state)",
            deliveries.iter().map(row).collect(),
            "ON CONFLICT (tenant, webhook_id, position) DO UPDATE \
            SET status = excluded.status, due_time = excluded.due_time, state = excluded.state",
        )
        .await
        .map(drop)
    }
}
