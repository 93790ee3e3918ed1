//! Refusals become gRPC statuses here, and nowhere else.

use std::collections::HashMap;

use creditd_client::proto as pb;
use tonic::{Code, Status};
use tonic_types::{ErrorDetails, StatusExt};

use crate::{
    domain::values::{
        ids::CustomerId,
        refusal::{Reason, Refusal},
    },
    store,
};

const DOMAIN: &str = "creditd";

fn code(reason: Reason) -> Code {
    use Reason::*;
    match reason {
        InvalidArgument => Code::InvalidArgument,
        Unauthenticated => Code::Unauthenticated,
        PermissionDenied => Code::PermissionDenied,
        TenantNotFound
        | CurrencyNotFound
        | WalletNotFound
        | GrantNotFound
        | HoldNotFound
        | DebitNotFound
        | EventNotFound
        | EntryNotFound
        | InvoiceNotFound
        | OverageChargeNotFound
        | MeterNotFound
        | PlanNotFound
        | SubscriptionNotFound
        | SeatNotFound
        | WebhookNotFound
        | DeliveryNotFound
        | ApiKeyNotFound => Code::NotFound,
        AlreadyExists | RequestIdReused | SeatAlreadyAssigned => Code::AlreadyExists,
        InsufficientCredits
        | SpendLimitReached
        | CurrencyDeleted
        | WalletInactive
        | GrantEnded
        | GrantInUse
        | HoldCaptured
        | HoldReleased
        | HoldTimedOut
        | RefundExceedsCharge
        | InvoiceConfirmed
        | InvoiceCancelled
        | UnitValueMissing
        | UnitPriceMissing
        | OverageChargeInvoiced
        | PlanDeleted
        | PlanKindMismatch
        | PriceCurrencyMismatch
        | SubscriptionEnded
        | SubscriptionPaused
        | NoVacantSeat
        | SeatsInUse
        | NotASandbox
        | WebhookDisabled
        | LimitExceeded => Code::FailedPrecondition,
        ResumeTokenExpired => Code::OutOfRange,
        Overloaded => Code::ResourceExhausted,
        Unavailable => Code::Unavailable,
        Internal => Code::Internal,
    }
}

pub fn wire_reason(reason: Reason) -> pb::ErrorReason {
    pb::ErrorReason::from_str_name(&format!("ERROR_REASON_{}", <&str>::from(reason)))
        .unwrap_or_default()
}

impl From<Refusal> for Status {
    fn from(refusal: Refusal) -> Self {
        let figures: HashMap<_, _> = refusal
            .figures
            .iter()
            .map(|(name, figure)| (name.to_string(), figure.clone()))
            .collect();
        let mut details =
            ErrorDetails::with_error_info(<&str>::from(refusal.reason), DOMAIN, figures);
        if let Some(field) = refusal.field() {
            details.add_bad_request_violation(field, &refusal.message);
        }
        Self::with_error_details(code(refusal.reason), refusal.message, details)
    }
}

/// No rule asks whether a customer exists, so no refusal has this reason.
pub fn no_such_customer(id: &CustomerId) -> Status {
    let details = ErrorDetails::with_error_info("CUSTOMER_NOT_FOUND", DOMAIN, HashMap::new());
    Status::with_error_details(
        Code::NotFound,
        format!("there is no customer {id:?}"),
        details,
    )
}

impl From<store::Error> for Status {
    fn from(error: store::Error) -> Self {
        Refusal::from(error).into()
    }
}

#[cfg(test)]
mod tests {
    use strum::IntoEnumIterator;

    use super::*;

    #[test]
    fn every_reason_has_the_code_that_the_contract_documents() {
        let contract = include_str!("../../../proto/creditd/v1/error.proto");
        for reason in Reason::iter() {
            let name = wire_reason(reason).as_str_name();
            assert!(
                name.ends_with(<&str>::from(reason)),
                "{reason:?} is not in the contract"
            );
            let before = &contract[..contract.find(&format!("{name} =")).unwrap()];
            let comment = before
                .rsplit(";\n")
                .next()
                .unwrap()
                .trim_start_matches([' ', '/'])
                .replace('_', "");
            assert!(
                comment.starts_with(&format!("{:?}", code(reason)).to_uppercase()),
                "{name}"
            );
        }
    }
}
