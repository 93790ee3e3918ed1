//! The dashboard's pages, one file for each subject. They only read: `actions` does the rest.

pub mod bills;
pub mod catalog;
pub mod customer;
pub mod customers;
pub mod events;
pub mod export;
pub mod failure;
mod first_steps;
pub mod grants;
mod heading;
pub mod keys;
pub mod ledger;
mod listing;
pub mod overview;
mod refusal;
pub mod shell;
pub mod subscriptions;
pub mod usage;
mod wallet;
pub mod webhooks;
