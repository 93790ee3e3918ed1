//! How grants begin, change size and end.

use chrono::TimeDelta;

use super::{
    Model,
    command::{Cents, Invoice, Meter, NewGrant, PACK, Refusal, SHARED, Seat, Time},
    refuse,
    spending::ENDLESS,
};

#[derive(Clone)]
pub struct Grant {
    pub seat: Seat,
    pub origin: Origin,
    pub life: Life,
    pub amount: Cents,
    /// Neither spent nor held.
    pub left: Cents,
    pub priority: i32,
    pub start: Time,
    pub expiry: Option<Time>,
    pub invoice: Option<Invoice>,
    pub only_for: Option<Meter>,
    /// Held credits that a decrease takes if they are released.
    pub owed: Cents,
    /// A prorated change issued it.
    pub is_increase: bool,
    /// The subscription's slot that it belongs to.
    pub slot: Option<usize>,
    /// The boundary at which it would have rolled over, once that has passed.
    pub missed: Option<i64>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    Caller,
    Refund,
    TopUp,
    Trial,
    Allowance,
    Rolled { count: i32 },
}

#[derive(Clone, Copy, PartialEq)]
pub enum Life {
    Pending,
    Live,
    Expired,
    Voided,
}

impl Grant {
    pub fn roll_count(&self) -> i32 {
        match self.origin {
            Origin::Rolled { count } => count,
            _ => 0,
        }
    }
}

impl Model {
    pub(super) fn grant_ids(&self, wanted: impl Fn(&Grant) -> bool) -> Vec<usize> {
        let ids = 0..self.grants.len();
        ids.filter(|&id| wanted(&self.grants[id])).collect()
    }

    /// A grant on default terms that starts now, for the caller to amend and [`Self::add`].
    pub(super) fn draft(&self, seat: Seat, amount: Cents, origin: Origin) -> Grant {
        Grant {
            seat,
            origin,
            life: Life::Pending,
            amount,
            left: amount,
            priority: 50,
            start: self.now,
            expiry: None,
            invoice: None,
            only_for: None,
            owed: 0,
            is_increase: false,
            slot: None,
            missed: None,
        }
    }

    pub(super) fn add(&mut self, grant: Grant) {
        let waits = grant.invoice.is_some() || grant.start > self.now;
        self.wallet(grant.seat);
        self.grants.push(grant);
        if !waits {
            self.start(self.grants.len() - 1);
        }
    }

    pub(super) fn start(&mut self, id: usize) {
        let days = self.setup.expiry_days;
        let by_policy = days.map(|days| self.now + TimeDelta::days(days.into()));
        let grant = &mut self.grants[id];
        grant.life = Life::Live;
        grant.expiry = grant.expiry.or(by_policy);
        let grant = self.grants[id].clone();
        if grant
            .slot
            .is_some_and(|slot| self.is_allowance(&grant, slot))
        {
            self.wallet(grant.seat).allowance += grant.amount;
        }
        if !matches!(grant.origin, Origin::Refund | Origin::Rolled { .. }) {
            self.arrivals.push(id);
        }
    }

    pub(super) fn start_paid(&mut self, id: usize) {
        let (now, period) = (self.now, self.setup.plans.period);
        let grant = &mut self.grants[id];
        if let Some(expiry) = grant.expiry.filter(|&expiry| expiry <= now) {
            grant.slot = None;
            grant.expiry = Some(match grant.origin {
                Origin::Allowance => period.after(now, 1),
                _ => now + (expiry - grant.start),
            });
        }

        self.start(id);
    }

    pub(super) fn grant(&mut self, new: &NewGrant) -> Result<(), Refusal> {
        self.mention(new.invoice)?;
        if !self.wallets.contains_key(new.seat) {
            self.create_wallet(new.seat, None);
        }
        self.add(Grant {
            priority: new.priority.unwrap_or(if new.bought { 50 } else { 25 }),
            start: new.start.unwrap_or(self.now),
            expiry: new.expiry,
            invoice: new.invoice,
            only_for: new.only_for,
            ..self.draft(new.seat, new.amount, Origin::Caller)
        });
        Ok(())
    }

    pub(super) fn create_wallet(&mut self, seat: Seat, initial: Option<Cents>) {
        let wallet = self.wallet(seat);
        (wallet.inactive, wallet.departed) = (false, false);
        wallet.made_by_operator = true;
        if let (Some(amount), false) = (initial, wallet.had_initial_amount) {
            wallet.had_initial_amount = true;
            self.add(Grant {
                priority: 25,
                ..self.draft(seat, amount, Origin::Caller)
            });
        }
    }

    pub(super) fn purchase(&mut self, packs: i64) {
        self.add(self.draft(SHARED, packs * PACK, Origin::Caller));
    }

    pub(super) fn adjust(&mut self, id: usize, amount: Cents) -> Result<(), Refusal> {
        let grant = &mut self.grants[id];
        let rise = amount - grant.amount;
        if !matches!(grant.life, Life::Pending | Life::Live) {
            return refuse("GRANT_ENDED");
        }
        if grant.left + rise < 0 {
            return refuse("GRANT_IN_USE");
        }
        grant.amount = amount;
        grant.left += rise;
        if grant.life == Life::Live && rise > 0 {
            self.repay(id, rise, true);
        }
        Ok(())
    }

    pub(super) fn void(&mut self, id: usize) {
        let grant = &mut self.grants[id];
        if matches!(grant.life, Life::Pending | Life::Live) {
            grant.life = Life::Voided;
            grant.left = 0;
        }
        self.undo_repayments(id, ENDLESS);
    }

    /// Ends a grant, and returns what was left for the caller to account for.
    pub(super) fn close(&mut self, id: usize, life: Life) -> Cents {
        self.grants[id].life = life;
        std::mem::take(&mut self.grants[id].left)
    }

    pub(super) fn expire(&mut self, id: usize) {
        let left = self.close(id, Life::Expired);
        self.wallet(self.grants[id].seat).expired += left;
    }
}
