//! What a tenant defines: currencies, policies, meters, prices and plans. It never knows of a customer.

pub mod currency;
pub mod meter;
pub mod plan;
pub mod policy;
pub mod price;
pub mod versions;
