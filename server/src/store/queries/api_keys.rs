//! API keys.

use crate::{
    access::{ApiKey, SecretHash},
    domain::values::{
        ids::{ApiKeyId, CustomerId, TenantId},
        time::Time,
    },
    store::{
        connection::{
            select::Select,
            session::Session,
            value::{Row, values},
        },
        error::{Error, Result},
    },
};

const COLUMNS: &str = "id, tenant, name, scope, customer_id, create_time, revoke_time";

fn read(row: &Row) -> Result<ApiKey> {
    let scope = row.get::<&str>(3)?.parse();
    Ok(ApiKey {
        id: row.id(0)?,
        tenant: row.id(1)?,
        name: row.get(2)?,
        scope: scope.map_err(|error| Error::corrupt("scope", error))?,
        customer: row.optional_id(4)?,
        created: row.time(5)?,
        revoked: row.optional_time(6)?,
    })
}

fn select<'a>() -> Select<'a> {
    Select::new(COLUMNS, "api_keys")
}

impl Session {
    pub async fn add_api_key(&mut self, key: &ApiKey, hash: SecretHash) -> Result<()> {
        let sql = format!(
            "INSERT INTO api_keys ({COLUMNS}, hash) VALUES ($1, $2, $3, $4, $5, $6, $7, $8)"
        );
        let values = values![
            key.id.as_str(),
            key.tenant.as_str(),
            key.name.as_str(),
            <&str>::from(key.scope),
            key.customer.as_ref().map(CustomerId::as_str),
            key.created,
            key.revoked,
            &hash.0[..]
        ];
        self.execute(&sql, values).await.map(drop)
    }

    /// The key that has this secret, unless it is revoked.
    pub async fn live_api_key(&mut self, hash: SecretHash) -> Result<Option<ApiKey>> {
        let select = select().and("hash = ? AND revoke_time IS NULL", values![&hash.0[..]]);
        select
            .fetch(self, "hash", 1)
            .await?
            .first()
            .map(read)
            .transpose()
    }

    pub async fn has_live_api_key(&mut self) -> Result<bool> {
        let sql = "SELECT 1 FROM api_keys WHERE revoke_time IS NULL LIMIT 1";
        Ok(!self.fetch(sql, Vec::new()).await?.is_empty())
    }

    /// The keys of one tenant, or of all.
    pub async fn api_keys(
        &mut self,
        tenant: Option<&TenantId>,
        after: Option<&ApiKeyId>,
        limit: usize,
    ) -> Result<Vec<ApiKey>> {
        let select = select()
            .and_some("tenant = ?", tenant.map(TenantId::as_str))
            .and_some("id > ?", after.map(ApiKeyId::as_str));
        select
            .fetch(self, "id", limit)
            .await?
            .iter()
            .map(read)
            .collect()
    }

    /// Returns the key, if there is one. A key that was revoked before keeps that time.
    pub async fn revoke_api_key(&mut self, id: &ApiKeyId, now: Time) -> Result<Option<ApiKey>> {
        let sql = format!(
            "UPDATE api_keys SET revoke_time = coalesce(revoke_time, $2) WHERE id = $1 RETURNING {COLUMNS}"
        );
        self.fetch(&sql, values![id.as_str(), now])
            .await?
            .first()
            .map(read)
            .transpose()
    }
}
