//! The Rust client for creditd.

/// The messages as they are on the wire, and the raw tonic clients.
pub mod proto {
    tonic::include_proto!("creditd.v1");
}
