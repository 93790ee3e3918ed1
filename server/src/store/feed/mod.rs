//! Each tenant's numbered notifications, from the outbox to a reader's page. It must never know who
//! reads them.

pub mod pages;
mod relay;
