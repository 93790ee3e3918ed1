//! Records to requests: a row's typed values, its id, and the call that sends it. It must never
//! know the order of the passes.

pub mod events;
pub mod grants;
pub mod identity;
pub mod kind;
mod one_by_one;
pub mod reader;
pub mod row;
pub mod subscriptions;
