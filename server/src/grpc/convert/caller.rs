//! A caller's reading of a request: whose it is, which customer it names, and its page tokens.

use tonic::Request;

use super::{
    page::Tokens,
    parse::{self, Parsed},
};
use crate::{
    access::Caller,
    domain::values::{
        ids::Customer,
        refusal::{Reason, Refusal},
    },
};

pub trait WireCaller: Sized {
    /// Splits a request into its caller, whom the access layer has found, and its message.
    fn of<T>(request: Request<T>) -> Parsed<(Self, T)>;

    /// The customer that a request's `customer_id` names. Every call gets its customer here.
    fn customer(&self, id: &str) -> Parsed<Customer>;

    /// The customer that a list is limited to, or `None` for all of the tenant's.
    fn customer_filter(&self, id: &str) -> Parsed<Option<Customer>>;

    /// Tokens for this call and filter. A key's own customer is a filter that the request may omit.
    fn tokens(&self, call: &str, filter: &impl prost::Message) -> Tokens;
}

impl WireCaller for Caller {
    fn of<T>(request: Request<T>) -> Parsed<(Self, T)> {
        let (_, mut extensions, message) = request.into_parts();
        let unchecked = || Refusal::new(Reason::Internal, "the call has passed no access check");
        Ok((extensions.remove().ok_or_else(unchecked)?, message))
    }

    fn customer(&self, id: &str) -> Parsed<Customer> {
        self.permit(parse::id("customer_id", id)?)
    }

    fn customer_filter(&self, id: &str) -> Parsed<Option<Customer>> {
        if id.is_empty() {
            Ok(self.only_customer().map(|only| self.with(only.clone())))
        } else {
            self.customer(id).map(Some)
        }
    }

    fn tokens(&self, call: &str, filter: &impl prost::Message) -> Tokens {
        match self.only_customer() {
            Some(only) => Tokens::new(&self.tenant, &format!("{call} {only}"), filter),
            None => Tokens::new(&self.tenant, call, filter),
        }
    }
}
