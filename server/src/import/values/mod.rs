//! Numbers and times as people write them. It must never know files or columns.

pub mod convention;
pub mod number;
pub mod time;
