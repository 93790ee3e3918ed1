//! Why a call failed.

use std::{collections::BTreeMap, error::Error as _, fmt};

use chrono::{DateTime, Utc};
use rust_decimal::Decimal;
use tonic::{Code, Status};
use tonic_types::StatusExt;

use crate::{DecodeError, ErrorReason, IntervalUnit};

/// The result of a call.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call failed.
///
/// Match on a variant, with `..` for the fields that you do not need, or compare
/// [`reason`](Self::reason) for the exact cause.
///
/// ```
/// use creditd_client::{Error, ErrorReason};
///
/// fn explain(error: &Error) -> String {
///     match error {
///         Error::InsufficientCredits { available, required, .. } => {
///             format!("buy {} more credits", required - available)
///         }
///         Error::NotFound { reason: ErrorReason::CurrencyNotFound, .. } => "no such currency".into(),
///         other => other.to_string(),
///     }
/// }
/// ```
#[derive(Clone)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's text covers its fields")]
pub enum Error {
    /// The call needed `required` credits, and could have taken at most `available`, overage
    /// included.
    #[non_exhaustive]
    InsufficientCredits {
        currency: String,
        available: Decimal,
        required: Decimal,
        status: Status,
    },
    /// The call needed `required` credits, but only `remaining` are left of a spending `limit`
    /// until its `window` starts again at `reset_time`.
    #[non_exhaustive]
    SpendLimitReached {
        currency: String,
        required: Decimal,
        limit: Decimal,
        remaining: Decimal,
        window: IntervalUnit,
        reset_time: DateTime<Utc>,
        status: Status,
    },
    /// The request's `field` is missing or malformed.
    #[non_exhaustive]
    InvalidArgument { field: String, status: Status },
    /// The API key is missing, unknown or revoked.
    #[non_exhaustive]
    Unauthenticated { status: Status },
    /// The key's scope, tenant or customer does not allow the call.
    #[non_exhaustive]
    PermissionDenied { status: Status },
    /// Something that the request names does not exist. `reason` says what.
    #[non_exhaustive]
    NotFound { reason: ErrorReason, status: Status },
    /// The request id belongs to a call with other content.
    #[non_exhaustive]
    RequestIdReused { status: Status },
    /// A key, an id or a seat is taken.
    #[non_exhaustive]
    AlreadyExists { reason: ErrorReason, status: Status },
    /// The present state does not allow the call, such as capturing a released hold.
    #[non_exhaustive]
    FailedPrecondition { reason: ErrorReason, status: Status },
    /// The server has too much waiting work, and the retries ran out.
    #[non_exhaustive]
    Overloaded { status: Status },
    /// The server or its database could not be reached, and the retries ran out. The call may have
    /// taken effect.
    #[non_exhaustive]
    Unavailable { status: Status },
    /// The client's time-out passed. The call may have taken effect.
    #[non_exhaustive]
    TimedOut { status: Status },
    /// The client was given a bad address, key, tenant or certificate. Nothing was sent.
    #[non_exhaustive]
    Config { status: Status },
    /// Anything else, such as a bug in the server or a reply that cannot be read.
    #[non_exhaustive]
    Other { status: Status },
}

impl Error {
    /// The gRPC status, as the server sent it or as the client made it.
    pub fn status(&self) -> &Status {
        match self {
            Self::InsufficientCredits { status, .. }
            | Self::SpendLimitReached { status, .. }
            | Self::InvalidArgument { status, .. }
            | Self::Unauthenticated { status }
            | Self::PermissionDenied { status }
            | Self::NotFound { status, .. }
            | Self::RequestIdReused { status }
            | Self::AlreadyExists { status, .. }
            | Self::FailedPrecondition { status, .. }
            | Self::Overloaded { status }
            | Self::Unavailable { status }
            | Self::TimedOut { status }
            | Self::Config { status }
            | Self::Other { status } => status,
        }
    }

    /// The gRPC code. A broken connection is `Unavailable`.
    pub fn code(&self) -> Code {
        self.status().code()
    }

    /// The cause, for people.
    pub fn message(&self) -> &str {
        self.status().message()
    }

    /// The exact cause that the server named, or `Unspecified` if the error is not the server's.
    pub fn reason(&self) -> ErrorReason {
        self.status()
            .get_details_error_info()
            .and_then(|info| ErrorReason::from_name(&info.reason))
            .unwrap_or_default()
    }

    /// The figures that come with the reason, as text. [`ErrorReason`] lists the keys.
    pub fn metadata(&self) -> BTreeMap<String, String> {
        let info = self.status().get_details_error_info();
        info.into_iter().flat_map(|info| info.metadata).collect()
    }

    /// Whether the same call may succeed later. Repeat it with the same request id, because an
    /// earlier attempt may have taken effect.
    pub fn is_transient(&self) -> bool {
        matches!(
            self,
            Self::Overloaded { .. } | Self::Unavailable { .. } | Self::TimedOut { .. }
        )
    }

    pub(crate) fn config(message: impl Into<String>) -> Self {
        let status = Status::invalid_argument(message);
        Self::Config { status }
    }

    pub(crate) fn unreachable(cause: &dyn std::error::Error) -> Self {
        let mut message = format!("cannot reach the server: {}", root_cause(cause));
        if let Some((_, advice)) = TLS_ADVICE.iter().find(|(sign, _)| message.contains(sign)) {
            message = format!("{message}: {advice}");
        }
        let status = Status::unavailable(message);
        Self::Unavailable { status }
    }
}

/// The TLS library's errors name no remedy.
const TLS_ADVICE: &[(&str, &str)] = &[
    (
        "CaUsedAsEndEntity",
        "the server's certificate is marked as an authority, as `openssl req -x509` does by default: \
         make it with -addext basicConstraints=critical,CA:FALSE -addext subjectAltName=DNS:HOST",
    ),
    (
        "not valid for",
        "the server's certificate needs the host in its subjectAltName",
    ),
    (
        "UnknownIssuer",
        "give the authority of the server's certificate as the CA certificate",
    ),
    (
        "InvalidContentType",
        "the server does not speak TLS: connect with http://",
    ),
    (
        "CertificateRequired",
        "the server wants a client certificate",
    ),
    (
        "CertificateUnknown",
        "the server refuses the client's certificate, which must not be marked as an authority",
    ),
];

/// The innermost error, since the outer ones of a transport say only "transport error".
pub(crate) fn root_cause(error: &dyn std::error::Error) -> String {
    error.source().map_or_else(|| error.to_string(), root_cause)
}

/// The refusals that carry figures, if the figures can be read.
fn with_figures(reason: ErrorReason, status: &Status) -> Option<Error> {
    let metadata = status.get_details_error_info()?.metadata;
    let amount = |key| Decimal::from_str_exact(metadata.get(key)?).ok();
    match reason {
        ErrorReason::InsufficientCredits => Some(Error::InsufficientCredits {
            currency: metadata.get("currency")?.clone(),
            available: amount("available")?,
            required: amount("required")?,
            status: status.clone(),
        }),
        ErrorReason::SpendLimitReached => Some(Error::SpendLimitReached {
            currency: metadata.get("currency")?.clone(),
            required: amount("required")?,
            limit: amount("limit")?,
            remaining: amount("remaining")?,
            window: IntervalUnit::from_name(metadata.get("window")?)?,
            reset_time: metadata.get("reset_time")?.parse().ok()?,
            status: status.clone(),
        }),
        _ => None,
    }
}

impl From<Status> for Error {
    fn from(status: Status) -> Self {
        // Only a status that tonic made from a transport error has a source.
        if let Some(cause) = status.source() {
            return Self::unreachable(cause);
        }
        let info = status.get_details_error_info();
        let reason = info.as_ref().map(|info| info.reason.as_str());
        let reason = reason.and_then(ErrorReason::from_name).unwrap_or_default();
        if let Some(error) = with_figures(reason, &status) {
            return error;
        }
        match status.code() {
            Code::InvalidArgument => Self::InvalidArgument {
                field: info
                    .and_then(|mut info| info.metadata.remove("field"))
                    .unwrap_or_default(),
                status,
            },
            Code::Unauthenticated => Self::Unauthenticated { status },
            Code::PermissionDenied => Self::PermissionDenied { status },
            Code::NotFound => Self::NotFound { reason, status },
            Code::AlreadyExists if reason == ErrorReason::RequestIdReused => {
                Self::RequestIdReused { status }
            }
            Code::AlreadyExists => Self::AlreadyExists { reason, status },
            Code::FailedPrecondition => Self::FailedPrecondition { reason, status },
            Code::ResourceExhausted => Self::Overloaded { status },
            Code::Unavailable => Self::Unavailable { status },
            Code::DeadlineExceeded => Self::TimedOut { status },
            // creditd sends neither. They are how a reply that was cut short ends.
            Code::Unknown | Code::Cancelled => Self::Unavailable {
                status: Status::unavailable(status.message()),
            },
            _ => Self::Other { status },
        }
    }
}

impl From<DecodeError> for Error {
    fn from(error: DecodeError) -> Self {
        let status = Status::internal(format!("cannot read the reply: {error}"));
        Self::Other { status }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.message() {
            "" => self.code().description(),
            message => message,
        })
    }
}

// The derived form would print the status's details as raw bytes.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Error")
            .field("code", &self.code())
            .field("reason", &self.reason())
            .field("message", &self.message())
            .field("metadata", &self.metadata())
            .finish()
    }
}

impl std::error::Error for Error {}
