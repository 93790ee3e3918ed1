//! Who is calling: the tenant, the scope, and the customers that the caller may see.

use tonic::Request;

use super::{page::Tokens, parse};
use crate::domain::{
    api_key::{ApiKey, Scope},
    ids::{Customer, CustomerId, TenantId},
    refusal::{Reason, Refusal},
};

#[derive(Clone, Debug)]
pub struct Caller {
    pub tenant: TenantId,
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
            scope: Scope::Root,
            only_customer: None,
        }
    }

    pub fn with_key(key: &ApiKey, named_tenant: Option<TenantId>) -> Result<Self, Refusal> {
        match named_tenant {
            _ if key.scope == Scope::Root => Ok(Self::root(named_tenant)),
            Some(named) if named != key.tenant => {
                Err(denied(format!("the API key is not for tenant {named:?}")))
            }
            _ => Ok(Self {
                tenant: key.tenant.clone(),
                scope: key.scope,
                only_customer: key.customer.clone(),
            }),
        }
    }

    /// Splits a request into its caller, whom the access layer has found, and its message.
    pub fn of<T>(request: Request<T>) -> Result<(Self, T), Refusal> {
        let (_, mut extensions, message) = request.into_parts();
        let unchecked = || Refusal::new(Reason::Internal, "the call has passed no access check");
        Ok((extensions.remove().ok_or_else(unchecked)?, message))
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

    /// The customer that a request's `customer_id` names. Every call gets its customer here.
    pub fn customer(&self, id: &str) -> Result<Customer, Refusal> {
        let id = parse::id("customer_id", id)?;
        if self.only_customer.as_ref().is_some_and(|only| *only != id) {
            return Err(denied(format!("the API key is not for customer {id:?}")));
        }
        Ok(self.with(id))
    }

    /// The customer that a list is limited to, or `None` for all of the tenant's.
    pub fn customer_filter(&self, id: &str) -> Result<Option<Customer>, Refusal> {
        if id.is_empty() {
            Ok(self.only_customer.clone().map(|only| self.with(only)))
        } else {
            self.customer(id).map(Some)
        }
    }

    /// Tokens for this call and filter. A key's own customer is a filter that the request may omit.
    pub fn tokens(&self, call: &str, filter: &impl prost::Message) -> Tokens {
        match &self.only_customer {
            Some(only) => Tokens::new(&self.tenant, &format!("{call} {only}"), filter),
            None => Tokens::new(&self.tenant, call, filter),
        }
    }

    /// A customer of the tenant whose id came from the database.
    pub fn with(&self, id: CustomerId) -> Customer {
        Customer {
            tenant: self.tenant.clone(),
            id,
        }
    }
}
