//! Why a command did not run to its end.

use super::record::Key;
use crate::domain::values::{money::FiatCode, refusal::Refusal};

/// Why a command did not run to its end. Either way it changed nothing.
#[derive(Clone, Debug)]
pub enum Stop {
    Refused(Refusal),
    /// Load these and run it again.
    Need(Vec<Key>),
    /// Load when each of the customer's wallets is due, and run it again.
    NeedSchedule,
    /// Create the currency for this money and run it again.
    NeedCurrency(FiatCode),
}

impl From<Refusal> for Stop {
    fn from(refusal: Refusal) -> Self {
        Self::Refused(refusal)
    }
}

pub type Step<T> = Result<T, Stop>;
