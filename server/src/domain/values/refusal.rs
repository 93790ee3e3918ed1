//! Why a command is refused.

use std::fmt::{Debug, Display};

use strum::IntoStaticStr;

/// The causes that callers can tell apart. Each has an `ErrorReason` of the same name on the wire.
#[derive(Clone, Copy, Debug, PartialEq, Eq, IntoStaticStr)]
#[cfg_attr(test, derive(strum::EnumIter))]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
pub enum Reason {
    InvalidArgument,
    Unauthenticated,
    PermissionDenied,
    TenantNotFound,
    CurrencyNotFound,
    WalletNotFound,
    GrantNotFound,
    HoldNotFound,
    DebitNotFound,
    EventNotFound,
    EntryNotFound,
    InvoiceNotFound,
    OverageChargeNotFound,
    MeterNotFound,
    PlanNotFound,
    SubscriptionNotFound,
    SeatNotFound,
    WebhookNotFound,
    DeliveryNotFound,
    ApiKeyNotFound,
    AlreadyExists,
    RequestIdReused,
    SeatAlreadyAssigned,
    InsufficientCredits,
    SpendLimitReached,
    CurrencyDeleted,
    WalletInactive,
    GrantEnded,
    GrantInUse,
    HoldCaptured,
    HoldReleased,
    HoldTimedOut,
    RefundExceedsCharge,
    InvoiceConfirmed,
    InvoiceCancelled,
    UnitValueMissing,
    UnitPriceMissing,
    OverageChargeInvoiced,
    PlanDeleted,
    PlanKindMismatch,
    PriceCurrencyMismatch,
    SubscriptionEnded,
    SubscriptionPaused,
    NoVacantSeat,
    SeatsInUse,
    NotASandbox,
    WebhookDisabled,
    LimitExceeded,
    ResumeTokenExpired,
    Overloaded,
    Unavailable,
    Internal,
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{message}")]
pub struct Refusal {
    pub reason: Reason,
    pub message: String,
    /// The figures behind the message, for programs.
    pub figures: Vec<(&'static str, String)>,
}

impl Refusal {
    pub fn new(reason: Reason, message: impl Into<String>) -> Self {
        Self {
            reason,
            message: message.into(),
            figures: Vec::new(),
        }
    }

    /// A bad field. The message reads as the field's name followed by `problem`.
    pub fn invalid(field: &str, problem: impl Display) -> Self {
        Self::new(Reason::InvalidArgument, format!("{field} {problem}")).with("field", field)
    }

    pub fn not_found(reason: Reason, noun: &str, id: impl Debug) -> Self {
        Self::new(reason, format!("there is no {noun} {id:?}"))
    }

    pub fn with(mut self, name: &'static str, figure: impl Display) -> Self {
        self.figures.push((name, figure.to_string()));
        self
    }

    pub fn field(&self) -> Option<&str> {
        self.figures
            .iter()
            .find(|(name, _)| *name == "field")
            .map(|(_, field)| field.as_str())
    }

    /// Names a bad field from the message that contains it.
    pub fn within(mut self, parent: impl Display) -> Self {
        if let Some((_, field)) = self.figures.iter_mut().find(|(name, _)| *name == "field") {
            *field = format!("{parent}.{field}");
            self.message = format!("{parent}.{}", self.message);
        }
        self
    }
}

/// Refuses `field` unless `valid`.
pub fn ensure(valid: bool, field: &str, problem: impl Display) -> Result<(), Refusal> {
    if valid {
        Ok(())
    } else {
        Err(Refusal::invalid(field, problem))
    }
}
