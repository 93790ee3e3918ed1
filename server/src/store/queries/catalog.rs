//! Tenants and their catalogues.

use crate::{
    domain::{
        catalog::versions::{Catalog, Definition, Revision},
        values::{ids::TenantId, time::Time},
    },
    store::{
        connection::{
            select::Select,
            session::Session,
            value::{Row, encode, values},
        },
        error::Result,
        tables::tenant::{Tenant, read},
    },
};

fn first_tenant(rows: &[Row]) -> Result<Option<Tenant>> {
    rows.first().map(read).transpose()
}

impl Session {
    /// Returns `false` if the id is taken.
    pub async fn create_tenant(
        &mut self,
        id: &TenantId,
        test_time: Option<Time>,
        now: Time,
    ) -> Result<bool> {
        let sql = "INSERT INTO tenants (id, catalog_revision, test_time, create_time) VALUES ($1, 0, $2, $3) ON CONFLICT DO NOTHING";
        Ok(self
            .execute(sql, values![id.as_str(), test_time, now])
            .await?
            == 1)
    }

    pub async fn tenant(&mut self, id: &TenantId) -> Result<Option<Tenant>> {
        first_tenant(
            &self
                .fetch(
                    "SELECT catalog_revision, test_time FROM tenants WHERE id = $1",
                    values![id.as_str()],
                )
                .await?,
        )
    }

    /// A tenant, and when it was created.
    pub async fn dated_tenant(&mut self, id: &TenantId) -> Result<Option<(Tenant, Time)>> {
        let sql = "SELECT catalog_revision, test_time, create_time FROM tenants WHERE id = $1";
        let rows = self.fetch(sql, values![id.as_str()]).await?;
        let dated = |row| Ok((read(row)?, Row::time(row, 2)?));
        rows.first().map(dated).transpose()
    }

    /// Whether the database has only what a migration puts in it.
    pub async fn is_unused(&mut self) -> Result<bool> {
        let sql =
            "SELECT 1 FROM tenants WHERE id <> $1 OR catalog_revision > 0 OR test_time IS NOT NULL";
        let default = TenantId::default();
        let mut is_unused = self.fetch(sql, values![default.as_str()]).await?.is_empty();
        for table in ["customers", "profiles", "api_keys", "webhooks"] {
            let sql = format!("SELECT 1 FROM {table} LIMIT 1");
            is_unused &= self.fetch(&sql, Vec::new()).await?.is_empty();
        }
        Ok(is_unused)
    }

    /// Reads a tenant, and keeps others from changing it until this transaction ends.
    pub async fn lock_tenant(&mut self, id: &TenantId) -> Result<Option<Tenant>> {
        first_tenant(&self.fetch("UPDATE tenants SET catalog_revision = catalog_revision WHERE id = $1 RETURNING catalog_revision, test_time", values![id.as_str()]).await?)
    }

    /// Returns when the tenant was created.
    pub async fn set_clock(&mut self, id: &TenantId, time: Time) -> Result<Option<Time>> {
        let rows = self
            .fetch(
                "UPDATE tenants SET test_time = $2 WHERE id = $1 RETURNING create_time",
                values![id.as_str(), time],
            )
            .await?;
        rows.first().map(|row| row.time(0)).transpose()
    }

    /// Each tenant with when it was created.
    pub async fn tenants(
        &mut self,
        after: Option<&TenantId>,
        limit: usize,
    ) -> Result<Vec<(TenantId, Tenant, Time)>> {
        let select = Select::new("catalog_revision, test_time, id, create_time", "tenants")
            .and_some("id > ?", after.map(TenantId::as_str));
        select
            .fetch(self, "id", limit)
            .await?
            .iter()
            .map(|row| Ok((row.id(2)?, read(row)?, row.time(3)?)))
            .collect()
    }

    /// Each sandbox with its clock.
    pub async fn sandboxes(&mut self) -> Result<Vec<(TenantId, Time)>> {
        let rows = self
            .fetch(
                "SELECT id, test_time FROM tenants WHERE test_time IS NOT NULL",
                Vec::new(),
            )
            .await?;
        rows.iter()
            .map(|row| Ok((row.id(0)?, row.time(1)?)))
            .collect()
    }

    /// Adds the versions that `catalog` does not have yet.
    pub async fn extend_catalog(&mut self, tenant: &TenantId, catalog: &mut Catalog) -> Result<()> {
        let sql = "SELECT revision, start_time, state FROM catalog WHERE tenant = $1 AND revision > $2 ORDER BY revision";
        for row in self
            .fetch(sql, values![tenant.as_str(), catalog.revision().0])
            .await?
        {
            catalog.push(Revision(row.get(0)?), row.time(1)?, row.record(2)?);
        }
        Ok(())
    }

    /// Stores a version under [`lock_tenant`](Self::lock_tenant).
    pub async fn add_definition(
        &mut self,
        tenant: &TenantId,
        revision: Revision,
        since: Time,
        definition: &Definition,
    ) -> Result<()> {
        let sql =
            "INSERT INTO catalog (tenant, revision, start_time, state) VALUES ($1, $2, $3, $4)";
        self.execute(
            sql,
            values![tenant.as_str(), revision.0, since, encode(definition)],
        )
        .await?;
        self.execute(
            "UPDATE tenants SET catalog_revision = $2 WHERE id = $1",
            values![tenant.as_str(), revision.0],
        )
        .await
        .map(drop)
    }
}
