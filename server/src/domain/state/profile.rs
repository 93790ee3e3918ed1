//! What the caller says about a customer. No rule reads it.

use crate::domain::values::{ids::CustomerId, note::Metadata};

#[derive(Clone, Debug, PartialEq)]
pub struct Profile {
    pub id: CustomerId,
    pub name: String,
    pub metadata: Metadata,
}

impl Profile {
    pub fn blank(id: CustomerId) -> Self {
        Self {
            id,
            name: String::new(),
            metadata: Metadata::new(),
        }
    }
}
