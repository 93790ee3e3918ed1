//! Lists, and the rows that belong to no customer's state. It must never write that state, which
//! only a batch does.

mod api_keys;
mod catalog;
pub mod entry_filter;
pub mod events;
mod ledger;
pub mod lists;
mod profiles;
mod seal;
mod wallet_ledger;
pub mod webhooks;
