//! A wallet's recent automatic top-ups.

use minicbor::{Decode, Encode};

use crate::domain::values::{ids::InvoiceId, time::Time};

#[derive(Clone, Debug, Default, PartialEq, Encode, Decode)]
pub struct TopUps {
    /// When those of the last 24 hours were made, oldest first.
    #[n(0)]
    pub recent: Vec<Time>,
    /// The invoice of the last one.
    #[n(1)]
    pub invoice: Option<InvoiceId>,
    #[n(2)]
    pub cancelled: Option<Time>,
    /// When a guard stops holding back a top-up that is needed.
    #[n(3)]
    pub retry: Option<Time>,
}
