//! What commands and due work do to the state. A rule is a function in the file named for it.
//!
//! `subscriptions` and `usage` call `credits`, which calls neither.

pub mod audit;
#[cfg(test)]
mod audit_tests;
pub mod command;
pub mod credits;
pub mod due;
#[cfg(test)]
mod due_tests;
pub mod finish;
#[cfg(test)]
mod finish_tests;
pub mod run;
#[cfg(test)]
mod run_tests;
pub mod subscriptions;
pub mod usage;
