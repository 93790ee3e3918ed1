//! What the services share: the engine, and the way to run a command.

use std::sync::Arc;

use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;
use tonic::{Response, Status};

use crate::{
    access::Caller,
    domain::{
        rules::{command::Command, usage::ingestion::EventWindow},
        state::receipt::Outcome,
        values::{ids::Customer, refusal::Refusal},
    },
    engine::{Engine, Feed, Rollups, Task},
    grpc::convert::{parse, printer::Printer},
    webhooks::AddressGuard,
};

pub type Rpc<T> = Result<Response<T>, Status>;

/// Implements every service.
#[derive(Clone)]
pub struct Api {
    pub engine: Engine,
    pub rollups: Rollups,
    pub event_window: EventWindow,
    pub notifications: Notifications,
}

impl Api {
    /// Runs one command. An empty `request_id` is none.
    pub(super) async fn run<C: Command>(
        &self,
        caller: &Caller,
        customer: Customer,
        command: C,
        request_id: &str,
    ) -> Result<(Outcome<C::Reply>, Printer), Refusal> {
        self.run_or_rehearse(caller, customer, command, request_id, false)
            .await
    }

    pub(super) async fn run_or_rehearse<C: Command>(
        &self,
        caller: &Caller,
        customer: Customer,
        command: C,
        request_id: &str,
        rehearsal: bool,
    ) -> Result<(Outcome<C::Reply>, Printer), Refusal> {
        let request_id = parse::optional_id("request_id", request_id)?;
        let (outcome, view) = self
            .engine
            .run(Task {
                customer: customer.clone(),
                commands: vec![command],
                request_id,
                rehearsal,
                actor: caller.key.clone(),
            })
            .await?;
        Ok((outcome, Printer::new(customer, view.catalog)))
    }
}

pub fn reply<T>(message: T) -> Rpc<T> {
    Ok(Response::new(message))
}

/// What `NotificationService` needs besides the engine.
#[derive(Clone)]
pub struct Notifications {
    pub feed: Feed,
    pub guard: AddressGuard,
    /// One permit for each stream that may be open.
    pub streams: Arc<Semaphore>,
    pub stopping: CancellationToken,
}
