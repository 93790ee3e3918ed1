//! The end of a grant: what rolls over, and what lapses.

use super::issuance;
use crate::domain::{
    state::{
        allowance::{Allowance, RolledAt},
        feed::StreamId,
        grant::{Grant, GrantState, Phase},
        journal::Journal,
        ledger::{Account, Allocation, EntryType},
        source::Source,
        stop::Step,
        txn::Txn,
        wallet::Wallet,
    },
    values::{amount::Amount, time::Time},
};

/// Ends the grants whose time is up. Credits released late can pass several boundaries here.
pub fn end_grants(txn: &mut Txn<'_>, wallet: &mut Wallet) -> Step<()> {
    let end = |grant: &Grant| grant.expire.filter(|_| grant.state() == GrantState::Active);
    while let Some(boundary) = wallet
        .grants
        .iter()
        .filter_map(end)
        .min()
        .filter(|&boundary| boundary <= txn.now())
    {
        let ending = wallet.grants_where(|grant| end(grant) == Some(boundary));
        for &index in &ending {
            let grant = &mut wallet.grants[index];
            grant.phase = Phase::Expired;
            if let Some(allowance) = &mut grant.allowance {
                allowance.is_final |= !txn.journal.head.is_live(allowance.stream.subscription);
            }
        }
        roll_and_lapse(txn, wallet, ending)?;
    }
    Ok(())
}

/// Ends the credits that a hold has returned to an expired grant.
pub fn end_released(txn: &mut Txn<'_>, wallet: &mut Wallet, index: usize) -> Step<()> {
    roll_and_lapse(txn, wallet, vec![index])?;
    end_grants(txn, wallet)
}

fn roll_and_lapse(txn: &mut Txn<'_>, wallet: &mut Wallet, mut ending: Vec<usize>) -> Step<()> {
    // Fresh leftovers have first call on the cap.
    ending.sort_by_key(|&index| wallet.grants[index].rollover_count());
    let mut waiting = ending.clone();
    while let Some(&first) = waiting.first() {
        let Some(terms) = wallet.grants[first].allowance.clone() else {
            waiting.remove(0);
            continue;
        };
        let group: Vec<_>;
        (group, waiting) = waiting.into_iter().partition(|&index| {
            wallet.grants[index]
                .allowance
                .as_ref()
                .is_some_and(|other| terms.rolls_with(other))
        });
        roll(txn, wallet, &group, &terms)?;
    }
    ending
        .into_iter()
        .for_each(|index| lapse(&mut txn.journal, wallet, index));
    Ok(())
}

fn roll(txn: &mut Txn<'_>, wallet: &mut Wallet, group: &[usize], from: &Allowance) -> Step<()> {
    let (Some(terms), Some(boundary)) = (from.next_roll(), wallet.grants[group[0]].expire) else {
        return Ok(());
    };
    let unused: Amount = group
        .iter()
        .map(|&index| wallet.grants[index].remaining)
        .sum();
    let share = unused
        .percent(terms.percent.unwrap_or(Amount::HUNDRED))
        .floor(txn.terms.currency(&wallet.key.currency)?.precision);
    let pool_room = terms
        .max_balance
        .map(|cap| cap.less(rolled_balance(wallet, from.stream)));
    let rolled_here = rolled_at(wallet, from.stream, boundary);
    let amount = terms
        .max_amount
        .map(|cap| cap.less(*rolled_here))
        .into_iter()
        .chain(pool_room)
        .fold(share, Amount::min);
    if amount.is_zero() {
        return Ok(());
    }
    *rolled_here += amount;

    let mut grant = issuance::draft(txn, wallet, Source::Rollover, amount);
    let mut credits = Allocation {
        grant: grant.id,
        amount: Amount::ZERO,
        value: None,
    };
    let (mut allocations, mut rolled) = (Vec::new(), 0);
    for &index in group {
        let taken = wallet.grants[index].take(amount - credits.amount);
        if taken.amount.is_positive() {
            credits.merge(taken);
            allocations.push(taken.negated());
            rolled = rolled.max(wallet.grants[index].rollover_count() + 1);
        }
    }
    allocations.push(credits);
    let end = from.end.plus(terms.valid_for.unwrap_or(from.step));
    grant.fill(credits);
    (grant.start, grant.expire) = (boundary, Some(end.time()));
    grant.note = wallet.grants[group[0]].note.clone();
    grant.allowance = Some(Box::new(Allowance {
        until: boundary,
        end,
        rolled,
        owed: Amount::ZERO,
        slot: None,
        ..from.clone()
    }));
    txn.journal.post(
        wallet,
        (EntryType::Rollover, Account::Available, Account::Available),
        amount,
        allocations,
        &grant.cause(),
    );
    wallet.add(grant);
    Ok(())
}

/// Lets what remains of a grant lapse.
pub fn lapse(journal: &mut Journal, wallet: &mut Wallet, index: usize) {
    let grant = &mut wallet.grants[index];
    let forfeited = grant
        .allowance
        .as_ref()
        .is_some_and(|allowance| allowance.rolled > 0 && allowance.is_rolled_out());
    let (rest, cause) = (grant.take(grant.remaining), grant.cause());
    let kind = if forfeited {
        EntryType::Forfeit
    } else {
        EntryType::Expiry
    };
    journal.post_grants(
        wallet,
        (kind, Account::Available, Account::Expired),
        vec![rest],
        &cause,
    );
}

pub fn forget_old_rollovers(wallet: &mut Wallet) {
    let oldest_held = wallet
        .grants
        .iter()
        .filter(|grant| grant.phase == Phase::Expired)
        .filter_map(|grant| grant.expire)
        .min();
    wallet
        .rolled
        .retain(|rolled| oldest_held.is_some_and(|oldest| rolled.boundary >= oldest));
}

fn rolled_at(wallet: &mut Wallet, stream: StreamId, boundary: Time) -> &mut Amount {
    let index = wallet
        .rolled
        .iter()
        .position(|rolled| rolled.stream == stream && rolled.boundary == boundary)
        .unwrap_or_else(|| {
            wallet.rolled.push(RolledAt {
                stream,
                boundary,
                amount: Amount::ZERO,
            });
            wallet.rolled.len() - 1
        });
    &mut wallet.rolled[index].amount
}

fn rolled_balance(wallet: &Wallet, stream: StreamId) -> Amount {
    let is_rolled = |grant: &&Grant| {
        grant
            .allowance
            .as_ref()
            .is_some_and(|allowance| allowance.stream == stream && allowance.rolled > 0)
    };
    wallet
        .grants
        .iter()
        .filter(|grant| grant.phase == Phase::Live)
        .filter(is_rolled)
        .map(|grant| grant.remaining + grant.held)
        .sum()
}
