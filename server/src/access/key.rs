//! API keys: whose they are, and what they are for.

use super::scope::Scope;
use crate::domain::values::{
    ids::{ApiKeyId, CustomerId, TenantId, TextId},
    refusal::{Refusal, ensure},
    time::Time,
};

#[derive(Clone, Debug)]
pub struct ApiKey {
    pub id: ApiKeyId,
    pub tenant: TenantId,
    pub name: String,
    pub scope: Scope,
    /// The only customer that the key may read.
    pub customer: Option<CustomerId>,
    pub created: Time,
    pub revoked: Option<Time>,
}

impl ApiKey {
    pub fn new(
        tenant: TenantId,
        name: String,
        scope: Scope,
        customer: Option<CustomerId>,
        now: Time,
    ) -> Result<Self, Refusal> {
        ensure(
            customer.is_none() || scope == Scope::Read,
            "customer_id",
            "is only for a key with the scope read",
        )?;
        Ok(Self {
            // The time comes first, so that keys are listed oldest first.
            id: ApiKeyId::trusted(&format!(
                "key_{:014x}{:08x}",
                now.micros(),
                rand::random::<u32>()
            )),
            tenant,
            name,
            scope,
            customer,
            created: now,
            revoked: None,
        })
    }
}
