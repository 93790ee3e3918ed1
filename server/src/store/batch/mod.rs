//! The engine's load and commit of many customers at once, in each database's dialect. It must
//! never know why a record changed.

mod arrays;
mod changes;
pub mod commit;
pub mod customer;
mod load;
pub mod lookup;
mod postgres;
pub mod recent;
mod sqlite;
