//! Every RPC that the server answers, and who may call it. One that is not here is refused.

use std::{collections::HashMap, sync::LazyLock};

use crate::access::Scope::{self, Admin, Read, Root, Usage, Write};

/// The least scope for each call of each service.
#[rustfmt::skip]
const GUARDED: &[(&str, Scope, &[&str])] = &[
    ("AdminService", Root, &["CreateTenant", "ListTenants"]),
    ("AdminService", Admin, &["AdvanceClock", "CreateApiKey", "ListApiKeys", "RevokeApiKey"]),
    ("BillingService", Read, &["ListOverageCharges"]),
    ("BillingService", Write, &["ConfirmPayment", "CancelPayment", "SettleOverage", "MarkOverageChargeInvoiced"]),
    ("CreditService", Read, &["ListGrants", "GetHold", "ListHolds"]),
    ("CreditService", Usage, &["Debit", "CreateHold", "CaptureHold", "ReleaseHold"]),
    ("CreditService", Write, &["GrantCredits", "AdjustGrant", "VoidGrant", "Refund"]),
    ("CurrencyService", Read, &["GetCurrency", "ListCurrencies"]),
    ("CurrencyService", Write, &["CreateCurrency", "UpdateCurrency", "DeleteCurrency", "UndeleteCurrency"]),
    ("LedgerService", Read, &["ListEntries", "GetBalanceAt", "GetReport"]),
    ("MeterService", Read, &["GetMeter", "ListMeters", "ListEvents", "GetUsage"]),
    ("MeterService", Usage, &["IngestEvents"]),
    ("MeterService", Write, &["CreateMeter", "UpdateMeter", "DeleteMeter"]),
    ("NotificationService", Read, &[WATCH]),
    ("NotificationService", Admin, &["CreateWebhook", "GetWebhook", "ListWebhooks", "UpdateWebhook", "DeleteWebhook"]),
    ("NotificationService", Admin, &["RotateWebhookSecret", "ListDeliveries", "RetryDelivery"]),
    ("PlanService", Read, &["GetPlan", "ListPlans"]),
    ("PlanService", Write, &["CreatePlan", "UpdatePlan", "DeletePlan"]),
    ("SubscriptionService", Read, &["GetSubscription", "ListSubscriptions", "ListSeats"]),
    ("SubscriptionService", Write, &["PurchasePlan", "CreateSubscription", "ChangeSubscription", "CancelSubscription"]),
    ("SubscriptionService", Write, &["AssignSeat", "UnassignSeat"]),
    ("WalletService", Read, &["GetWallet", "ListWallets"]),
    ("WalletService", Write, &["CreateWallet", "BatchCreateWallets", "UpdateWallet", "DeactivateWallet"]),
];

const WATCH: &str = "WatchNotifications";

/// Probes and tools call these without a key.
const OPEN: &[&str] = &[
    "/grpc.health.v1.Health/Check",
    "/grpc.health.v1.Health/Watch",
    "/grpc.reflection.v1.ServerReflection/ServerReflectionInfo",
    "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo",
];

/// An RPC that needs a key.
#[derive(Clone, Copy, Debug)]
pub struct Method {
    pub name: &'static str,
    pub scope: Scope,
}

impl Method {
    pub fn is_stream(self) -> bool {
        self.name == WATCH
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Route {
    Open,
    Guarded(Method),
}

pub fn route(path: &str) -> Option<Route> {
    static ROUTES: LazyLock<HashMap<String, Route>> = LazyLock::new(|| {
        let guarded = GUARDED.iter().flat_map(|&(service, scope, names)| {
            names.iter().map(move |&name| {
                (
                    format!("/creditd.v1.{service}/{name}"),
                    Route::Guarded(Method { name, scope }),
                )
            })
        });
        let open = OPEN.iter().map(|&path| (path.to_owned(), Route::Open));
        guarded.chain(open).collect()
    });
    ROUTES.get(path).copied()
}

#[cfg(test)]
mod tests {
    use prost_reflect::DescriptorPool;

    use super::*;

    #[test]
    fn the_table_is_the_contract() {
        let pool = DescriptorPool::decode(creditd_client::proto::FILE_DESCRIPTOR_SET).unwrap();
        let mut count = 0;
        for service in pool.services() {
            for rpc in service.methods() {
                let path = format!("/{}/{}", service.full_name(), rpc.name());
                let Some(Route::Guarded(method)) = route(&path) else {
                    panic!("{path} has no scope");
                };
                assert_eq!(method.is_stream(), rpc.is_server_streaming(), "{path}");
                assert!(
                    !rpc.is_client_streaming(),
                    "admission reads one message: {path}"
                );
                count += 1;
            }
        }
        assert_eq!(GUARDED.iter().map(|row| row.2.len()).sum::<usize>(), count);
    }
}
