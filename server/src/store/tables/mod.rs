//! How records, entries and tenants lie in their rows. It must never run a statement.

pub mod entries;
pub mod outbox;
pub mod postings;
pub mod records;
pub mod sheets;
pub mod table;
pub mod tenant;
