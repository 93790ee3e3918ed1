//! Every RPC that the server answers, and who may call it. One that is not here is refused.

use std::{collections::HashMap, sync::LazyLock};

use prost_reflect::MethodDescriptor;

use crate::{
    access::Scope::{self, Admin, Read, Root, Usage, Write},
    contract,
};

/// The least scope for each call of each service.
#[rustfmt::skip]
const GUARDED: &[(&str, Scope, &[&str])] = &[
    ("AdminService", Root, &["CreateTenant", "ListTenants"]),
    ("AdminService", Admin, &["AdvanceClock", "CreateApiKey", "ListApiKeys", "RevokeApiKey"]),
    ("AdminService", Read, &["GetCaller"]),
    ("BillingService", Read, &["ListBills", "ListOverageCharges"]),
    ("BillingService", Write, &["ConfirmPayment", "CancelPayment", "SettleOverage", "MarkOverageChargeInvoiced"]),
    ("CatalogService", Write, &["ApplyCatalog"]),
    ("CreditService", Read, &["ListGrants", "CheckDebit", "GetHold", "ListHolds"]),
    ("CreditService", Usage, &["Debit", "CreateHold", "CaptureHold", "ReleaseHold"]),
    ("CreditService", Write, &["GrantCredits", "AdjustGrant", "ExtendGrant", "VoidGrant", "Refund"]),
    ("CurrencyService", Read, &["GetCurrency", "ListCurrencies"]),
    ("CurrencyService", Write, &["CreateCurrency", "UpdateCurrency", "DeleteCurrency", "UndeleteCurrency"]),
    ("CustomerService", Read, &["ListCustomers", "GetCustomer", "GetTopCustomers", "CreatePortalLink"]),
    ("CustomerService", Write, &["UpdateCustomer"]),
    ("LedgerService", Read, &["ListEntries", "GetEntry", "GetBalanceAt", "GetReport"]),
    ("MeterService", Read, &["GetMeter", "ListMeters", "ListEvents", "GetEvent", "GetUsage", "GetUsageHistory"]),
    ("MeterService", Usage, &["IngestEvents"]),
    ("MeterService", Write, &["CreateMeter", "UpdateMeter", "DeleteMeter"]),
    ("NotificationService", Read, &[WATCH]),
    ("NotificationService", Admin, &["CreateWebhook", "GetWebhook", "ListWebhooks", "UpdateWebhook", "DeleteWebhook"]),
    ("NotificationService", Admin, &["RotateWebhookSecret", "ListDeliveries", "RetryDelivery"]),
    ("PlanService", Read, &["GetPlan", "ListPlans"]),
    ("PlanService", Write, &["CreatePlan", "UpdatePlan", "DeletePlan"]),
    ("SubscriptionService", Read, &["GetSubscription", "ListSubscriptions", "ListSeats"]),
    ("SubscriptionService", Write, &["PurchasePlan", "CreateSubscription", "ChangeSubscription", "CancelSubscription"]),
    ("SubscriptionService", Write, &["UpdateSubscription", "PauseSubscription", "ResumeSubscription", "AssignSeat", "UnassignSeat"]),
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

pub struct Route {
    /// Unset where no key is needed.
    pub guard: Option<Method>,
    /// Unset for reflection, which is gRPC only.
    pub rpc: Option<MethodDescriptor>,
}

pub fn route(path: &str) -> Option<&'static Route> {
    static ROUTES: LazyLock<HashMap<String, Route>> = LazyLock::new(|| {
        let guarded = GUARDED.iter().flat_map(|&(service, scope, names)| {
            let path = move |name| format!("/{}.{service}/{name}", contract::PACKAGE);
            names
                .iter()
                .map(move |&name| (path(name), Some(Method { name, scope })))
        });
        let open = OPEN.iter().map(|&path| (path.to_owned(), None));
        let mut rpcs = HashMap::new();
        for service in contract::DESCRIPTORS.services() {
            rpcs.extend(service.methods().map(|rpc| (contract::path(&rpc), rpc)));
        }
        let routes = guarded.chain(open).map(|(path, guard)| {
            let rpc = rpcs.remove(&path);
            (path, Route { guard, rpc })
        });
        routes.collect()
    });
    ROUTES.get(path)
}

/// The least scope of a key that may make the call.
pub fn least_scope(rpc: &MethodDescriptor) -> Option<Scope> {
    Some(route(&contract::path(rpc))?.guard?.scope)
}

#[cfg(test)]
mod tests {

    use super::*;

    #[test]
    fn the_table_is_the_contract() {
        let mut count = 0;
        for service in contract::services() {
            for rpc in service.methods() {
                let path = contract::path(&rpc);
                let Some(method) = route(&path).and_then(|route| route.guard) else {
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
