//! Messages to and from the domain. It must never know a service or a layer, or call the engine.

pub mod admin;
pub mod bill;
pub mod caller;
pub mod catalog;
pub mod currency;
mod effects;
pub mod enums;
pub mod error;
pub mod event;
pub mod history;
pub mod mask;
pub mod meter;
pub mod notification;
pub mod page;
pub mod parse;
pub mod plan;
pub mod policy;
pub mod price;
pub mod print;
pub mod printer;
pub mod reply_size;
pub mod report;
pub mod subscription;
pub mod webhook;
