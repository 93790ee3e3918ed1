//! Which customers may have records to fold. The relay notes them, so that a commit need not.

use std::collections::BTreeMap;

use crate::{
    domain::values::ids::{CustomerId, TenantId, TextId},
    store::{
        connection::{
            pools::Store,
            select::Select,
            session::Session,
            value::{Value, values},
        },
        error::{Error, Result},
    },
};

/// Customers, each with the stamp of its newest commit.
pub type Stamps = BTreeMap<CustomerId, i64>;

/// Names one of a tenant's rows.
#[derive(Clone, Copy)]
pub struct BacklogId(i64);

const CUSTOMERS_PER_ROW: usize = 1_000;
const IDS_PER_STATEMENT: usize = 64;

/// The condition for some rows, which is the same text however few they are, and its ids.
fn among(ids: &[BacklogId]) -> (String, Vec<Value<'static>>) {
    let id = |index| ids.get(index).map(|id: &BacklogId| id.0).into();
    let numbers = Vec::from_iter((0..IDS_PER_STATEMENT).map(|index| format!("${}", index + 2)));
    (
        format!("tenant = $1 AND id IN ({})", numbers.join(",")),
        (0..IDS_PER_STATEMENT).map(id).collect(),
    )
}

impl Session {
    pub(in crate::store) async fn extend_backlog(
        &mut self,
        tenants: &BTreeMap<TenantId, Stamps>,
    ) -> Result<()> {
        let mut rows = Vec::new();
        for (tenant, stamps) in tenants {
            let stamps = BTreeMap::from_iter(stamps.iter().map(|(id, stamp)| (id.as_str(), stamp)));
            let json = serde_json::to_string(&stamps).unwrap_or_default();
            rows.push(values![tenant.as_str(), rand::random::<i64>(), json]);
        }
        let target = "backlog (tenant, id, stamps)";
        self.insert(target, rows, "").await.map(drop)
    }

    pub async fn tenants_with_backlog(&mut self) -> Result<Vec<TenantId>> {
        let sql = "SELECT DISTINCT tenant FROM backlog";
        let rows = self.fetch(sql, Vec::new()).await?;
        rows.iter().map(|row| row.id(0)).collect()
    }

    pub async fn backlog_ids(&mut self, tenant: &TenantId) -> Result<Vec<BacklogId>> {
        let select = Select::new("id", "backlog").and("tenant = ?", values![tenant.as_str()]);
        let rows = select.fetch(self, "id", usize::MAX).await?;
        rows.iter().map(|row| row.get(0).map(BacklogId)).collect()
    }

    /// The customers in those of the rows that are still there.
    pub async fn backlog(&mut self, tenant: &TenantId, ids: &[BacklogId]) -> Result<Stamps> {
        let mut all = Stamps::new();
        for (condition, ids) in Vec::from_iter(ids.chunks(IDS_PER_STATEMENT).map(among)) {
            let sql = format!("SELECT stamps FROM backlog WHERE {condition}");
            let values = [values![tenant.as_str()], ids].concat();
            for row in self.fetch(&sql, values).await? {
                let stamps: BTreeMap<String, i64> = serde_json::from_str(row.get(0)?)
                    .map_err(|error| Error::corrupt("backlog", error))?;
                for (id, stamp) in stamps {
                    let newest = all.entry(CustomerId::trusted(&id)).or_default();
                    *newest = stamp.max(*newest);
                }
            }
        }
        Ok(all)
    }
}

impl Store {
    /// Drops the rollups, and puts every customer in the backlog. No server may be running.
    pub async fn discard_rollups(&self) -> Result<()> {
        let mut session = self.transaction().await?;
        session.take_time().await?;
        for table in ["watermarks", "sheets", "postings", "backlog"] {
            session
                .execute(&format!("DELETE FROM {table}"), Vec::new())
                .await?;
        }
        let mut after = None;
        loop {
            let select = Select::new("tenant, customer_id", "customers")
                .and_all("(tenant, customer_id) > (?, ?)", after);
            let rows = select
                .fetch(&mut session, "tenant, customer_id", CUSTOMERS_PER_ROW)
                .await?;
            let Some(last) = rows.last() else {
                return session.commit().await;
            };
            after = Some(values![last.get::<String>(0)?, last.get::<String>(1)?]);
            let mut tenants = BTreeMap::<_, Stamps>::new();
            for row in rows {
                tenants.entry(row.id(0)?).or_default().insert(row.id(1)?, 0);
            }
            session.extend_backlog(&tenants).await?;
        }
    }

    /// Removes rows whose customers have been folded since they were read.
    pub async fn clear_backlog(&self, tenant: &TenantId, ids: &[BacklogId]) -> Result<()> {
        let mut session = self.index_writer().await?;
        for (condition, ids) in Vec::from_iter(ids.chunks(IDS_PER_STATEMENT).map(among)) {
            let sql = format!("DELETE FROM backlog WHERE {condition}");
            let values = [values![tenant.as_str()], ids].concat();
            session.execute(&sql, values).await?;
        }
        session.commit().await
    }
}
