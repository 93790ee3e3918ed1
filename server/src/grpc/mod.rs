//! The gRPC edge: one file per service, and the conversions between messages and the domain.

pub mod access;
mod admin;
pub mod admission;
mod billing;
mod caller;
mod credit;
mod currency;
mod enums;
mod error;
pub mod health;
mod keyring;
pub mod layer;
mod ledger;
mod list;
mod mask;
mod meter;
mod methods;
mod notification;
pub mod observer;
mod page;
mod parse;
mod plan;
mod policy;
mod price;
mod print;
mod subscription;
mod usage;
mod wallet;

use creditd_client::proto as pb;
use tonic::{Response, Status, service::Routes};

pub use self::notification::{Notifications, webhook_body};
use self::{health::Health, print::Printer};
use crate::{
    domain::{
        command::{Command, Outcome},
        ids::Customer,
        refusal::{Reason, Refusal},
        usage::EventWindow,
    },
    engine::{Engine, Task},
};

mod services {
    tonic::include_proto!("creditd.v1");
}

/// Health and reflection need no key and pass no admission, and their requests are only names.
const MAX_OPEN_MESSAGE_BYTES: usize = 4_096;

type Rpc<T> = Result<Response<T>, Status>;

/// Implements every service.
#[derive(Clone)]
pub struct Api {
    pub engine: Engine,
    pub event_window: EventWindow,
    pub notifications: Notifications,
}

impl Api {
    pub fn routes(self, health: &Health) -> Result<Routes, tonic_reflection::server::Error> {
        let reflection = || {
            [
                pb::FILE_DESCRIPTOR_SET,
                tonic_health::pb::FILE_DESCRIPTOR_SET,
                tonic_types::pb::FILE_DESCRIPTOR_SET,
            ]
            .into_iter()
            .fold(
                tonic_reflection::server::Builder::configure(),
                |builder, set| builder.register_encoded_file_descriptor_set(set),
            )
        };
        Ok(Routes::new(health.service())
            .add_service(
                reflection()
                    .build_v1()?
                    .max_decoding_message_size(MAX_OPEN_MESSAGE_BYTES),
            )
            .add_service(
                reflection()
                    .build_v1alpha()?
                    .max_decoding_message_size(MAX_OPEN_MESSAGE_BYTES),
            )
            .add_service(services::admin_service_server::AdminServiceServer::new(
                self.clone(),
            ))
            .add_service(services::billing_service_server::BillingServiceServer::new(
                self.clone(),
            ))
            .add_service(services::credit_service_server::CreditServiceServer::new(
                self.clone(),
            ))
            .add_service(
                services::currency_service_server::CurrencyServiceServer::new(self.clone()),
            )
            .add_service(services::ledger_service_server::LedgerServiceServer::new(
                self.clone(),
            ))
            .add_service(services::meter_service_server::MeterServiceServer::new(
                self.clone(),
            ))
            .add_service(
                services::notification_service_server::NotificationServiceServer::new(self.clone()),
            )
            .add_service(services::plan_service_server::PlanServiceServer::new(
                self.clone(),
            ))
            .add_service(
                services::subscription_service_server::SubscriptionServiceServer::new(self.clone()),
            )
            .add_service(services::wallet_service_server::WalletServiceServer::new(
                self,
            ))
            .prepare())
    }

    /// Runs one command. An empty `request_id` is none.
    async fn run(
        &self,
        customer: Customer,
        command: Command,
        request_id: &str,
    ) -> Result<(Outcome, Printer), Refusal> {
        self.run_or_rehearse(customer, command, request_id, false)
            .await
    }

    async fn run_or_rehearse(
        &self,
        customer: Customer,
        command: Command,
        request_id: &str,
        rehearsal: bool,
    ) -> Result<(Outcome, Printer), Refusal> {
        let request_id = parse::optional_id("request_id", request_id)?;
        let (outcome, view) = self
            .engine
            .run(Task {
                customer: customer.clone(),
                commands: vec![command],
                request_id,
                rehearsal,
            })
            .await?;
        Ok((outcome, Printer::new(customer, view.catalog)))
    }
}

fn reply<T>(message: T) -> Rpc<T> {
    Ok(Response::new(message))
}

/// A command was answered with another command's kind of reply.
fn mismatch() -> Refusal {
    Refusal::new(Reason::Internal, "the engine's reply does not fit the call")
}
