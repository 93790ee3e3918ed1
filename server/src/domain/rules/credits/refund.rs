//! Refunds: undoing a charge in reverse order.

use minicbor::{Decode, Encode};

use super::{issuance, lookup, overage, slot, spending, transfer};
use crate::domain::{
    rules::command::Command,
    state::{
        debit::{Debit, Part},
        event::RecordedEvent,
        ledger::{Account, Allocation, Cause, EntryType, total},
        lot::{Fate, Lot, total_of},
        receipt::Kind,
        record::Key,
        slot::SlotId,
        source::Source,
        spending::Counted,
        stop::Step,
        txn::Txn,
        wallet::Wallet,
    },
    values::{
        amount::Amount,
        ids::{CurrencyKey, DebitId, EventId, MeterKey, Sequence},
        note::Note,
        refusal::{Reason, Refusal},
    },
};

/// A capture beyond its hold has two entries for the held credits and two for the rest.
const MAX_ENTRIES_OF_A_DEBIT: i64 = 4;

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

#[derive(Clone, Debug, Encode)]
pub struct Refund {
    #[n(0)]
    pub target: RefundTarget,
    #[n(1)]
    pub reissue: bool,
    #[n(2)]
    pub note: Note,
}

impl Command for Refund {
    type Reply = Vec<Refunded>;
    const KIND: Kind = Kind::Refund;

    fn decide(&self, txn: &mut Txn<'_>) -> Step<Vec<Refunded>> {
        refund(txn, &self.target, self.reissue, &self.note)
    }
}

pub fn find_debit(txn: &Txn<'_>, id: DebitId) -> Step<Debit> {
    if let Some(debit) = txn.get(id)? {
        return Ok(debit);
    }
    let mut entries = txn.entries_from(Sequence(id.0), MAX_ENTRIES_OF_A_DEBIT)?;
    entries.retain(|entry| entry.cause.debit == Some(id));
    let first = entries
        .first()
        .ok_or_else(|| Refusal::not_found(Reason::DebitNotFound, "debit", txn.print(id)))?;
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

fn refund(
    txn: &mut Txn<'_>,
    target: &RefundTarget,
    reissue: bool,
    note: &Note,
) -> Step<Vec<Refunded>> {
    let cause = Cause {
        note: note.clone(),
        ..Cause::default()
    };
    match target {
        RefundTarget::Event(id) => refund_event(txn, id, reissue, &cause),
        &RefundTarget::Debit(id, amount) => {
            let debit = find_debit(txn, id)?;
            // A history is net of refunds, so they name the event and the meter too.
            let first = txn
                .entries_from(Sequence(id.0), 1)?
                .pop()
                .map(|entry| &entry.cause);
            let cause = Cause {
                event: first.and_then(|first| first.event.clone()),
                meter: first.and_then(|first| first.meter.clone()),
                ..cause
            };
            let currency = txn.terms.currency(&debit.wallet.currency)?;
            let left = debit.refundable();
            let amount = amount.unwrap_or(left);
            currency.check("amount", amount)?;
            if amount > left || left.is_zero() {
                let left = left.format(currency.precision);
                let message = format!("debit {} has {left} credits left to refund", txn.print(id));
                return Err(Refusal::new(Reason::RefundExceedsCharge, message)
                    .with("refundable", left)
                    .into());
            }
            Ok(vec![refund_debit(txn, debit, amount, reissue, &cause)?])
        }
    }
}

fn refund_event(
    txn: &mut Txn<'_>,
    id: &EventId,
    reissue: bool,
    cause: &Cause,
) -> Step<Vec<Refunded>> {
    let mut event: RecordedEvent = txn
        .get(id.clone())?
        .ok_or_else(|| Refusal::not_found(Reason::EventNotFound, "event", id))?;
    let mut results: Vec<Refunded> = Vec::new();
    for charge in event.charges.iter().rev().filter(|_| !event.refunded) {
        let Some(debit) = charge.debit.map(|id| find_debit(txn, id)).transpose()? else {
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
        let result = refund_debit(txn, debit, amount, reissue, &cause)?;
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
    txn.put(event);
    Ok(results)
}

/// Undoes the last `amount` credits of a debit.
pub fn refund_debit(
    txn: &mut Txn<'_>,
    mut debit: Debit,
    amount: Amount,
    reissue: bool,
    cause: &Cause,
) -> Step<Refunded> {
    let cause = Cause {
        debit: Some(debit.id),
        ..cause.clone()
    };
    let result = undo_everywhere(txn, &mut debit, amount, reissue, &cause)?;
    txn.put(debit);
    Ok(result)
}

fn undo_everywhere(
    txn: &mut Txn<'_>,
    debit: &mut Debit,
    amount: Amount,
    reissue: bool,
    cause: &Cause,
) -> Step<Refunded> {
    let (of_period, mut own) = (debit.refundable().less(debit.early), Vec::new());
    let mut result = Refunded {
        currency: debit.wallet.currency.clone(),
        refunded: Amount::ZERO,
        lapsed: Amount::ZERO,
    };
    let mut add = |more: Refunded| {
        (result.refunded, result.lapsed) =
            (result.refunded + more.refunded, result.lapsed + more.lapsed)
    };

    let mut left = amount;
    for part in debit.parts.iter_mut().rev() {
        let taken = part.amount().min(left);
        left -= taken;
        match part {
            _ if taken.is_zero() => break,
            Part::Overflow(shared) => add(undo_everywhere(txn, shared, taken, reissue, cause)?),
            _ => own.push(part.split_off(taken)),
        }
    }
    debit.parts.retain(|part| part.amount().is_positive());

    let mut wallet = lookup::wallet(txn, &debit.wallet)?;
    add(undo(
        txn,
        &mut wallet,
        debit,
        (own, amount, of_period),
        reissue,
        cause,
    )?);
    txn.put(wallet);
    Ok(result)
}

/// What a refund gives back, by where it comes from.
#[derive(Default)]
struct Returns {
    /// Used credits, to their grants or as new ones.
    used: Vec<Allocation>,
    /// Those of them whose grant has ended.
    lapsing: Vec<Allocation>,
    /// New grants for overage that was billed.
    billed: Vec<Allocation>,
    outstanding: Amount,
    forgiven: Amount,
    unlimited: Amount,
    slot: Option<SlotId>,
}

impl Returns {
    fn add_grant(
        &mut self,
        txn: &mut Txn<'_>,
        wallet: &mut Wallet,
        part: Allocation,
        reissue: bool,
        cause: &Cause,
    ) -> Step<()> {
        let index = lookup::recall(txn, wallet, part.grant)?;
        let (slot, meters) = (
            wallet.grants[index].slot(),
            wallet.grants[index].meters.clone(),
        );
        self.slot = self.slot.or(slot);
        if transfer::takes_refunds(txn, wallet, index)? {
            wallet.grants[index].give(part);
            self.used.push(part);
        } else if reissue {
            self.used
                .push(grant_again(txn, wallet, part, meters, slot, cause)?);
        } else {
            self.used.push(part);
            self.lapsing.push(part);
        }
        Ok(())
    }
}

/// Takes the parts of a debit back into the wallet's grants and lots. The caller posts them.
fn take_back(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    parts: Vec<Part>,
    reissue: bool,
    cause: &Cause,
) -> Step<Returns> {
    txn.require(parts.iter().filter_map(|part| {
        match part {
            Part::Grant(part) => wallet
                .index_of(part.grant)
                .is_err()
                .then_some(Key::Grant(part.grant)),
            Part::Overage(at, _) => Some(Key::Lot(at.lot)),
            Part::Unlimited(_) | Part::Overflow(_) => None,
        }
    }))?;
    let (mut returns, mut overage, mut repaid) = (Returns::default(), Vec::new(), Vec::new());
    for part in parts {
        match part {
            Part::Unlimited(amount) => returns.unlimited += amount,
            // Another wallet takes it back.
            Part::Overflow(_) => {}
            Part::Grant(part) => returns.add_grant(txn, wallet, part, reissue, cause)?,
            Part::Overage(at, amount) => {
                let (found, slot) = overage::cancel(txn, wallet, at, amount)?;
                repaid.extend(
                    total_of(&found, Fate::Repaid)
                        .is_positive()
                        .then_some(at.lot),
                );
                overage.extend(found);
                returns.slot = returns.slot.or(slot);
            }
        }
    }
    for (fate, grants) in [
        (Fate::Repaid, &mut returns.used),
        (Fate::Billed, &mut returns.billed),
    ] {
        let credits = Allocation {
            amount: total_of(&overage, fate),
            ..Allocation::default()
        };
        if credits.amount.is_positive() {
            grants.push(grant_again(
                txn,
                wallet,
                credits,
                Vec::new(),
                returns.slot,
                cause,
            )?);
        }
    }
    for (id, credits) in repaid
        .into_iter()
        .zip(std::iter::repeat(returns.used.last()))
    {
        txn.edit(
            id,
            || Lot::new(id),
            |lot| {
                credits
                    .into_iter()
                    .for_each(|credits| lot.note_refund(credits.grant))
            },
        )?;
    }
    returns.outstanding = total_of(&overage, Fate::Outstanding);
    returns.forgiven = total_of(&overage, Fate::Forgiven);
    wallet.check_capacity(total(&returns.billed))?;
    Ok(returns)
}

/// Takes back the wallet's own `parts` of a refund of `amount`, of which up to `of_period` is its period's.
fn undo(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    debit: &mut Debit,
    (parts, amount, of_period): (Vec<Part>, Amount, Amount),
    reissue: bool,
    cause: &Cause,
) -> Step<Refunded> {
    let cause = Cause {
        spender: debit.counted.spender.clone(),
        ..cause.clone()
    };
    let own: Amount = parts.iter().map(Part::amount).sum();
    let back = take_back(txn, wallet, parts, reissue, &cause)?;
    if debit.id.0 > wallet.period.since.0 {
        let used = total(&back.used) + back.unlimited;
        wallet.period.used = wallet.period.used.less(used.min(of_period));
    }
    let holder = slot::holder(txn, wallet, back.slot)?;
    slot::visit(txn, wallet, &holder, |txn, wallet| {
        spending::uncount(txn, wallet, &mut debit.counted, amount - back.unlimited)
    })?;
    let (journal, refund) = (&mut txn.journal, |from, to| (EntryType::Refund, from, to));
    journal.post(
        wallet,
        refund(Account::Outside, Account::Outside),
        back.unlimited,
        Vec::new(),
        &cause,
    );
    journal.post(
        wallet,
        refund(Account::Overage, Account::Outside),
        back.outstanding,
        Vec::new(),
        &cause,
    );
    journal.post_grants(
        wallet,
        refund(Account::Outside, Account::Available),
        back.billed.clone(),
        &cause,
    );
    journal.post_grants(
        wallet,
        refund(Account::Used, Account::Available),
        back.used.clone(),
        &cause,
    );
    let expiry = (EntryType::Expiry, Account::Available, Account::Expired);
    journal.post_grants(wallet, expiry, back.lapsing.clone(), &cause);
    for part in back.used.iter().chain(&back.billed) {
        let index = lookup::recall(txn, wallet, part.grant)?;
        if wallet.grants[index].remaining.is_positive() {
            transfer::follow_slot(txn, wallet, index, |txn, wallet, index| {
                // Credits that no change can take back any more stay paid for.
                if wallet.feed_of(index, txn.now()).is_some() {
                    wallet.note_spent(index, -part.amount);
                }
                Ok(())
            })?;
        }
    }
    Ok(Refunded {
        currency: wallet.key.currency.clone(),
        refunded: own - back.forgiven,
        lapsed: total(&back.lapsing),
    })
}

/// Makes a new grant of refunded credits.
fn grant_again(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    credits: Allocation,
    meters: Vec<MeterKey>,
    slot: Option<SlotId>,
    cause: &Cause,
) -> Step<Allocation> {
    let mut grant = issuance::draft(txn, wallet, Source::Refund, credits.amount);
    grant.fill(credits);
    grant.tie_to(slot);
    (grant.meters, grant.note) = (meters, cause.note.clone());
    grant.expire =
        issuance::policy_expiry(txn.terms, wallet)?.and_then(|expiry| expiry.end_time(txn.now()));
    let allocation = grant.rest();
    wallet.add(grant);
    Ok(allocation)
}
