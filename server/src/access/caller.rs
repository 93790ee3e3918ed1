//! Who is calling: the tenant, the scope, and the customers that the caller may see.

use super::{key::ApiKey, portal::PortalPass, scope::Scope, secret::SecretHash};
use crate::domain::values::{
    ids::{ApiKeyId, Customer, CustomerId, TenantId},
    refusal::{Reason, Refusal},
};

#[derive(Clone)]
pub struct Caller {
    pub tenant: TenantId,
    /// Absent where no keys are needed.
    pub key: Option<ApiKeyId>,
    pub secret_hash: Option<SecretHash>,
    scope: Scope,
    only_customer: Option<CustomerId>,
}

fn denied(message: String) -> Refusal {
    Refusal::new(Reason::PermissionDenied, message)
}

impl Caller {
    pub fn root(named_tenant: Option<TenantId>) -> Self {
        Self {
            tenant: named_tenant.unwrap_or_default(),
            key: None,
            secret_hash: None,
            scope: Scope::Root,
            only_customer: None,
        }
    }

    pub fn with_key(
        key: &ApiKey,
        hash: SecretHash,
        named_tenant: Option<TenantId>,
    ) -> Result<Self, Refusal> {
        let (tenant, only_customer) = match named_tenant {
            _ if key.scope == Scope::Root => (named_tenant.unwrap_or_default(), None),
            Some(named) if named != key.tenant => {
                return Err(denied(format!("the API key is not for tenant {named:?}")));
            }
            _ => (key.tenant.clone(), key.customer.clone()),
        };
        Ok(Self {
            tenant,
            key: Some(key.id.clone()),
            secret_hash: Some(hash),
            scope: key.scope,
            only_customer,
        })
    }

    /// The holder of a link that this caller made, who can read that customer and no more.
    pub fn guest(self, pass: PortalPass) -> Result<Self, Refusal> {
        Ok(Self {
            only_customer: Some(self.permit(pass.customer)?.id),
            scope: Scope::Read,
            ..self
        })
    }

    pub fn scope(&self) -> Scope {
        self.scope
    }

    /// Refuses `action` to a caller with less than this scope.
    pub fn require(&self, scope: Scope, action: &str) -> Result<(), Refusal> {
        if self.scope >= scope {
            return Ok(());
        }
        Err(denied(format!(
            "{action} needs the scope {scope}, and the API key has {}",
            self.scope
        )))
    }

    /// The one customer that the caller may see, if it may not see them all.
    pub fn only_customer(&self) -> Option<&CustomerId> {
        self.only_customer.as_ref()
    }

    /// The customer with this id, if the caller may see it.
    pub fn permit(&self, id: CustomerId) -> Result<Customer, Refusal> {
        if self.only_customer.as_ref().is_some_and(|only| *only != id) {
            return Err(denied(format!("the API key is not for customer {id:?}")));
        }
        Ok(self.with(id))
    }

    /// A customer of the tenant whose id came from the database.
    pub fn with(&self, id: CustomerId) -> Customer {
        Customer {
            tenant: self.tenant.clone(),
            id,
        }
    }
}
