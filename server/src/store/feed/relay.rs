//! Moving the outbox into the feed, and its customers into the backlog of the rollups.
//!
//! Commits become visible in no fixed order, so no reader can page through the outbox. The relay
//! numbers what it sees, and only one relay runs at a time.

use std::collections::BTreeMap;

use super::pages::{MAX_ROW_NOTIFICATIONS, Run};
use crate::{
    domain::values::{
        ids::{CustomerId, Sequence, TenantId},
        time::Time,
    },
    store::{
        connection::{
            pools::Store,
            session::{Connection, Session},
            value::{encode, values},
        },
        error::{Error, Result},
        rollups::backlog::Stamps,
        tables::outbox::Bulletin,
    },
};

/// A tenant's notifications, cut into feed rows.
#[derive(Default)]
struct FeedRows {
    rows: Vec<Vec<Run>>,
    /// How many more notifications the last row takes.
    room: i64,
}

impl FeedRows {
    fn add(&mut self, bulletin: Bulletin) {
        let (customer, mut after) = (bulletin.customer, bulletin.after);
        let last = Sequence(after.0 + i64::from(bulletin.count));
        for notice in bulletin.notices {
            self.add_entries(&customer, &mut after, notice.after.min(last));
            self.reserve(1);
            self.push(Run::Alert(customer.clone(), Box::new(notice)));
        }
        self.add_entries(&customer, &mut after, last);
    }

    fn add_entries(&mut self, customer: &CustomerId, after: &mut Sequence, last: Sequence) {
        while *after < last {
            let count = self.reserve(last.0 - after.0);
            match self.rows.last_mut().and_then(|row| row.last_mut()) {
                Some(Run::Entries(owner, start, length))
                    if owner == customer && start.0 + *length == after.0 =>
                {
                    *length += count
                }
                _ => self.push(Run::Entries(customer.clone(), *after, count)),
            }
            after.0 += count;
        }
    }

    /// Takes room for at least one and at most `wanted` notifications, and returns how many.
    fn reserve(&mut self, wanted: i64) -> i64 {
        if self.room == 0 {
            self.rows.push(Vec::new());
            self.room = MAX_ROW_NOTIFICATIONS;
        }
        let count = wanted.min(self.room);
        self.room -= count;
        count
    }

    fn push(&mut self, run: Run) {
        if let Some(row) = self.rows.last_mut() {
            row.push(run);
        }
    }
}

impl Store {
    /// Moves about `limit` of the oldest outbox rows, and returns how many it moved.
    pub async fn relay(&self, limit: usize, now: Time) -> Result<usize> {
        let oldest = "SELECT stamp FROM outbox ORDER BY stamp LIMIT 1";
        let waiting = self.batch_reader().await?.fetch(oldest, Vec::new()).await?;
        if waiting.is_empty() {
            return Ok(0);
        }
        let mut session = self.batch_writer(true).await?;
        if let Connection::Postgres(_) = session.connection() {
            session.script("SELECT id FROM relay FOR UPDATE").await?;
        }
        // One statement has one snapshot. With a customer's commit it sees all the earlier ones.
        let take = "DELETE FROM outbox \
            WHERE stamp <= (SELECT max(stamp) FROM (SELECT stamp FROM outbox ORDER BY stamp LIMIT $1) oldest) \
            RETURNING stamp, tenant, contents";
        let mut rows = session.fetch(take, values![limit as i64]).await?;
        rows.sort_by_cached_key(|row| row.get::<i64>(0).ok());
        let mut feeds = BTreeMap::<TenantId, FeedRows>::new();
        let mut backlog = BTreeMap::<TenantId, Stamps>::new();
        for row in &rows {
            let feed = feeds.entry(row.id(1)?).or_default();
            let (stamps, stamp) = (backlog.entry(row.id(1)?).or_default(), row.get(0)?);
            let bytes: &[u8] = row.get(2)?;
            let mut decoder = minicbor::Decoder::new(bytes);
            while decoder.position() < bytes.len() {
                let bulletin: Bulletin = decoder
                    .decode()
                    .map_err(|error| Error::corrupt("outbox row", error))?;
                stamps.insert(bulletin.customer.clone(), stamp);
                feed.add(bulletin);
            }
        }
        session.extend_feeds(&feeds, now).await?;
        session.extend_backlog(&backlog).await?;
        session.commit().await.map(|()| rows.len())
    }

    /// Clears away the deleted outbox rows, which every relay would have to step over. Autovacuum
    /// may be busy with the ledger for hours.
    pub async fn vacuum_outbox(&self) -> Result<()> {
        if let Connection::Postgres(link) = self.reader().await?.connection() {
            // Behind a pooler, only a transaction has the search path.
            let spell = "SELECT format('VACUUM (SKIP_LOCKED, INDEX_CLEANUP ON) %I.outbox', current_schema())";
            for row in link.run(spell, None).await?.rows {
                link.run_alone(sqlx::Row::try_get(&row, 0)?).await?;
            }
        }
        Ok(())
    }
}

impl Session {
    async fn extend_feeds(
        &mut self,
        feeds: &BTreeMap<TenantId, FeedRows>,
        now: Time,
    ) -> Result<()> {
        let tenants = Vec::from_iter(feeds.keys().cloned());
        let old_heads = self.feed_heads(&tenants).await?;
        let (mut rows, mut heads) = (Vec::new(), Vec::new());
        for ((tenant, feed), mut head) in feeds.iter().zip(old_heads) {
            for runs in &feed.rows {
                head.0 += runs.iter().map(Run::count).sum::<i64>();
                rows.push(values![tenant.as_str(), head.0, now, encode(runs)]);
            }
            heads.push(values![tenant.as_str(), head.0]);
        }
        self.insert("feed (tenant, position, create_time, runs)", rows, "")
            .await?;
        let replace = "ON CONFLICT (tenant) DO UPDATE SET position = excluded.position";
        self.insert("feed_heads (tenant, position)", heads, replace)
            .await
            .map(drop)
    }
}
