//! The caller's own words and data on a grant, debit, hold or refund.

use std::collections::BTreeMap;

use minicbor::{Decode, Encode};

pub type Metadata = BTreeMap<String, String>;

#[derive(Clone, Debug, Default, PartialEq, Encode, Decode)]
pub struct Note {
    #[n(0)]
    pub description: String,
    #[n(1)]
    pub reference: String,
    #[n(2)]
    pub metadata: Metadata,
}

impl Note {
    /// This note, with what it leaves empty taken from `source`.
    pub fn or(&self, source: &Self) -> Self {
        let pick = |own: &String, other: &String| {
            if own.is_empty() {
                other.clone()
            } else {
                own.clone()
            }
        };
        let mut metadata = source.metadata.clone();
        metadata.extend(self.metadata.clone());
        Self {
            description: pick(&self.description, &source.description),
            reference: pick(&self.reference, &source.reference),
            metadata,
        }
    }
}
