//! Debits, spending limits and refunds.

use super::{
    Grant, Life, Model, Origin,
    command::{Cents, Meter, NewDebit, NewRefund, Outcome, Refusal, Reply, SHARED, Seat, Time},
    refuse,
};

/// Something that can be refunded.
#[derive(Clone)]
pub struct Charge {
    pub wallet: Seat,
    period: u32,
    parts: Vec<Part>,
}

#[derive(Clone)]
struct Part {
    from: Purse,
    /// Not yet refunded.
    amount: Cents,
    time: Time,
    /// Whom spending limits count it against. `None` for a manual debit.
    spender: Option<Seat>,
}

#[derive(Clone, Copy)]
pub enum Purse {
    Grant(usize),
    Debt(usize),
}

/// Who spends, from where, and on what.
#[derive(Clone, Copy)]
pub struct Spend {
    pub wallet: Seat,
    pub spender: Option<Seat>,
    pub meter: Option<Meter>,
}

impl Charge {
    pub fn refundable(&self) -> Cents {
        self.parts.iter().map(|part| part.amount).sum()
    }
}

/// Stands for no limit, and leaves room to add to it.
pub const ENDLESS: Cents = Cents::MAX / 4;

impl Model {
    /// A seat's own wallet if it has one, else the shared one.
    pub(super) fn spend_for(&self, seat: Seat) -> Option<Spend> {
        let mut wallets = [seat, SHARED].into_iter();
        Some(Spend {
            wallet: wallets.find(|seat| self.wallets.contains_key(seat))?,
            spender: Some(seat),
            meter: None,
        })
    }

    fn burn_order(&self, spend: Spend) -> Vec<usize> {
        let fifo = self.rule(spend.wallet, |rules| rules.fifo) == Some(true);
        let mut ids = self.grant_ids(|grant| {
            let fits = grant.only_for.is_none() || grant.only_for == spend.meter;
            grant.seat == spend.wallet && grant.life == Life::Live && fits
        });
        ids.sort_by_key(|&id| {
            let grant = &self.grants[id];
            let urgency = (grant.priority, grant.expiry.unwrap_or(Time::MAX_UTC));
            let fresh = grant.roll_count() == 0;
            ((!fifo).then_some(urgency), grant.start, fresh, id)
        });
        ids
    }

    fn funds(&self, spend: Spend) -> Cents {
        let ids = self.burn_order(spend);
        let granted: Cents = ids.iter().map(|&id| self.grants[id].left).sum();
        granted + spend.spender.map_or(0, |_| self.headroom(spend.wallet))
    }

    /// What the spending limits still allow.
    fn room(&self, spend: Spend) -> Cents {
        let Some(spender) = spend.spender else {
            return ENDLESS;
        };
        let limits = self.rule(spend.wallet, |rules| rules.limits.clone());
        let limits = limits.into_iter().flatten();
        let rooms = limits.filter(|limit| !limit.per_seat || spender != SHARED);
        let rooms = rooms.map(|limit| {
            let counts = |seat| !limit.per_seat || seat == spender;
            let since = limit.window.start(self.now);
            let charges = self.charges.iter().filter(|c| c.wallet == spend.wallet);
            let spent = charges
                .flat_map(|charge| &charge.parts)
                .filter(|part| part.time >= since && part.spender.is_some_and(counts))
                .map(|part| part.amount);
            let holds = self.open_holds(|h| h.wallet == spend.wallet && counts(h.spender));
            let held = holds.iter().map(|&id| self.holds[id].amount());
            limit.amount - spent.chain(held).sum::<Cents>()
        });
        rooms.fold(ENDLESS, Cents::min).max(0)
    }

    pub(super) fn most(&self, spend: Spend) -> Cents {
        self.funds(spend).min(self.room(spend))
    }

    pub(super) fn spendable(&self, seat: Seat) -> Option<Cents> {
        let most = match self.wallets[seat].inactive {
            true => 0,
            false => self.most(self.spend_for(seat)?),
        };
        (most < ENDLESS).then_some(most)
    }

    /// How much of the amount a debit or hold gets.
    pub(super) fn admit(
        &self,
        spend: Option<Spend>,
        amount: Cents,
        partial: bool,
    ) -> Result<Cents, Refusal> {
        if spend.is_some_and(|spend| self.wallets[spend.wallet].inactive) {
            return refuse("WALLET_INACTIVE");
        }
        let (funds, room) = spend.map_or((0, ENDLESS), |s| (self.funds(s), self.room(s)));
        let bars = [
            (funds, "INSUFFICIENT_CREDITS"),
            (room, "SPEND_LIMIT_REACHED"),
        ];
        let bars = bars.iter().filter(|(most, _)| amount > *most && !partial);
        let reasons: Refusal = bars.map(|(_, reason)| *reason).collect();
        match reasons.is_empty() {
            true => Ok(amount.min(funds).min(room)),
            false => Err(reasons),
        }
    }

    /// Takes from the grants in spending order. Returns their shares, and what is left over.
    pub(super) fn draw(&mut self, spend: Spend, mut amount: Cents) -> (Vec<(usize, Cents)>, Cents) {
        let mut shares = Vec::new();
        for id in self.burn_order(spend) {
            let share = amount.min(self.grants[id].left);
            self.grants[id].left -= share;
            amount -= share;
            shares.extend((share > 0).then_some((id, share)));
        }
        (shares, amount)
    }

    pub(super) fn new_charge(&mut self, wallet: Seat) -> usize {
        self.charges.push(Charge {
            wallet,
            period: self.wallets[wallet].period,
            parts: Vec::new(),
        });
        self.charges.len() - 1
    }

    /// Adds credits that have left their grants, and overage, to a charge.
    pub(super) fn book(
        &mut self,
        charge: usize,
        spend: Spend,
        (shares, overage): (Vec<(usize, Cents)>, Cents),
    ) {
        let mut purses = Vec::new();
        for (id, share) in shares {
            self.wallet(spend.wallet).spend(share);
            purses.push((Purse::Grant(id), share));
        }
        if overage > 0 {
            purses.push((Purse::Debt(self.borrow(spend.wallet, overage)), overage));
        }
        let parts = purses.into_iter().map(|(from, amount)| Part {
            from,
            amount,
            time: self.now,
            spender: spend.spender,
        });
        self.charges[charge].parts.extend(parts);
    }

    pub(super) fn debit(&mut self, debit: &NewDebit) -> Outcome {
        let spend = self.spend_for(debit.seat).map(|spend| Spend {
            spender: spend.spender.filter(|_| !debit.manual),
            ..spend
        });
        let taken = self.admit(spend, debit.amount, debit.partial)?;
        if let Some(spend) = spend {
            let (charge, drawn) = (self.new_charge(spend.wallet), self.draw(spend, taken));
            self.book(charge, spend, drawn);
        }
        let uncovered = debit.amount - taken;
        Ok(Reply::Took { taken, uncovered })
    }

    pub(super) fn refund(&mut self, refund: &NewRefund) -> Outcome {
        let refundable = self.charges[refund.charge].refundable();
        let refunded = refund.amount.unwrap_or(refundable);
        if refunded == 0 || refunded > refundable {
            return refuse("REFUND_EXCEEDS_CHARGE");
        }
        Ok(self.undo(refund.charge, refunded, refund.reissue))
    }

    /// Undoes the end of a charge.
    pub(super) fn undo(&mut self, charge: usize, mut amount: Cents, reissue: bool) -> Reply {
        let mut refunded = amount;
        let seat = self.charges[charge].wallet;
        let (mut lapsed, mut fresh, used) = (0, 0, self.wallets[seat].used);
        for index in (0..self.charges[charge].parts.len()).rev() {
            let part = &mut self.charges[charge].parts[index];
            let share = amount.min(part.amount);
            part.amount -= share;
            amount -= share;
            match part.from {
                Purse::Grant(id) => {
                    self.wallet(seat).used -= share;
                    if self.grants[id].life == Life::Live {
                        self.grants[id].left += share;
                    } else if let Some(seat) = self.next_holder(id) {
                        self.grants.push(Grant {
                            seat,
                            life: Life::Live,
                            left: share,
                            owed: 0,
                            ..self.grants[id].clone()
                        });
                    } else if reissue {
                        self.reissue(seat, share, self.grants[id].only_for);
                    } else {
                        self.wallet(seat).expired += share;
                        lapsed += share;
                    }
                }
                Purse::Debt(id) => {
                    let (paid, forgiven) = self.cancel_debt(id, share);
                    fresh += paid;
                    refunded -= forgiven;
                }
            }
        }
        self.reissue(seat, fresh, None);
        let period = self.charges[charge].period;
        let wallet = self.wallet(seat);
        if wallet.period == period {
            wallet.period_used -= used - wallet.used;
        }
        Reply::Refunded { refunded, lapsed }
    }

    fn reissue(&mut self, seat: Seat, amount: Cents, only_for: Option<Meter>) {
        self.add(Grant {
            only_for,
            ..self.draft(seat, amount, Origin::Refund)
        });
    }
}
