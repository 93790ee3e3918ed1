//! Sheets and postings: folding customers' records into them, reading them and checking them. It
//! must never know when a fold is due.

pub mod backlog;
mod check;
pub mod fold;
mod records;
pub mod search;
mod sums;
pub mod watermark;
