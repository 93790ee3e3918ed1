//! Pools, sessions and values, on either database. It must never know what a table holds.

pub mod bind;
pub mod format;
pub mod log;
pub mod pools;
pub mod postgres;
pub mod select;
pub mod session;
pub mod sqlite;
pub mod url;
pub mod value;
