//! Refunds: undoing a charge in reverse order.

use minicbor::{Decode, Encode};

use super::{
    amount::Amount,
    book::Step,
    grant::{Phase, Source},
    ids::{CurrencyKey, DebitId, EventId, Sequence, WalletKey},
    ledger::{Account, Allocation, Cause, EntryType, total},
    note::Note,
    overage::{Fate, LotPosition},
    record::Key,
    refusal::{Reason, Refusal},
    spending::Counted,
    txn::Txn,
    usage::RecordedEvent,
    wallet::Wallet,
};

/// A capture beyond its hold has two entries for the held credits and two for the rest.
const MAX_ENTRIES_OF_A_DEBIT: i64 = 4;

#[derive(Clone, Copy, Debug, PartialEq, Encode, Decode)]
pub enum Part {
    #[n(0)]
    Grant(#[n(0)] Allocation),
    #[n(1)]
    Overage(#[n(0)] LotPosition, #[n(1)] Amount),
    #[n(2)]
    Unlimited(#[n(0)] Amount),
}

/// What is left to refund of a debit. Most debits are never refunded and have no such record:
/// their ledger entries tell the same.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Debit {
    #[n(0)]
    pub id: DebitId,
    #[n(1)]
    wallet: WalletKey,
    #[n(2)]
    pub(super) counted: Counted,
    /// In the order in which they were taken.
    #[n(3)]
    parts: Vec<Part>,
}

#[derive(Clone, Debug, Encode)]
pub enum RefundTarget {
    #[n(0)]
    Debit(#[n(0)] DebitId, #[n(1)] Option<Amount>),
    #[n(1)]
    Event(#[n(0)] EventId),
}

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Refunded {
    #[n(0)]
    pub currency: CurrencyKey,
    #[n(1)]
    pub refunded: Amount,
    #[n(2)]
    pub lapsed: Amount,
}

impl Part {
    pub(super) fn amount(&self) -> Amount {
        match *self {
            Self::Grant(Allocation { amount, .. })
            | Self::Overage(_, amount)
            | Self::Unlimited(amount) => amount,
        }
    }

    /// Takes `amount`, which is no more than the part has, off its end.
    fn split_off(&mut self, amount: Amount) -> Self {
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
        }
    }
}

impl Debit {
    pub(super) fn new(id: DebitId, wallet: WalletKey) -> Self {
        Self {
            id,
            wallet,
            counted: Counted::default(),
            parts: Vec::new(),
        }
    }

    pub(super) fn refundable(&self) -> Amount {
        self.parts.iter().map(Part::amount).sum()
    }

    /// Adds a further charge, joined to the last where it continues it.
    pub(super) fn push(&mut self, part: Part) {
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
            _ => self.parts.push(part),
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

impl Txn<'_> {
    pub(super) fn find_debit(&self, id: DebitId) -> Step<Debit> {
        if let Some(debit) = self.get(id)? {
            return Ok(debit);
        }
        let mut entries = self.entries_from(Sequence(id.0), MAX_ENTRIES_OF_A_DEBIT)?;
        entries.retain(|entry| entry.cause.debit == Some(id));
        let first = entries
            .first()
            .ok_or_else(|| Refusal::not_found(Reason::DebitNotFound, "debit", self.print(id)))?;
        let counted = entries
            .iter()
            .map(|entry| entry.movement)
            .filter(|movement| {
                !matches!(
                    movement.kind,
                    EntryType::ManualAdjustment | EntryType::UnlimitedUsage
                )
            });
        let counted = counted.map(|movement| movement.amount).sum();
        let mut debit = Debit {
            counted: Counted::at(first.effective, first.cause.spender.clone(), counted),
            ..Debit::new(id, first.wallet.clone())
        };
        for entry in entries {
            match entry.cause.lot {
                Some(position) => debit.push(Part::Overage(position, entry.movement.amount)),
                None if entry.movement.kind == EntryType::UnlimitedUsage => {
                    debit.push(Part::Unlimited(entry.movement.amount))
                }
                None => entry
                    .allocations
                    .iter()
                    .for_each(|&allocation| debit.push(Part::Grant(allocation))),
            }
        }
        Ok(debit)
    }

    pub(super) fn refund(
        &mut self,
        target: &RefundTarget,
        reissue: bool,
        note: &Note,
    ) -> Step<Vec<Refunded>> {
        let cause = Cause {
            note: note.clone(),
            ..Cause::default()
        };
        match target {
            RefundTarget::Event(id) => self.refund_event(id, reissue, &cause),
            &RefundTarget::Debit(id, amount) => {
                let debit = self.find_debit(id)?;
                let currency = self.currency(&debit.wallet.currency)?;
                let left = debit.refundable();
                let amount = amount.unwrap_or(left);
                currency.check("amount", amount)?;
                if amount > left || left.is_zero() {
                    let left = left.format(currency.precision);
                    let message =
                        format!("debit {} has {left} credits left to refund", self.print(id));
                    return Err(Refusal::new(Reason::RefundExceedsCharge, message)
                        .with("refundable", left)
                        .into());
                }
                Ok(vec![self.refund_debit(debit, amount, reissue, &cause)?])
            }
        }
    }

    fn refund_event(&mut self, id: &EventId, reissue: bool, cause: &Cause) -> Step<Vec<Refunded>> {
        let mut event: RecordedEvent = self
            .get(id.clone())?
            .ok_or_else(|| Refusal::not_found(Reason::EventNotFound, "event", id))?;
        let mut results: Vec<Refunded> = Vec::new();
        for charge in event.charges.iter().rev().filter(|_| !event.refunded) {
            let Some(debit) = charge.debit.map(|id| self.find_debit(id)).transpose()? else {
                continue;
            };
            let amount = charge.charged.min(debit.refundable());
            if amount.is_zero() {
                continue;
            }
            let cause = Cause {
                event: Some(id.clone()),
                meter: Some(charge.meter.clone()),
                ..cause.clone()
            };
            let result = self.refund_debit(debit, amount, reissue, &cause)?;
            match results
                .iter_mut()
                .find(|other| other.currency == result.currency)
            {
                Some(sum) => {
                    (sum.refunded, sum.lapsed) =
                        (sum.refunded + result.refunded, sum.lapsed + result.lapsed)
                }
                None => results.insert(0, result),
            }
        }
        if results.is_empty() {
            return Err(Refusal::new(
                Reason::RefundExceedsCharge,
                format!("event {id:?} has no credits left to refund"),
            )
            .into());
        }
        event.refunded = true;
        self.put(event);
        Ok(results)
    }

    fn refund_debit(
        &mut self,
        debit: Debit,
        amount: Amount,
        reissue: bool,
        cause: &Cause,
    ) -> Step<Refunded> {
        let mut wallet = self.wallet(&debit.wallet)?;
        let result = self.undo(&mut wallet, debit, amount, reissue, cause)?;
        self.put(wallet);
        Ok(result)
    }

    /// Undoes the last `amount` credits of a debit.
    pub(super) fn undo(
        &mut self,
        wallet: &mut Wallet,
        mut debit: Debit,
        amount: Amount,
        reissue: bool,
        cause: &Cause,
    ) -> Step<Refunded> {
        let cause = Cause {
            debit: Some(debit.id),
            spender: debit.counted.spender.clone(),
            ..cause.clone()
        };
        let parts = debit.pop(amount);
        self.require(parts.iter().filter_map(|part| {
            match part {
                Part::Grant(part) => wallet
                    .index_of(part.grant)
                    .is_err()
                    .then_some(Key::Grant(part.grant)),
                Part::Overage(at, _) => Some(Key::Lot(at.lot)),
                Part::Unlimited(_) => None,
            }
        }))?;
        let (mut returned, mut lapsing, mut overage) = (Vec::new(), Vec::new(), Vec::new());
        let mut unlimited = Amount::ZERO;
        for part in parts {
            match part {
                Part::Unlimited(amount) => unlimited += amount,
                Part::Overage(at, amount) => {
                    overage.extend(self.cancel_overage(wallet, at, amount)?)
                }
                Part::Grant(part) => {
                    let index = self.recall(wallet, part.grant)?;
                    if wallet.grants[index].takes_refunds(self.now) {
                        wallet.grants[index].give(part);
                        returned.push(part);
                    } else if reissue {
                        returned.push(self.reissue(wallet, part, Some(index), &cause)?);
                    } else {
                        returned.push(part);
                        lapsing.push(part);
                    }
                }
            }
        }
        let overage = |wanted: Fate| -> Amount {
            overage
                .iter()
                .filter(|(fate, _)| *fate == wanted)
                .map(|&(_, amount)| amount)
                .sum()
        };
        let mut new_grant = |amount: Amount| -> Step<Option<Allocation>> {
            let credits = Allocation {
                grant: Default::default(),
                amount,
                value: None,
            };
            amount
                .is_positive()
                .then(|| self.reissue(wallet, credits, None, &cause))
                .transpose()
        };
        returned.extend(new_grant(overage(Fate::Repaid))?);
        let billed = new_grant(overage(Fate::Billed))?;
        wallet.check_capacity(overage(Fate::Billed))?;

        if debit.id.0 > wallet.period.since.0 {
            wallet.period.used = wallet.period.used.less(total(&returned) + unlimited);
        }
        self.uncount_spending(wallet, &mut debit.counted, amount - unlimited)?;
        let result = Refunded {
            currency: wallet.key.currency.clone(),
            refunded: amount - overage(Fate::Forgiven),
            lapsed: total(&lapsing),
        };
        self.post(
            wallet,
            (EntryType::Refund, Account::Outside, Account::Outside),
            unlimited,
            Vec::new(),
            &cause,
        );
        self.post(
            wallet,
            (EntryType::Refund, Account::Overage, Account::Outside),
            overage(Fate::Outstanding),
            Vec::new(),
            &cause,
        );
        self.post_grants(
            wallet,
            (EntryType::Refund, Account::Outside, Account::Available),
            Vec::from_iter(billed),
            &cause,
        );
        self.post_grants(
            wallet,
            (EntryType::Refund, Account::Used, Account::Available),
            returned,
            &cause,
        );
        self.post_grants(
            wallet,
            (EntryType::Expiry, Account::Available, Account::Expired),
            lapsing,
            &cause,
        );
        for index in wallet.grants_where(|grant| {
            grant.phase == Phase::Transferred && grant.remaining.is_positive()
        }) {
            self.follow_seat(wallet, index)?;
        }
        self.put(debit);
        Ok(result)
    }

    /// Makes a new grant of refunded credits, for the same meters as the grant at `origin`.
    fn reissue(
        &mut self,
        wallet: &mut Wallet,
        credits: Allocation,
        origin: Option<usize>,
        cause: &Cause,
    ) -> Step<Allocation> {
        let mut grant = self.draft(wallet, Source::Refund, credits.amount);
        grant.fill(credits);
        grant.meters = origin
            .map(|index| wallet.grants[index].meters.clone())
            .unwrap_or_default();
        grant.note = cause.note.clone();
        grant.expire = self
            .policy_expiry(wallet)?
            .and_then(|expiry| expiry.end_time(self.now));
        let allocation = grant.rest();
        wallet.add(grant);
        Ok(allocation)
    }
}
