//! Who holds each slot of a subscription.

use minicbor::{Decode, Encode};

use crate::domain::values::ids::{SeatId, SubscriptionId};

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
}

impl Roster {
    pub fn new(id: SubscriptionId, seats: u32, holders: &[SeatId]) -> Self {
        Self {
            id,
            slots: (0..seats)
                .map(|slot| (slot, holders.get(slot as usize).cloned()))
                .collect(),
            removed: Vec::new(),
        }
    }

    pub fn holders(&self) -> impl Iterator<Item = &SeatId> {
        self.slots.iter().filter_map(|(_, holder)| holder.as_ref())
    }

    /// The seat ids under which the slots' credits are kept.
    pub fn owners(&self) -> impl Iterator<Item = SeatId> {
        self.slots.iter().map(|(slot, holder)| {
            holder
                .clone()
                .unwrap_or_else(|| SeatId::vacant(self.id, *slot))
        })
    }

    pub fn removed_owners(&self) -> impl Iterator<Item = SeatId> {
        self.removed
            .iter()
            .map(|&slot| SeatId::vacant(self.id, slot))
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
