//! Who is calling: the tenant, and the customers that the caller may see.

use tonic::Request;

use super::parse;
use crate::domain::{
    ids::{Customer, CustomerId, TenantId},
    refusal::Refusal,
};

const TENANT_HEADER: &str = "creditd-tenant";

#[derive(Clone, Debug)]
pub struct Caller {
    pub tenant: TenantId,
}

impl Caller {
    /// Splits a request into its caller and its message.
    pub fn of<T>(request: Request<T>) -> Result<(Self, T), Refusal> {
        let tenant = match request.metadata().get(TENANT_HEADER) {
            Some(header) => parse::id(TENANT_HEADER, &String::from_utf8_lossy(header.as_bytes()))?,
            None => TenantId::default(),
        };
        Ok((Self { tenant }, request.into_inner()))
    }

    /// The customer that a request's `customer_id` names. Every call gets its customer here.
    pub fn customer(&self, id: &str) -> Result<Customer, Refusal> {
        Ok(self.with(parse::id("customer_id", id)?))
    }

    /// The customer that a list is limited to, or `None` for all of the tenant's.
    pub fn customer_filter(&self, id: &str) -> Result<Option<Customer>, Refusal> {
        (!id.is_empty()).then(|| self.customer(id)).transpose()
    }

    /// A customer of the tenant whose id came from the database.
    pub fn with(&self, id: CustomerId) -> Customer {
        Customer {
            tenant: self.tenant.clone(),
            id,
        }
    }
}
