//! The rules of credits, as pure functions. They never know of I/O, SQL, protobuf or the clock.
//!
//! Imports point one way: `rules` and `rollups` → `state` → `catalog` → `values`.
//!
//! Types that derive `Encode` are stored. Their field numbers are part of the database format: never
//! reuse one, and make a new field an `Option` or give it a `default`.

pub mod catalog;
pub mod rollups;
pub mod rules;
#[cfg(test)]
mod scenario;
#[cfg(test)]
mod simulation;
pub mod state;
pub mod values;
