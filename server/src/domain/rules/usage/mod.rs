//! From usage events to charges.

pub mod ingestion;
pub mod rating;
pub mod summary;
pub mod tariff;
