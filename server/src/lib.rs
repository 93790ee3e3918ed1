//! The creditd server. Programs use the `creditd-client` crate: this library is the binary's inside,
//! and may change in any release.
//!
//! Calls point one way: `cli`, `grpc` and `workers` → `engine` → `store` → `domain`.

mod access;
pub mod cli;
mod clock;
mod domain;
mod engine;
mod grpc;
mod import;
mod store;
mod webhooks;
mod workers;
