//! The creditd server. Programs use the `creditd-client` crate: this library is the binary's inside,
//! and may change in any release.
//!
//! Imports point one way: `cli` → `web` → `grpc` and `workers` → `engine` → `store` → `access` and
//! `webhooks` → `domain`, `cli` → `import` and `listener`, `web` → `export`, and `grpc` → `contract`.
//! The test in `layout.rs` holds them to that.

mod access;
pub mod cli;
mod clock;
mod contract;
mod domain;
mod engine;
mod export;
mod grpc;
mod import;
#[cfg(test)]
mod layout;
mod listener;
mod store;
mod web;
mod webhooks;
mod workers;
