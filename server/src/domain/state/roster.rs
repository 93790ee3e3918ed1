//! Who holds each slot of a subscription.

use std::collections::BTreeSet;

use minicbor::{Decode, Encode};

use crate::domain::values::ids::{CurrencyKey, SeatId, SubscriptionId};

pub const MAX_SEATS: u32 = 100_000;

/// A subscription's slots. A record of its own, because only seat changes and renewals need it.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Roster {
    #[n(0)]
    pub id: SubscriptionId,
    /// Each slot's number and holder.
    #[n(1)]
    pub slots: Vec<(u32, Option<SeatId>)>,
    /// The numbers of removed slots. They are used again first, with what they had spent, so that
    /// removing and adding a seat makes no credits.
    #[n(2)]
    pub removed: Vec<u32>,
    /// The slots that are paid for, while a change without proration has made them differ.
    #[n(3)]
    pub in_force: Option<Vec<u32>>,
    /// Every currency that the slots' own wallets have had.
    #[cbor(n(4), default)]
    pub currencies: BTreeSet<CurrencyKey>,
}

impl Roster {
    pub fn new(id: SubscriptionId, seats: u32, holders: &[SeatId]) -> Self {
        Self {
            id,
            slots: (0..seats)
                .map(|slot| (slot, holders.get(slot as usize).cloned()))
                .collect(),
            removed: Vec::new(),
            in_force: None,
            currencies: BTreeSet::new(),
        }
    }

    pub fn holders(&self) -> impl Iterator<Item = &SeatId> {
        self.slots.iter().filter_map(|(_, holder)| holder.as_ref())
    }

    /// Every slot that there has been: its number, the seat id under which its credits are kept, and
    /// whether it is paid for.
    pub fn owners(&self) -> impl Iterator<Item = (u32, SeatId, bool)> {
        let in_force = self.in_force.as_deref().map(BTreeSet::from_iter);
        let present = self
            .slots
            .iter()
            .map(|(slot, holder)| (*slot, holder.clone(), true));
        let removed = self.removed.iter().map(|&slot| (slot, None, false));
        present
            .chain(removed)
            .map(move |(slot, holder, is_present)| {
                (
                    slot,
                    holder.unwrap_or_else(|| SeatId::vacant(self.id, slot)),
                    in_force
                        .as_ref()
                        .map_or(is_present, |slots| slots.contains(&slot)),
                )
            })
    }

    pub fn owner(&self, slot: u32) -> SeatId {
        self.slots
            .iter()
            .find(|(number, _)| *number == slot)
            .and_then(|(_, holder)| holder.clone())
            .unwrap_or_else(|| SeatId::vacant(self.id, slot))
    }

    pub fn position(&self, holder: Option<&SeatId>) -> Option<usize> {
        self.slots
            .iter()
            .position(|(_, other)| other.as_ref() == holder)
    }
}
