//! What the services share: the engine, and the way to run a command.

use std::sync::Arc;

use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;
use tonic::{Response, Status};

use crate::{
    access::{Caller, Portal},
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
    pub portal: Portal,
}

/// What a request says of how its command is run. An empty text is none.
#[derive(Clone, Copy, Default)]
pub(super) struct How<'a> {
    pub request_id: &'a str,
    pub validate_only: bool,
    /// For a command that has no note of its own.
    pub description: &'a str,
}

/// The [`How`] in these fields of a request, or in all three.
macro_rules! how {
    ($request:ident) => {
        $crate::grpc::services::api::How {
            description: &$request.description,
            ..how!($request: request_id, validate_only)
        }
    };
    ($request:ident: request_id $(, $flag:ident)?) => {
        $crate::grpc::services::api::How {
            request_id: &$request.request_id,
            $($flag: $request.$flag,)?
            ..Default::default()
        }
    };
}
pub(super) use how;

impl Api {
    pub(super) async fn run<C: Command>(
        &self,
        caller: &Caller,
        customer: Customer,
        command: C,
        how: How<'_>,
    ) -> Result<(Outcome<C::Reply>, Printer), Refusal> {
        let description = parse::text("description", how.description.into())?;
        let (outcome, view) = self
            .engine
            .run(Task {
                customer: customer.clone(),
                commands: vec![command],
                request_id: parse::optional_id("request_id", how.request_id)?,
                rehearsal: how.validate_only,
                actor: caller.key.clone(),
                description: (!description.is_empty()).then(|| description.into()),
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
