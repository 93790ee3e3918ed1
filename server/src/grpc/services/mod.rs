//! One file per service, and what they share. It must never know the layers, or hold a rule of
//! credits.

mod admin;
pub mod api;
mod billing;
mod catalog;
mod credit;
mod currency;
mod customer;
mod generated;
pub mod health;
mod ledger;
mod list;
mod meter;
mod notification;
mod plan;
mod routes;
mod subscription;
mod sums;
mod usage;
mod wallet;
mod watch;
mod webhook;
