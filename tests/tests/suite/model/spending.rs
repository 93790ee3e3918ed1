//! Debits, spending limits and refunds.

use super::{
    Grant, Life, Model, Origin,
    command::{
        Cents, Meter, NewDebit, NewRefund, Outcome, Refusal, Reply, SHARED, Seat, Settlement, Time,
    },
    overage::take,
    refuse,
};

/// Something that can be refunded.
#[derive(Clone)]
pub struct Charge {
    parts: Vec<Part>,
}

#[derive(Clone)]
struct Part {
    from: Purse,
    /// Not yet refunded.
    amount: Cents,
    stamp: Stamp,
    /// Whom spending limits count it against. `None` for a manual debit.
    spender: Option<Seat>,
}

/// When, for which slot and on what terms credits were used or held.
#[derive(Clone, Copy)]
pub struct Stamp {
    pub wallet: Seat,
    pub slot: Option<usize>,
    /// How many of the slot's periods had ended.
    pub slot_periods: u32,
    pub time: Time,
    /// The wallet's period.
    pub period: u32,
    pub terms: Settlement,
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
    pub fn stamps(&self) -> impl Iterator<Item = Stamp> {
        self.parts.iter().map(|part| part.stamp)
    }

    pub fn refundable(&self) -> Cents {
        self.parts.iter().map(|part| part.amount).sum()
    }
}

/// Stands for no limit, and leaves room to add to it.
pub const ENDLESS: Cents = Cents::MAX / 4;

impl Model {
    fn is_left_behind(&self, seat: Seat) -> bool {
        self.wallets.get(seat).is_some_and(|own| {
            let empty = self.left(|g| g.seat == seat && g.life == Life::Live) == 0;
            own.departed && empty && !own.made_by_operator && !own.inactive
        })
    }

    /// A seat's own wallet if it has one that it has not left behind, else the shared one.
    pub(super) fn spend_for(&self, seat: Seat) -> Option<Spend> {
        let mut wallets = [seat, SHARED]
            .into_iter()
            .skip(self.is_left_behind(seat).into());
        let wallet = wallets.find(|seat| self.wallets.contains_key(seat))?;
        Some(Spend {
            wallet,
            spender: Some(seat),
            meter: None,
        })
    }

    pub(super) fn stamp(&self, wallet: Seat) -> Stamp {
        let (terms, slot) = (self.overage_terms(wallet), self.slot_of(wallet));
        Stamp {
            wallet,
            slot,
            slot_periods: slot.map_or(0, |slot| self.slots[slot].periods),
            time: self.now,
            period: self.wallets[wallet].period,
            terms: terms.map_or(Settlement::Forgive, |terms| terms.at_period_end),
        }
    }

    /// The wallet that it counts for now: a seat is its slot.
    pub(super) fn owner(&self, stamp: Stamp) -> Seat {
        stamp
            .slot
            .map_or(stamp.wallet, |slot| self.slots[slot].holder)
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
            let counts = |stamp: Stamp, seat| {
                let ours = !limit.per_seat || spend.wallet != SHARED || seat == spender;
                ours && self.owner(stamp) == spend.wallet
            };
            let since = limit.window.start(self.now);
            let parts = self.charges.iter().flat_map(|charge| &charge.parts);
            let spent = parts
                .filter(|part| part.stamp.time >= since)
                .filter(|part| part.spender.is_some_and(|seat| counts(part.stamp, seat)))
                .map(|part| part.amount);
            let holds = self.open_holds(|hold| counts(hold.stamp, hold.spender));
            let held = holds.iter().map(|&id| self.holds[id].amount());
            limit.amount - spent.chain(held).sum::<Cents>()
        });
        rooms.fold(ENDLESS, Cents::min).max(0)
    }

    pub(super) fn most(&self, spend: Spend) -> Cents {
        self.funds(spend).min(self.room(spend))
    }

    pub(super) fn spendable(&self, seat: Seat) -> Option<Cents> {
        let most = match self.wallets[seat].inactive || self.is_left_behind(seat) {
            true => 0,
            false => self.most(Spend {
                wallet: seat,
                spender: Some(seat),
                meter: None,
            }),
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

    pub(super) fn new_charge(&mut self) -> usize {
        self.charges.push(Charge { parts: Vec::new() });
        self.charges.len() - 1
    }

    /// Adds credits that have left their grants, and overage, to a charge.
    pub(super) fn book(
        &mut self,
        charge: usize,
        spend: Spend,
        stamp: Stamp,
        (shares, overage): (Vec<(usize, Cents)>, Cents),
    ) {
        let mut purses = Vec::new();
        for (id, share) in shares {
            self.wallet(spend.wallet).spend(share, stamp.period);
            purses.push((Purse::Grant(id), share));
        }
        if overage > 0 {
            purses.push((Purse::Debt(self.borrow(stamp, overage)), overage));
        }
        let parts = purses.into_iter().map(|(from, amount)| Part {
            from,
            amount,
            stamp,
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
            let (charge, drawn) = (self.new_charge(), self.draw(spend, taken));
            self.book(charge, spend, self.stamp(spend.wallet), drawn);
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
        let mut lapsed = 0;
        for index in (0..self.charges[charge].parts.len()).rev() {
            let part = &mut self.charges[charge].parts[index];
            let (share, from, stamp) = (take(&mut part.amount, &mut amount), part.from, part.stamp);
            match from {
                _ if share == 0 => {}
                Purse::Grant(id) => {
                    self.wallet(stamp.wallet).spend(-share, stamp.period);
                    let Grant { slot, only_for, .. } = self.grants[id];
                    if self.grants[id].life == Life::Live {
                        self.grants[id].left += share;
                    } else if reissue {
                        self.reissue(Stamp { slot, ..stamp }, share, only_for);
                    } else {
                        self.wallet(stamp.wallet).expired += share;
                        lapsed += share;
                    }
                }
                Purse::Debt(id) => {
                    let (paid, forgiven) = self.cancel_debt(id, share);
                    self.reissue(stamp, paid, None);
                    refunded -= forgiven;
                }
            }
        }
        Reply::Refunded { refunded, lapsed }
    }

    fn reissue(&mut self, stamp: Stamp, amount: Cents, only_for: Option<Meter>) {
        self.add(Grant {
            only_for,
            slot: stamp.slot,
            ..self.draft(self.owner(stamp), amount, Origin::Refund)
        });
    }
}
