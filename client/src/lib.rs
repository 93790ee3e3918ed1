#![doc = include_str!("../README.md")]
#![warn(missing_docs)]

mod builder;
mod call;
mod client;
mod error;
mod items;
mod json;
mod reservation;
mod retry;
mod types;
mod usage;
mod watch;
mod webhook;
mod wire;

pub use builder::ClientBuilder;
pub use chrono::{DateTime, Utc};
pub use client::{Client, Credentials, Transport};
pub use error::{Error, Result};
pub use items::Items;
pub use reservation::{Paid, Reservation};
pub use rust_decimal::Decimal;
pub use tonic::{self, Code};
pub use types::*;
pub use usage::{FailedEvent, SendError, UsageReport, UsageSender};
pub use watch::Watch;
pub use webhook::{WebhookError, WebhookVerifier};
pub use wire::DecodeError;

/// The messages as they are on the wire, and the raw tonic clients.
///
/// Each message converts to its typed twin with `TryFrom`, and back with `From`.
/// [`Client::transport`] connects a raw client.
///
/// A release may add fields and enum values, and these types are not `#[non_exhaustive]`. So end a
/// literal with `..Default::default()` and a pattern with `..`, and give a `match` a wildcard arm.
/// Do not rely on a message being `Copy`, `Eq` or `Hash`, which a new field may end.
///
/// ```
/// use creditd_client::proto::{Hold, HoldState};
///
/// let hold = Hold { amount: "5".into(), state: HoldState::Open.into(), ..Default::default() };
/// let Hold { amount, .. } = &hold;
/// let reserved = match hold.state() {
///     HoldState::Open => amount,
///     _ => "0",
/// };
/// assert_eq!(reserved, "5");
/// ```
#[allow(missing_docs, reason = "tonic does not document all that it generates")]
pub mod proto {
    tonic::include_proto!("creditd.v1");

    /// The encoded `google.protobuf.FileDescriptorSet` of the API, with its imports, comments and
    /// custom options.
    pub const FILE_DESCRIPTOR_SET: &[u8] =
        include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));
}
