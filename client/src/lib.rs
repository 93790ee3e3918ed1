//! The Rust client for creditd.

#![warn(missing_docs)]

mod builder;
mod call;
mod client;
mod error;
mod items;
mod retry;
mod types;
mod watch;
mod wire;

pub use builder::ClientBuilder;
pub use chrono::{DateTime, Utc};
pub use client::{Client, Credentials, Transport};
pub use error::{Error, Result};
pub use items::Items;
pub use rust_decimal::Decimal;
pub use tonic::{self, Code};
pub use types::*;
pub use watch::Watch;
pub use wire::DecodeError;

/// The messages as they are on the wire, and the raw tonic clients.
///
/// Each message converts to its typed twin with `TryFrom`, and back with `From`.
/// [`Client::transport`] connects a raw client.
#[allow(missing_docs, reason = "tonic does not document all that it generates")]
pub mod proto {
    tonic::include_proto!("creditd.v1");

    /// The encoded `google.protobuf.FileDescriptorSet` of the API, with its imports, comments and
    /// custom options.
    pub const FILE_DESCRIPTOR_SET: &[u8] =
        include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));
}
