//! A seat's credits follow its slot from holder to holder.

use std::mem::take;

use super::VACANT;
use crate::model::{
    Model,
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

    fn hand_on(&mut self, slot: usize, seat: Seat) {
        let old = std::mem::replace(&mut self.slot(slot).holder, seat);
        let old = self.wallet(old);
        (old.departed, old.cycle) = (true, None);
        old.turn_period(false);
        let (counters, allowance) = (take(&mut old.counters), take(&mut old.allowance));
        let resumed_month = old.resumed_month;
        self.join(seat);
        let new = self.wallet(seat);
        (new.counters, new.allowance, new.resumed_month) = (counters, allowance, resumed_month);
        for id in self.grant_ids(|grant| grant.slot == Some(slot)) {
            self.grants[id].seat = seat;
        }
    }
}
