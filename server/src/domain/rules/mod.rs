//! What commands and due work do to the state. A rule is a function in the file named for it.
//!
//! `subscriptions` and `usage` call `credits`, which calls neither.

pub mod command;
pub mod credits;
pub mod due;
pub mod finish;
pub mod run;
pub mod subscriptions;
pub mod usage;
