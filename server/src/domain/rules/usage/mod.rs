//! From usage events to charges.

pub mod ingestion;
#[cfg(test)]
mod ingestion_tests;
pub mod level;
#[cfg(test)]
mod level_tests;
pub mod rating;
#[cfg(test)]
mod rating_tests;
pub mod summary;
#[cfg(test)]
mod summary_tests;
pub mod tariff;
#[cfg(test)]
mod tariff_tests;
