//! What callers ask of the engine, and what it answers.

use std::sync::Arc;

use super::tenants::View;
use crate::domain::{
    rules::{command::Command, due::NoCommand},
    state::receipt::Outcome,
    values::{
        ids::{ApiKeyId, Customer, RequestId},
        money::FiatCode,
        refusal::{Reason, Refusal},
    },
};

/// Commands for one customer, run in order. Each succeeds or is refused alone.
pub struct Task<C> {
    pub customer: Customer,
    pub commands: Vec<C>,
    /// Makes a task of one command safe to repeat.
    pub request_id: Option<RequestId>,
    /// Decides, answers and writes nothing.
    pub rehearsal: bool,
    /// The key whose call it is.
    pub actor: Option<ApiKeyId>,
    /// Why it is made, for a command that has no note of its own.
    pub description: Option<Arc<str>>,
}

impl<C> Task<C> {
    pub fn new(customer: Customer, commands: Vec<C>) -> Self {
        Self {
            customer,
            commands,
            request_id: None,
            rehearsal: false,
            actor: None,
            description: None,
        }
    }
}

impl Task<NoCommand> {
    /// Only applies what is due.
    pub fn catch_up(customer: Customer) -> Self {
        Self::new(customer, Vec::new())
    }
}

pub struct Answer<C: Command> {
    pub view: View,
    /// One for each command.
    pub outcomes: Vec<Result<Outcome<C::Reply>, Refusal>>,
    /// The task, if it wrote nothing because it needs the currency for this money.
    pub(super) again: Option<(FiatCode, Box<Task<C>>)>,
}

impl<C: Command> Answer<C> {
    /// The answer to a task of one command.
    pub fn only(mut self) -> Result<(Outcome<C::Reply>, View), Refusal> {
        let outcome = self.outcomes.pop().ok_or_else(unanswered)??;
        Ok((outcome, self.view))
    }
}

pub(super) fn unanswered() -> Refusal {
    Refusal::new(Reason::Unavailable, "the server could not finish the call")
}
