//! Debits: credits taken from grants, and then as overage.

use minicbor::{Decode, Encode};

use super::{
    cover::{self, Cover, Spend},
    lookup, overage, overflow, spending,
};
use crate::domain::{
    catalog::versions::Catalog,
    rules::command::Command,
    state::{
        debit::{Debit, Part},
        journal::Journal,
        ledger::{Account, Cause, EntryType, total},
        receipt::Kind,
        record::Key,
        spending::Counted,
        stop::Step,
        txn::{Members, Txn},
        wallet::Wallet,
    },
    values::{
        amount::Amount,
        ids::{DebitId, SeatId, WalletKey},
        note::Note,
        refusal::{Reason, Refusal},
    },
};

#[derive(Clone, Debug, Encode)]
pub struct NewDebit {
    #[n(0)]
    pub wallet: WalletKey,
    #[n(1)]
    pub amount: Amount,
    #[n(2)]
    pub allow_partial: bool,
    #[n(3)]
    pub manual: bool,
    #[n(4)]
    pub note: Note,
}

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Debited {
    #[n(0)]
    pub charged: Amount,
    #[n(1)]
    pub id: Option<DebitId>,
}

impl Command for NewDebit {
    type Reply = Debited;
    const KIND: Kind = Kind::Debit;

    fn likely_needs(&self, _: &Catalog, keys: &mut Vec<Key>) {
        lookup::spending_keys(&self.wallet.currency, self.wallet.seat.as_ref(), keys);
    }

    fn decide(&self, txn: &mut Txn<'_>) -> Step<Debited> {
        debit(txn, self)
    }
}

fn debit(txn: &mut Txn<'_>, new: &NewDebit) -> Step<Debited> {
    let Some(mut wallet) = cover::wallet_to_spend(txn, &new.wallet, new.amount, new.allow_partial)?
    else {
        return Ok(Debited {
            id: None,
            charged: Amount::ZERO,
        });
    };
    let (id, spender) = (
        txn.journal.next_debit(),
        wallet.spender(new.wallet.seat.as_ref()),
    );
    let cause = Cause {
        note: new.note.clone(),
        debit: Some(id),
        spender: spender.cloned(),
        ..Cause::default()
    };
    let spend = Spend {
        amount: new.amount,
        partial: new.allow_partial,
        manual: new.manual,
        spender,
        ..Spend::default()
    };
    let parts = charge(txn, &mut wallet, spend, &cause)?;
    let debit = of_now(txn, &wallet, id, spender, parts);
    let charged = debit.refundable();
    if debit.has_overflow() {
        txn.put(debit);
    }
    txn.members = new.wallet.seat.clone().map_or(Members::None, Members::One);
    txn.put(wallet);
    Ok(Debited {
        id: charged.is_positive().then_some(id),
        charged,
    })
}

/// Covers a spend and posts it.
pub fn charge(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    spend: Spend<'_>,
    cause: &Cause,
) -> Step<Vec<Part>> {
    let Cover {
        grants,
        overflow,
        overage,
        unlimited,
    } = cover::cover(txn, wallet, spend)?;
    let mut parts: Vec<_> = grants.iter().copied().map(Part::Grant).collect();
    if !spend.manual {
        let is_counted = spend.spender.is_some() && spending::counts_seats(txn.terms, wallet)?;
        spending::count(
            txn,
            wallet,
            spend.spender.filter(|_| is_counted),
            total(&grants) + overflow + overage,
            txn.now(),
        )?;
    }
    let kind = if spend.manual {
        EntryType::ManualAdjustment
    } else {
        EntryType::Debit
    };
    txn.journal.post_grants(
        wallet,
        (kind, Account::Available, Account::Used),
        grants,
        cause,
    );
    if overflow.is_positive() {
        parts.push(charge_shared(
            txn,
            wallet,
            Spend {
                amount: overflow,
                ..spend
            },
            cause,
        )?);
    }
    if overage.is_positive() {
        let terms = overage::terms(txn.terms, wallet)?;
        parts.extend(overage::incur(
            txn,
            wallet,
            Account::Outside,
            overage,
            terms,
            cause,
        )?);
    }
    parts.extend(use_unlimited(&mut txn.journal, wallet, unlimited, cause)?);
    Ok(parts)
}

fn charge_shared(txn: &mut Txn<'_>, own: &Wallet, spend: Spend<'_>, cause: &Cause) -> Step<Part> {
    let (mut shared, spender) = (
        lookup::wallet(txn, &overflow::shared_key(own))?,
        own.key.seat.clone(),
    );
    let mut debit = Debit::new(txn.journal.next_debit(), shared.key.clone());
    let spend = Spend {
        grants_only: true,
        spender: spender.as_ref(),
        ..spend
    };
    debit.parts = charge(
        txn,
        &mut shared,
        spend,
        &Cause {
            spender: spender.clone(),
            ..cause.clone()
        },
    )?;
    let counted = if shared.is_unlimited() {
        Amount::ZERO
    } else {
        spend.amount
    };
    debit.counted = Counted::at(txn.now(), spender, counted);
    txn.put(shared);
    Ok(Part::Overflow(Box::new(debit)))
}

/// The debit of parts that were just charged. Only one with overflow needs a record: of any other, the
/// entries tell a refund the same.
pub fn of_now(
    txn: &Txn<'_>,
    wallet: &Wallet,
    id: DebitId,
    spender: Option<&SeatId>,
    parts: Vec<Part>,
) -> Debit {
    let mut debit = Debit {
        parts,
        ..Debit::new(id, wallet.key.clone())
    };
    if debit.has_overflow() {
        debit.counted = Counted::at(txn.now(), spender.cloned(), debit.refundable());
    }
    debit
}

pub fn use_unlimited(
    journal: &mut Journal,
    wallet: &mut Wallet,
    amount: Amount,
    cause: &Cause,
) -> Result<Option<Part>, Refusal> {
    if amount.is_positive()
        && wallet.period.used + amount + wallet.balance.total() + wallet.balance.pending
            >= Amount::TOTAL_LIMIT
    {
        let message = format!(
            "amount would take the period's use of the {} to 10^18",
            wallet.key
        );
        return Err(Refusal::new(Reason::LimitExceeded, message));
    }
    journal.post(
        wallet,
        (
            EntryType::UnlimitedUsage,
            Account::Outside,
            Account::Outside,
        ),
        amount,
        Vec::new(),
        cause,
    );
    Ok(amount.is_positive().then_some(Part::Unlimited(amount)))
}
