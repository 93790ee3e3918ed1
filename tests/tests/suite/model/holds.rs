//! Holds, and what becomes of their credits.

use super::{
    Life, Model,
    command::{Cents, Invoice, NewHold, Outcome, Refusal, Reply, Seat, Time},
    overage::take,
    refuse,
    spending::{Spend, Stamp},
};

#[derive(Clone)]
pub struct Hold {
    pub spender: Seat,
    pub stamp: Stamp,
    pub shares: Vec<(usize, Cents)>,
    pub on_overage: Cents,
    /// Its overage would have been repaid or settled by hand since, had it been a debit.
    pub overtaken: bool,
    pub expiry: Option<Time>,
    pub invoice: Option<Invoice>,
    pub end: Option<End>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum End {
    Captured,
    Released,
    TimedOut,
}

impl Hold {
    pub fn on_grants(&self) -> Cents {
        self.shares.iter().map(|(_, share)| share).sum()
    }

    pub fn amount(&self) -> Cents {
        self.on_grants() + self.on_overage
    }
}

impl Model {
    pub fn open_holds(&self, wanted: impl Fn(&Hold) -> bool) -> Vec<usize> {
        let ids = (0..self.holds.len()).filter(|&id| self.holds[id].end.is_none());
        ids.filter(|&id| wanted(&self.holds[id])).collect()
    }

    /// How much of a grant is in open holds.
    pub(super) fn held(&self, grant: usize) -> Cents {
        let open = self.holds.iter().filter(|hold| hold.end.is_none());
        let shares = open
            .flat_map(|hold| &hold.shares)
            .filter(|(id, _)| *id == grant);
        shares.map(|(_, share)| share).sum()
    }

    pub(super) fn hold(&mut self, new: &NewHold) -> Outcome {
        let spend = self.spend_for(new.seat);
        let admitted = self.admit(spend, new.amount, new.partial);
        let mentioned = self.mention(new.invoice.filter(|_| spend.is_some()));
        let taken = match (admitted, mentioned) {
            (Err(first), Err(second)) => return Err([first, second].concat()),
            (admitted, mentioned) => mentioned.and(admitted)?,
        };
        if let Some(spend) = spend {
            let (shares, on_overage) = self.draw(spend, taken);
            self.holds.push(Hold {
                spender: new.seat,
                stamp: self.stamp(spend.wallet),
                shares,
                on_overage,
                overtaken: false,
                expiry: new.ttl.map(|ttl| self.now + ttl),
                invoice: new.invoice,
                end: None,
            });
        }
        let uncovered = new.amount - taken;
        Ok(Reply::Took { taken, uncovered })
    }

    pub(super) fn capture(&mut self, id: usize, amount: Option<Cents>) -> Outcome {
        let hold = &self.holds[id];
        match hold.end {
            Some(End::Captured) => return refuse("HOLD_CAPTURED"),
            Some(End::Released) => return refuse("HOLD_RELEASED"),
            Some(End::TimedOut) => return refuse("HOLD_TIMED_OUT"),
            None => {}
        }
        let spend = Spend {
            wallet: hold.stamp.wallet,
            spender: Some(hold.spender),
            meter: None,
        };
        let (taken, stamp) = (amount.unwrap_or(hold.amount()), hold.stamp);
        if taken > hold.amount() {
            self.admit(Some(spend), taken - hold.amount(), false)?;
        }

        let (hold, mut rest) = (&mut self.holds[id], taken);
        let shares = hold.shares.iter_mut();
        let shares = shares.map(|(grant, held)| (*grant, take(held, &mut rest)));
        let held = (shares.collect(), take(&mut hold.on_overage, &mut rest));
        let charge = self.new_charge();
        self.book(charge, spend, stamp, held);
        let further = self.draw(spend, rest);
        self.book(charge, spend, self.stamp(spend.wallet), further);
        self.give_back(id, End::Captured);
        let uncovered = 0;
        Ok(Reply::Took { taken, uncovered })
    }

    pub(super) fn release(&mut self, id: usize) -> Result<(), Refusal> {
        match self.holds[id].end {
            Some(End::Captured) => return refuse("HOLD_CAPTURED"),
            Some(_) => {}
            None => self.give_back(id, End::Released),
        }
        Ok(())
    }

    /// Ends a hold. Its credits undergo what they missed.
    pub(super) fn give_back(&mut self, id: usize, end: End) {
        self.holds[id].end = Some(end);
        while let Some((grant, share)) = self.holds[id].shares.pop() {
            let share = self.after_decrease(grant, share);
            match self.grants[grant].life {
                Life::Live => self.grants[grant].left += share,
                Life::Expired => self.roll(grant, share),
                _ => {}
            }
        }
    }
}
