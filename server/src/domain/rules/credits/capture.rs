//! A capture ends as a debit at the time of the hold would have.

use super::{cover::Spend, debit, legacy, overage, repayment, settlement, slot, spending};
use crate::domain::{
    state::{
        debit::{Debit, Part},
        grant::{Arrival, Phase},
        hold::Hold,
        ledger::{Account, Allocation, Cause, EntryType, total},
        lot::{OpenLot, OverageTerms},
        spending::Counted,
        stop::Step,
        txn::Txn,
        wallet::{Period, Wallet},
    },
    values::{
        amount::Amount,
        ids::{LotId, WalletKey},
    },
};

/// Charges the held credits that are `spent`, and the rest of `amount`.
pub fn capture(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    hold: &Hold,
    (amount, spent): (Amount, Vec<Allocation>),
    cause: &Cause,
) -> Step<()> {
    let (granted, id) = (total(&spent), txn.journal.next_debit());
    let overage = amount.less(granted).min(hold.overage);
    let unlimited = amount.min(hold.amount) - granted - overage;
    let holder = slot::holder(txn, wallet, hold.made.as_ref().and_then(|made| made.slot))?;
    let terms = overage_terms(wallet, hold);
    let closed = slot::visit(txn, wallet, &holder, |txn, wallet| {
        spending::count(
            txn,
            wallet,
            hold.spender.as_ref().filter(|_| hold.seat_counted),
            granted + overage,
            hold.created,
        )?;
        Ok(wallet
            .missed
            .as_ref()
            .and_then(|missed| missed.closed_at(hold.id, &terms)))
    })?;

    let (used, mut debit) = (wallet.period.used, Debit::new(id, wallet.key.clone()));
    spent.iter().for_each(|&part| debit.push(Part::Grant(part)));
    txn.journal.post_grants(
        wallet,
        (EntryType::Capture, Account::Reserved, Account::Used),
        spent,
        cause,
    );
    if closed.is_some() && overage.is_positive() {
        // It is about to end, so it must not join overage that was used since.
        wallet.lots.push(OpenLot::new(
            txn.journal.head.next_id(),
            wallet.period.since,
            terms,
        ));
    }
    let lot = overage::incur(txn, wallet, Account::OverageReserved, overage, terms, cause)?;
    let rest = debit::use_unlimited(&mut txn.journal, wallet, unlimited, cause)?;
    lot.into_iter()
        .chain(rest)
        .for_each(|part| debit.push(part));
    if !is_of_period(hold, &wallet.period) {
        (wallet.period.used, debit.early) = (used, debit.refundable());
    }
    debit.counted = Counted::at(hold.created, hold.spender.clone(), granted + overage);

    if amount > hold.amount {
        let spend = Spend {
            amount: amount - hold.amount,
            spender: hold.spender.as_ref(),
            grants_only: holder != wallet.key,
            ..Spend::default()
        };
        let parts = debit::charge(txn, wallet, spend, cause)?;
        if !wallet.is_unlimited() {
            spending::extend_share(
                txn.terms,
                wallet,
                &mut debit.counted,
                spend.spender,
                spend.amount,
            )?;
        }
        parts.into_iter().for_each(|part| debit.push(part));
    }
    // Otherwise the entries tell a refund the same.
    if debit.early.is_positive() || !spending::is_today(txn.terms, wallet, hold.created)? {
        txn.put(debit);
    }
    match lot {
        Some(Part::Overage(at, _)) => catch_up(txn, wallet, hold, &holder, at.lot, closed),
        _ => Ok(()),
    }
}

fn overage_terms(wallet: &Wallet, hold: &Hold) -> OverageTerms {
    let made = hold.made.as_deref();
    let mut terms = made
        .and_then(|made| made.overage)
        .unwrap_or_else(|| legacy::overage_terms(wallet));
    if let Some((since, month_end)) = wallet.missed.as_ref().and_then(|missed| missed.subscribed)
        && made.is_none_or(|made| made.place.0 <= since.0)
    {
        terms.bill_by(month_end);
    }
    terms
}

fn is_of_period(hold: &Hold, period: &Period) -> bool {
    let is_since = hold
        .made
        .as_ref()
        .is_none_or(|made| made.place.0 > period.since.0);
    is_since && (hold.created >= period.span.start || hold.created >= period.opened)
}

/// Lets captured overage undergo what it missed: repayment, its period's end, and repayment after it.
/// `closed` is the number of a closing that would have ended it.
fn catch_up(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    hold: &Hold,
    holder: &WalletKey,
    id: LotId,
    closed: Option<i64>,
) -> Step<()> {
    let Some(&OpenLot { terms, .. }) = wallet.lots.iter().find(|lot| lot.id == id) else {
        return Ok(());
    };

    let is_early = |arrival: &Arrival| {
        terms.end.is_none_or(|end| arrival.time < end)
            && closed.is_none_or(|number| arrival.number < number)
    };
    let repay = |txn: &mut Txn<'_>, wallet: &mut Wallet, early: bool| {
        slot::visit(txn, wallet, holder, |txn, wallet| {
            let live = wallet
                .grants
                .iter()
                .filter(|grant| grant.phase == Phase::Live);
            let mut arrivals =
                Vec::from_iter(live.filter_map(|grant| Some((grant.id, grant.arrival?))));
            arrivals
                .retain(|(_, arrival)| arrival.number >= hold.id.0 && is_early(arrival) == early);
            arrivals.sort_by_key(|(_, arrival)| (arrival.time, arrival.number));
            arrivals.into_iter().try_for_each(|(grant, arrival)| {
                let is_due = |lot: &OpenLot| lot.id == id && (arrival.repays_all || lot.repay);
                repayment::repay(txn, wallet, grant, Amount::TOTAL_LIMIT, is_due)
            })
        })
    };
    repay(txn, wallet, true)?;
    if closed.is_some() || terms.end.is_some_and(|end| end <= txn.now()) {
        settlement::end_lots(txn, wallet, |lot| lot.id == id)?;
        repay(txn, wallet, false)?;
    }
    Ok(())
}
