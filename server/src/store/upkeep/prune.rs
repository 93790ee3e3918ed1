//! Deleting the feed rows and deliveries that are past the retention.

use crate::{
    domain::values::time::Time,
    store::{
        connection::{pools::Store, value::values},
        error::Result,
    },
};

/// Each table, its key, and what keeps an old row `r` of it for an enabled webhook `w`.
const TABLES: [(&str, &str, &str); 2] = [
    ("feed", "tenant, position", "w.feed_position < r.position"),
    (
        "deliveries",
        "tenant, webhook_id, position",
        "w.id = r.webhook_id AND r.due_time IS NOT NULL",
    ),
];

impl Store {
    /// Deletes at most `limit` rows of each table, and returns whether there may be more.
    pub async fn prune(&self, before: Time, limit: u32) -> Result<bool> {
        let mut has_more = false;
        for (table, key, is_needed) in TABLES {
            let stale = format!(
                "SELECT {key} FROM {table} r WHERE create_time < $1 AND NOT EXISTS \
                (SELECT 1 FROM webhooks w WHERE w.tenant = r.tenant AND w.enabled = 1 AND {is_needed}) \
                ORDER BY create_time LIMIT $2"
            );
            let first = self
                .reader()
                .await?
                .fetch(&stale, values![before, 1])
                .await?;
            if first.is_empty() {
                continue;
            }
            let mut session = self.transaction().await?;
            let delete = format!("DELETE FROM {table} WHERE ({key}) IN ({stale})");
            let deleted = session
                .execute(&delete, values![before, i64::from(limit)])
                .await?;
            session.commit().await?;
            has_more |= deleted == u64::from(limit);
        }
        Ok(has_more)
    }
}
