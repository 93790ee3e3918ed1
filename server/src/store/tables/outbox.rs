//! The outbox's rows.

use minicbor::{Decode, Encode};

use crate::domain::{
    state::alert::Notice,
    values::ids::{CustomerId, Sequence},
};

/// One customer's news in one commit. An outbox row is these, one after another.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Bulletin {
    #[n(0)]
    pub customer: CustomerId,
    /// The commit wrote the `count` entries that follow this one.
    #[n(1)]
    pub after: Sequence,
    #[n(2)]
    pub count: u32,
    #[n(3)]
    pub notices: Vec<Notice>,
}
