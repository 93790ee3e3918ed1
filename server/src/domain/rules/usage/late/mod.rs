//! An event that arrives within the grace ends as if it had arrived on time.
//!
//! A wallet keeps its [`past`]. A late event [`claim`]s credits in the [`timeline`] from its own time
//! on, the claims undergo each [`change`] since, and [`correction`] enters where they end up.

pub mod change;
pub mod claim;
pub mod correction;
#[cfg(test)]
mod limit_tests;
pub mod past;
pub mod spend;
#[cfg(test)]
mod spend_tests;
pub mod timeline;
