//! A seat's credits follow its slot from holder to holder.

use super::VACANT;
use crate::model::{
    Grant, Life, Model,
    command::{Refusal, Seat},
};

impl Model {
    pub(in crate::model) fn assign(
        &mut self,
        seat: Seat,
        replaces: Option<Seat>,
    ) -> Result<(), Refusal> {
        let slot = self.slot_of(replaces.unwrap_or(VACANT));
        let mut reasons = Refusal::new();
        if self.slot_of(seat).is_some() {
            reasons.push("SEAT_ALREADY_ASSIGNED");
        }
        if slot.is_none() {
            reasons.push(replaces.map_or("NO_VACANT_SEAT", |_| "SEAT_NOT_FOUND"));
        }
        let slot = slot.filter(|_| reasons.is_empty()).ok_or(reasons)?;
        self.hand_on(slot, seat);
        Ok(())
    }

    pub(in crate::model) fn unassign(&mut self, seat: Seat) -> Result<(), Refusal> {
        let slot = self.slot_of(seat);
        self.hand_on(slot.ok_or(vec!["SEAT_NOT_FOUND"])?, VACANT);
        Ok(())
    }

    /// Who holds the slot that a grant went with, while the grant would still be live.
    pub(in crate::model) fn next_holder(&mut self, id: usize) -> Option<Seat> {
        let grant = &self.grants[id];
        let slot = grant.slot.filter(|_| {
            grant.life == Life::Transferred && grant.expiry.is_none_or(|expiry| expiry > self.now)
        })?;
        Some(self.slot(slot).holder)
    }

    fn hand_on(&mut self, slot: usize, seat: Seat) {
        let old = std::mem::replace(&mut self.slot(slot).holder, seat);
        self.wallet(old).departed = true;
        self.join(seat);
        for id in self.grant_ids(|grant| grant.slot == Some(slot) && grant.life == Life::Live) {
            let moved = Grant {
                seat,
                ..self.grants[id].clone()
            };
            self.close(id, Life::Transferred);
            self.grants.push(moved);
        }
    }
}
