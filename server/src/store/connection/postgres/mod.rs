//! Postgres: finding a server that takes writes, and keeping connections to it that answer.

mod address;
mod hosts;
pub mod link;
pub mod open;
pub mod pool;
mod settings;
mod survey;
