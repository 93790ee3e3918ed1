//! Puts every service, with health and reflection, behind one router.

use tonic::{codec::CompressionEncoding::Gzip, service::Routes};

use super::{
    api::Api,
    generated::{
        admin_service_server::AdminServiceServer, billing_service_server::BillingServiceServer,
        catalog_service_server::CatalogServiceServer, credit_service_server::CreditServiceServer,
        currency_service_server::CurrencyServiceServer,
        customer_service_server::CustomerServiceServer, ledger_service_server::LedgerServiceServer,
        meter_service_server::MeterServiceServer,
        notification_service_server::NotificationServiceServer,
        plan_service_server::PlanServiceServer,
        subscription_service_server::SubscriptionServiceServer,
        wallet_service_server::WalletServiceServer,
    },
    health::Health,
};
use crate::contract::{DESCRIPTOR_SETS, MAX_OPEN_MESSAGE_BYTES};

impl Api {
    pub fn routes(self, health: &Health) -> Result<Routes, tonic_reflection::server::Error> {
        let reflection = || {
            DESCRIPTOR_SETS.into_iter().fold(
                tonic_reflection::server::Builder::configure(),
                |builder, set| builder.register_encoded_file_descriptor_set(set),
            )
        };
        Ok(Routes::new(health.service())
            .add_service(
                reflection()
                    .build_v1()?
                    .accept_compressed(Gzip)
                    .max_decoding_message_size(MAX_OPEN_MESSAGE_BYTES),
            )
            .add_service(
                reflection()
                    .build_v1alpha()?
                    .accept_compressed(Gzip)
                    .max_decoding_message_size(MAX_OPEN_MESSAGE_BYTES),
            )
            .add_service(AdminServiceServer::new(self.clone()))
            .add_service(BillingServiceServer::new(self.clone()))
            .add_service(CatalogServiceServer::new(self.clone()))
            .add_service(CreditServiceServer::new(self.clone()))
            .add_service(CurrencyServiceServer::new(self.clone()))
            .add_service(CustomerServiceServer::new(self.clone()))
            .add_service(LedgerServiceServer::new(self.clone()))
            .add_service(MeterServiceServer::new(self.clone()))
            .add_service(NotificationServiceServer::new(self.clone()))
            .add_service(PlanServiceServer::new(self.clone()))
            .add_service(SubscriptionServiceServer::new(self.clone()))
            .add_service(WalletServiceServer::new(self))
            .prepare())
    }
}
