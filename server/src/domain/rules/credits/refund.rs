//! Refunds: undoing a charge in reverse order.

use minicbor::{Decode, Encode};

use super::{issuance, lookup, overage, spending, transfer};
use crate::domain::{
    rules::command::Command,
    state::{
        debit::{Debit, Part},
        event::RecordedEvent,
        grant::Phase,
        ledger::{Account, Allocation, Cause, EntryType, total},
        lot::Fate,
        receipt::Kind,
        record::Key,
        source::Source,
        spending::Counted,
        stop::Step,
        txn::Txn,
        wallet::Wallet,
    },
    values::{
        amount::Amount,
        ids::{CurrencyKey, DebitId, EventId, Sequence},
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

fn refund_debit(
    txn: &mut Txn<'_>,
    debit: Debit,
    amount: Amount,
    reissue: bool,
    cause: &Cause,
) -> Step<Refunded> {
    let mut wallet = lookup::wallet(txn, &debit.wallet)?;
    let result = undo(txn, &mut wallet, debit, amount, reissue, cause)?;
    txn.put(wallet);
    Ok(result)
}

/// Undoes the last `amount` credits of a debit.
pub fn undo(
    txn: &mut Txn<'_>,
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
    txn.require(parts.iter().filter_map(|part| {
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
            Part::Overage(at, amount) => overage.extend(overage::cancel(txn, wallet, at, amount)?),
            Part::Grant(part) => {
                let index = lookup::recall(txn, wallet, part.grant)?;
                if wallet.grants[index].takes_refunds(txn.now()) {
                    wallet.grants[index].give(part);
                    returned.push(part);
                } else if reissue {
                    returned.push(grant_again(txn, wallet, part, Some(index), &cause)?);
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
            .then(|| grant_again(txn, wallet, credits, None, &cause))
            .transpose()
    };
    returned.extend(new_grant(overage(Fate::Repaid))?);
    let billed = new_grant(overage(Fate::Billed))?;
    wallet.check_capacity(overage(Fate::Billed))?;

    if debit.id.0 > wallet.period.since.0 {
        wallet.period.used = wallet.period.used.less(total(&returned) + unlimited);
    }
    spending::uncount(txn, wallet, &mut debit.counted, amount - unlimited)?;
    let result = Refunded {
        currency: wallet.key.currency.clone(),
        refunded: amount - overage(Fate::Forgiven),
        lapsed: total(&lapsing),
    };
    txn.journal.post(
        wallet,
        (EntryType::Refund, Account::Outside, Account::Outside),
        unlimited,
        Vec::new(),
        &cause,
    );
    txn.journal.post(
        wallet,
        (EntryType::Refund, Account::Overage, Account::Outside),
        overage(Fate::Outstanding),
        Vec::new(),
        &cause,
    );
    txn.journal.post_grants(
        wallet,
        (EntryType::Refund, Account::Outside, Account::Available),
        Vec::from_iter(billed),
        &cause,
    );
    txn.journal.post_grants(
        wallet,
        (EntryType::Refund, Account::Used, Account::Available),
        returned,
        &cause,
    );
    txn.journal.post_grants(
        wallet,
        (EntryType::Expiry, Account::Available, Account::Expired),
        lapsing,
        &cause,
    );
    for index in wallet
        .grants_where(|grant| grant.phase == Phase::Transferred && grant.remaining.is_positive())
    {
        transfer::follow_seat(txn, wallet, index)?;
    }
    txn.put(debit);
    Ok(result)
}

/// Makes a new grant of refunded credits, for the same meters as the grant at `origin`.
fn grant_again(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    credits: Allocation,
    origin: Option<usize>,
    cause: &Cause,
) -> Step<Allocation> {
    let mut grant = issuance::draft(txn, wallet, Source::Refund, credits.amount);
    grant.fill(credits);
    grant.meters = origin
        .map(|index| wallet.grants[index].meters.clone())
        .unwrap_or_default();
    grant.note = cause.note.clone();
    grant.expire =
        issuance::policy_expiry(txn.terms, wallet)?.and_then(|expiry| expiry.end_time(txn.now()));
    let allocation = grant.rest();
    wallet.add(grant);
    Ok(allocation)
}
