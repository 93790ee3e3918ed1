//! From usage events to charges.

pub mod charging;
#[cfg(test)]
mod charging_tests;
pub mod ingestion;
#[cfg(test)]
mod ingestion_tests;
pub mod late;
pub mod level;
#[cfg(test)]
mod level_tests;
pub mod metering;
pub mod rating;
#[cfg(test)]
mod rating_tests;
pub mod standing;
#[cfg(test)]
mod standing_tests;
pub mod summary;
#[cfg(test)]
mod summary_tests;
pub mod tariff;
#[cfg(test)]
mod tariff_tests;
