//! What is left to refund of a debit.

use minicbor::{Decode, Encode};

use super::{ledger::Allocation, lot::LotPosition, spending::Counted};
use crate::domain::values::{
    amount::Amount,
    ids::{DebitId, WalletKey},
};

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub enum Part {
    #[n(0)]
    Grant(#[n(0)] Allocation),
    #[n(1)]
    Overage(#[n(0)] LotPosition, #[n(1)] Amount),
    #[n(2)]
    Unlimited(#[n(0)] Amount),
    /// What the shared wallet paid for a seat.
    #[n(3)]
    Overflow(#[n(0)] Box<Debit>),
}

/// What is left to refund of a debit. Most debits are never refunded and have no such record:
/// their ledger entries tell the same.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Debit {
    #[n(0)]
    pub id: DebitId,
    #[n(1)]
    pub wallet: WalletKey,
    #[n(2)]
    pub counted: Counted,
    /// In the order in which they were taken.
    #[n(3)]
    pub parts: Vec<Part>,
    /// How much of it, from the start, was held in a period before that of its entries.
    #[cbor(n(4), default)]
    pub early: Amount,
}

impl Part {
    pub fn amount(&self) -> Amount {
        match *self {
            Self::Grant(Allocation { amount, .. })
            | Self::Overage(_, amount)
            | Self::Unlimited(amount) => amount,
            Self::Overflow(ref debit) => debit.refundable(),
        }
    }

    /// Takes `amount`, which is no more than the part has, off its end.
    pub fn split_off(&mut self, amount: Amount) -> Self {
        match self {
            Self::Grant(allocation) => Self::Grant(allocation.split_off(amount)),
            Self::Overage(at, own) => {
                *own -= amount;
                Self::Overage(
                    LotPosition {
                        offset: at.offset + *own,
                        ..*at
                    },
                    amount,
                )
            }
            Self::Unlimited(own) => {
                *own -= amount;
                Self::Unlimited(amount)
            }
            Self::Overflow(debit) => {
                let parts = Vec::from_iter(debit.pop(amount).into_iter().rev());
                Self::Overflow(Box::new(Debit {
                    parts,
                    ..Debit::clone(debit)
                }))
            }
        }
    }
}

impl Debit {
    pub fn new(id: DebitId, wallet: WalletKey) -> Self {
        Self {
            id,
            wallet,
            counted: Counted::default(),
            parts: Vec::new(),
            early: Amount::ZERO,
        }
    }

    pub fn refundable(&self) -> Amount {
        self.parts.iter().map(Part::amount).sum()
    }

    pub fn has_overflow(&self) -> bool {
        self.parts
            .iter()
            .any(|part| matches!(part, Part::Overflow(_)))
    }

    /// Adds a further charge, joined to the last where it continues it.
    pub fn push(&mut self, part: Part) {
        match (self.parts.last_mut(), part) {
            (Some(Part::Grant(last)), Part::Grant(next)) if last.grant == next.grant => {
                last.merge(next)
            }
            (Some(Part::Overage(at, last)), Part::Overage(next, amount))
                if at.lot == next.lot && at.offset + *last == next.offset =>
            {
                *last += amount
            }
            (Some(Part::Unlimited(last)), Part::Unlimited(amount)) => *last += amount,
            (_, part) => self.parts.push(part),
        }
    }

    /// Takes `amount` off the end, last part first.
    fn pop(&mut self, mut amount: Amount) -> Vec<Part> {
        let mut taken = Vec::new();
        while amount.is_positive()
            && let Some(last) = self.parts.last_mut()
        {
            let part = last.split_off(amount.min(last.amount()));
            amount -= part.amount();
            taken.push(part);
            self.parts.pop_if(|last| last.amount().is_zero());
        }
        taken
    }
}
