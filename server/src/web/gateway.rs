//! Calls from inside the process, with the client's typed messages or with descriptors' own.

use creditd_client::{self as api, Result, proto};
use prost::{Message, bytes::Bytes};
use prost_reflect::{DynamicMessage, MethodDescriptor};
use tonic::Status;

use crate::{contract, grpc::Local};

/// How many pages [`sift`] reads before it gives up filling one.
const SIFTED_PAGES: usize = 20;

/// A request, and its reply.
pub trait Rpc {
    type Reply;
    const NAME: &'static str;

    fn encode(self) -> Vec<u8>;
    fn decode(reply: Bytes) -> Result<Self::Reply>;
}

fn unreadable(error: prost::DecodeError) -> Status {
    Status::internal(format!("cannot read the reply: {error}"))
}

macro_rules! rpcs {
    ($($request:ident => $reply:ident,)*) => {$(
        impl Rpc for api::$request {
            type Reply = api::$reply;
            const NAME: &'static str = stringify!($request);

            fn encode(self) -> Vec<u8> {
                proto::$request::from(self).encode_to_vec()
            }

            fn decode(reply: Bytes) -> Result<Self::Reply> {
                Ok(proto::$reply::decode(reply).map_err(unreadable)?.try_into()?)
            }
        }
    )*};
}

rpcs! {
    AdvanceClockRequest => AdvanceClockResponse,
    ApplyCatalogRequest => ApplyCatalogResponse,
    CancelSubscriptionRequest => CancelSubscriptionResponse,
    ChangeSubscriptionRequest => ChangeSubscriptionResponse,
    CheckDebitRequest => CheckDebitResponse,
    ConfirmPaymentRequest => ConfirmPaymentResponse,
    CreateApiKeyRequest => CreateApiKeyResponse,
    CreateHoldRequest => CreateHoldResponse,
    CreateSubscriptionRequest => CreateSubscriptionResponse,
    CreateWebhookRequest => CreateWebhookResponse,
    DebitRequest => DebitResponse,
    GetCallerRequest => GetCallerResponse,
    GetCurrencyRequest => GetCurrencyResponse,
    GetCustomerRequest => GetCustomerResponse,
    GetEntryRequest => GetEntryResponse,
    GetEventRequest => GetEventResponse,
    GetMeterRequest => GetMeterResponse,
    GetPlanRequest => GetPlanResponse,
    GetReportRequest => GetReportResponse,
    GetSubscriptionRequest => GetSubscriptionResponse,
    GetTopCustomersRequest => GetTopCustomersResponse,
    GetUsageHistoryRequest => GetUsageHistoryResponse,
    GetWalletRequest => GetWalletResponse,
    GetWebhookRequest => GetWebhookResponse,
    GrantCreditsRequest => GrantCreditsResponse,
    IngestEventsRequest => IngestEventsResponse,
    ListApiKeysRequest => ListApiKeysResponse,
    ListBillsRequest => ListBillsResponse,
    ListCurrenciesRequest => ListCurrenciesResponse,
    ListCustomersRequest => ListCustomersResponse,
    ListDeliveriesRequest => ListDeliveriesResponse,
    ListEntriesRequest => ListEntriesResponse,
    ListEventsRequest => ListEventsResponse,
    ListGrantsRequest => ListGrantsResponse,
    ListHoldsRequest => ListHoldsResponse,
    ListMetersRequest => ListMetersResponse,
    ListOverageChargesRequest => ListOverageChargesResponse,
    ListPlansRequest => ListPlansResponse,
    ListSeatsRequest => ListSeatsResponse,
    ListSubscriptionsRequest => ListSubscriptionsResponse,
    ListTenantsRequest => ListTenantsResponse,
    ListWalletsRequest => ListWalletsResponse,
    ListWebhooksRequest => ListWebhooksResponse,
    PauseSubscriptionRequest => PauseSubscriptionResponse,
    PurchasePlanRequest => PurchasePlanResponse,
    RefundRequest => RefundResponse,
    UpdateCustomerRequest => UpdateCustomerResponse,
}

pub fn described(name: &str) -> Result<&'static MethodDescriptor> {
    let missing = || Status::internal(format!("there is no call {name}")).into();
    contract::rpc(name).ok_or_else(missing)
}

/// The typed form of a message that descriptors have read.
pub fn typed<Raw, T>(message: &DynamicMessage) -> Result<T>
where
    Raw: Message + Default + TryInto<T, Error = api::DecodeError>,
{
    let raw: Raw = message.transcode_to().map_err(unreadable)?;
    Ok(raw.try_into()?)
}

#[derive(Clone)]
pub struct Gateway(pub Local);

impl Gateway {
    pub async fn call<Q: Rpc>(&self, request: Q) -> Result<Q::Reply> {
        let rpc = described(Q::NAME.trim_end_matches("Request"))?;
        Q::decode(self.0.send(&contract::path(rpc), request.encode()).await?)
    }

    pub async fn send(
        &self,
        rpc: &MethodDescriptor,
        request: &DynamicMessage,
    ) -> Result<DynamicMessage> {
        let reply = self
            .0
            .send(&contract::path(rpc), request.encode_to_vec())
            .await?;
        Ok(DynamicMessage::decode(rpc.output(), reply).map_err(unreadable)?)
    }

    /// Also the deleted ones, whose credits still spend.
    pub async fn currencies(&self) -> Result<Vec<api::Currency>> {
        let all = api::ListCurrenciesRequest::new().show_deleted(true);
        Ok(self.call(all.page_size(1_000)).await?.currencies)
    }

    pub async fn meters(&self) -> Result<Vec<api::Meter>> {
        let all = api::ListMetersRequest::new().page_size(1_000);
        Ok(self.call(all).await?.meters)
    }

    /// Also the deleted ones, whose subscriptions go on.
    pub async fn plans(&self) -> Result<Vec<api::Plan>> {
        let all = api::ListPlansRequest::new().show_deleted(true);
        Ok(self.call(all.page_size(1_000)).await?.plans)
    }
}

/// `None` in place of an error that says the thing does not exist.
pub fn optional<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(api::Error::NotFound { .. }) => Ok(None),
        outcome => outcome.map(Some),
    }
}

/// Filters a list by what its call cannot. It reads on until it has `least` items or has read a
/// bounded number of pages, and returns the token that goes on from there.
pub async fn sift<T, F: Future<Output = Result<(Vec<T>, String)>>>(
    token: &str,
    least: usize,
    fetch: impl Fn(String) -> F,
    keep: impl Fn(&T) -> bool,
) -> Result<(Vec<T>, String)> {
    let (mut kept, mut token) = (Vec::new(), token.to_owned());
    for _ in 0..SIFTED_PAGES {
        let items;
        (items, token) = fetch(token).await?;
        kept.extend(items.into_iter().filter(&keep));
        if kept.len() >= least || token.is_empty() {
            break;
        }
    }
    Ok((kept, token))
}
