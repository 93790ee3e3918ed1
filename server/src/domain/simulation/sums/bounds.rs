//! Amounts of money that the laws fix only within bounds.

use crate::domain::values::amount::Amount;

/// Covers the twelfth decimal, where the sums here round down.
pub const DUST: Amount = Amount::from_raw(1_000);
pub const ENDLESS: Amount = Amount::TOTAL_LIMIT;

/// An amount that is known only to lie between two others.
#[derive(Clone, Copy, Debug)]
pub struct Bounds {
    pub low: Amount,
    pub high: Amount,
}

impl Bounds {
    pub fn exactly(amount: Amount) -> Self {
        Self::around(amount, Amount::ZERO)
    }

    pub fn around(amount: Amount, slack: Amount) -> Self {
        Self {
            low: amount - slack,
            high: amount + slack,
        }
    }

    pub fn plus(self, amount: Amount) -> Self {
        Self {
            low: self.low + amount,
            high: self.high + amount,
        }
    }
}

pub fn spell(Bounds { low, high }: Bounds) -> String {
    match (low <= -ENDLESS, high - low <= DUST) {
        (true, _) => format!("at most {high}"),
        (_, true) => low.to_string(),
        _ => format!("{low} to {high}"),
    }
}
