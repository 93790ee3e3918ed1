//! What a rehearsal would have done to credits and money.

use std::collections::BTreeMap;

use super::{bill::Bill, charge::OverageCharge, ledger::Balance};
use crate::domain::values::ids::WalletKey;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Effects {
    /// Before, and after.
    pub balances: BTreeMap<WalletKey, (Balance, Balance)>,
    pub new_bills: Vec<Bill>,
    /// Those whose payment it confirms or cancels.
    pub resolved_bills: Vec<Bill>,
    pub charges: Vec<OverageCharge>,
}
