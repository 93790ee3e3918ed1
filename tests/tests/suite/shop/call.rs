//! Lets a request stand for its call, so that a step needs no method name.

use std::fmt::Debug;

use creditd_client::*;
use proto::credit_service_client::CreditServiceClient;
use tonic_types::StatusExt;

pub trait Call: Clone + Debug {
    type Reply: Debug;

    async fn send(self, client: &Client) -> Result<Self::Reply>;
}

macro_rules! calls {
    ($($request:ident $method:ident $reply:ident,)*) => {$(
        impl Call for $request {
            type Reply = $reply;

            async fn send(self, client: &Client) -> Result<$reply> {
                client.$method(self).await
            }
        }
    )*};
}

calls! {
    Tenant create_tenant CreateTenantResponse,
    ListTenantsRequest list_tenants ListTenantsResponse,
    AdvanceClockRequest advance_clock AdvanceClockResponse,
    Currency create_currency CreateCurrencyResponse,
    GetCurrencyRequest get_currency GetCurrencyResponse,
    ListCurrenciesRequest list_currencies ListCurrenciesResponse,
    UpdateCurrencyRequest update_currency UpdateCurrencyResponse,
    DeleteCurrencyRequest delete_currency DeleteCurrencyResponse,
    UndeleteCurrencyRequest undelete_currency UndeleteCurrencyResponse,
    CreateWalletRequest create_wallet CreateWalletResponse,
    BatchCreateWalletsRequest batch_create_wallets BatchCreateWalletsResponse,
    GetWalletRequest get_wallet GetWalletResponse,
    ListWalletsRequest list_wallets ListWalletsResponse,
    UpdateWalletRequest update_wallet UpdateWalletResponse,
    DeactivateWalletRequest deactivate_wallet DeactivateWalletResponse,
    GrantCreditsRequest grant_credits GrantCreditsResponse,
    AdjustGrantRequest adjust_grant AdjustGrantResponse,
    VoidGrantRequest void_grant VoidGrantResponse,
    ListGrantsRequest list_grants ListGrantsResponse,
    DebitRequest debit DebitResponse,
    RefundRequest refund RefundResponse,
    CreateHoldRequest create_hold CreateHoldResponse,
    CaptureHoldRequest capture_hold CaptureHoldResponse,
    ReleaseHoldRequest release_hold ReleaseHoldResponse,
    GetHoldRequest get_hold GetHoldResponse,
    ListHoldsRequest list_holds ListHoldsResponse,
    ConfirmPaymentRequest confirm_payment ConfirmPaymentResponse,
    CancelPaymentRequest cancel_payment CancelPaymentResponse,
    ListBillsRequest list_bills ListBillsResponse,
    SettleOverageRequest settle_overage SettleOverageResponse,
    ListOverageChargesRequest list_overage_charges ListOverageChargesResponse,
    MarkOverageChargeInvoicedRequest mark_overage_charge_invoiced MarkOverageChargeInvoicedResponse,
    ListEntriesRequest list_entries ListEntriesResponse,
    GetBalanceAtRequest get_balance_at GetBalanceAtResponse,
    GetReportRequest get_report GetReportResponse,
    Meter create_meter CreateMeterResponse,
    GetMeterRequest get_meter GetMeterResponse,
    ListMetersRequest list_meters ListMetersResponse,
    UpdateMeterRequest update_meter UpdateMeterResponse,
    DeleteMeterRequest delete_meter DeleteMeterResponse,
    IngestEventsRequest ingest_events IngestEventsResponse,
    ListEventsRequest list_events ListEventsResponse,
    GetUsageRequest get_usage GetUsageResponse,
    GetUsageHistoryRequest get_usage_history GetUsageHistoryResponse,
    ListCustomersRequest list_customers ListCustomersResponse,
    GetCustomerRequest get_customer GetCustomerResponse,
    UpdateCustomerRequest update_customer UpdateCustomerResponse,
    Plan create_plan CreatePlanResponse,
    GetPlanRequest get_plan GetPlanResponse,
    ListPlansRequest list_plans ListPlansResponse,
    UpdatePlanRequest update_plan UpdatePlanResponse,
    DeletePlanRequest delete_plan DeletePlanResponse,
    PurchasePlanRequest purchase_plan PurchasePlanResponse,
    CreateSubscriptionRequest create_subscription CreateSubscriptionResponse,
    GetSubscriptionRequest get_subscription GetSubscriptionResponse,
    ListSubscriptionsRequest list_subscriptions ListSubscriptionsResponse,
    UpdateSubscriptionRequest update_subscription UpdateSubscriptionResponse,
    PauseSubscriptionRequest pause_subscription PauseSubscriptionResponse,
    ResumeSubscriptionRequest resume_subscription ResumeSubscriptionResponse,
    ChangeSubscriptionRequest change_subscription ChangeSubscriptionResponse,
    CancelSubscriptionRequest cancel_subscription CancelSubscriptionResponse,
    AssignSeatRequest assign_seat AssignSeatResponse,
    UnassignSeatRequest unassign_seat UnassignSeatResponse,
    ListSeatsRequest list_seats ListSeatsResponse,
    Webhook create_webhook CreateWebhookResponse,
    GetWebhookRequest get_webhook GetWebhookResponse,
    CheckDebitRequest check_debit CheckDebitResponse,
    GetEntryRequest get_entry GetEntryResponse,
    GetEventRequest get_event GetEventResponse,
    GetTopCustomersRequest get_top_customers GetTopCustomersResponse,
    CreatePortalLinkRequest create_portal_link CreatePortalLinkResponse,
    ListWebhooksRequest list_webhooks ListWebhooksResponse,
    UpdateWebhookRequest update_webhook UpdateWebhookResponse,
    DeleteWebhookRequest delete_webhook DeleteWebhookResponse,
    RotateWebhookSecretRequest rotate_webhook_secret RotateWebhookSecretResponse,
    ListDeliveriesRequest list_deliveries ListDeliveriesResponse,
    RetryDeliveryRequest retry_delivery RetryDeliveryResponse,
}

/// An event on its own is a batch of one.
impl Call for Event {
    type Reply = EventResult;

    async fn send(self, client: &Client) -> Result<EventResult> {
        let batch = IngestEventsRequest::new().events([self]);
        Ok(client.ingest_events(batch).await?.results.remove(0))
    }
}

/// Raw calls carry what the typed client cannot express.
macro_rules! raw_calls {
    ($($request:ident $method:ident $reply:ident,)*) => {$(
        impl Call for proto::$request {
            type Reply = proto::$reply;

            async fn send(self, client: &Client) -> Result<Self::Reply> {
                let mut raw = CreditServiceClient::new(client.transport());
                Ok(raw.$method(self).await?.into_inner())
            }
        }
    )*};
}

raw_calls! {
    GrantCreditsRequest grant_credits GrantCreditsResponse,
    AdjustGrantRequest adjust_grant AdjustGrantResponse,
    DebitRequest debit DebitResponse,
    RefundRequest refund RefundResponse,
    CreateHoldRequest create_hold CreateHoldResponse,
    CaptureHoldRequest capture_hold CaptureHoldResponse,
}

/// The message, the `ErrorInfo` and the `BadRequest` must all name the field.
#[track_caller]
pub fn assert_names_field(error: &Error, field: &str) {
    let details = error.status().get_details_bad_request();
    let violations = details.expect("a BadRequest").field_violations;
    let metadata = error.metadata();
    for text in [error.message(), &metadata["field"], &violations[0].field] {
        assert!(text.contains(field), "{field} is not named in {error:?}");
    }
}
