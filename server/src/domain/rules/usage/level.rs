//! What a last-value meter has been paid, and what a fall gives back of it.

use crate::domain::{
    rules::credits::refund,
    state::{
        counter::{Counter, Paid},
        debit::Debit,
        stop::Step,
        txn::Txn,
        wallet::Wallet,
    },
    values::{amount::Amount, ids::DebitId},
};

/// Past this, the first stretches are joined, and the unpaid gap between them is forgotten.
const MAX_STRETCHES: usize = 1_000;

/// Loads a debit of the counter, and forgets what callers have refunded of it, last first.
fn current(txn: &Txn<'_>, counter: &mut Counter, id: DebitId) -> Step<Debit> {
    let debit = refund::find_debit(txn, id)?;
    let mut left = debit.refundable();
    counter.paid.retain_mut(|paid| {
        if paid.debit == id {
            paid.amount = paid.amount.min(left);
            left -= paid.amount;
        }
        paid.amount.is_positive()
    });
    Ok(debit)
}

/// The debit that a rise in this wallet joins.
pub fn debit_for(txn: &Txn<'_>, wallet: &Wallet, counter: &mut Counter) -> Step<Debit> {
    let last = counter
        .debit
        .map(|id| current(txn, counter, id))
        .transpose()?;
    let new = || Debit::new(txn.journal.next_debit(), wallet.key.clone());
    Ok(last
        .filter(|debit| debit.wallet == wallet.key)
        .unwrap_or_else(new))
}

pub fn note_paid(counter: &mut Counter, new: Paid) {
    counter.debit = Some(new.debit);
    match counter.paid.last_mut() {
        Some(last) if last.debit == new.debit && last.from + last.amount == new.from => {
            last.amount += new.amount
        }
        _ => counter.paid.push(new),
    }
    let is_joint = |pair: &[Paid]| pair[0].debit == pair[1].debit;
    if counter.paid.len() > MAX_STRETCHES
        && let Some(index) = counter.paid.windows(2).position(is_joint)
    {
        let second = counter.paid.remove(index + 1);
        counter.paid[index].amount += second.amount;
    }
}

/// Takes what was paid above the counter's cost off its stretches. Returns it by debit, last first.
pub fn paid_above(txn: &Txn<'_>, counter: &mut Counter) -> Step<Vec<(DebitId, Amount)>> {
    let (rated, mut refunds) = (counter.rated, Vec::new());
    let above = |paid: &Paid| (paid.from + paid.amount).less(rated).min(paid.amount);
    while let Some(&last) = counter.paid.last().filter(|paid| above(paid).is_positive()) {
        current(txn, counter, last.debit)?;
        let mut amount = Amount::ZERO;
        counter.paid.retain_mut(|paid| {
            if paid.debit == last.debit {
                let part = above(paid);
                (paid.amount, amount) = (paid.amount - part, amount + part);
            }
            paid.amount.is_positive()
        });
        refunds.push((last.debit, amount));
    }
    Ok(refunds)
}
