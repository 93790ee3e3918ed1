//! A capture ends as a debit at the time of the hold would have.

use super::{cover::Spend, debit, legacy, overage, repayment, settlement, slot, spending};
use crate::domain::{
    state::{
        debit::{Debit, Part},
        grant::{Arrival, Phase},
        hold::Hold,
        ledger::{Account, Allocation, Cause, EntryType},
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

/// A hold's debit, in the order of its parts: grants, overflow, overage, and what is beyond the hold.
pub struct Capture<'a> {
    hold: &'a Hold,
    cause: Cause,
    debit: Debit,
    /// What the wallet's period had used before.
    used: Amount,
}

impl<'a> Capture<'a> {
    /// Charges the held credits that are `spent`.
    pub fn start(
        txn: &mut Txn<'_>,
        wallet: &mut Wallet,
        hold: &'a Hold,
        spent: Vec<Allocation>,
        cause: &Cause,
    ) -> Self {
        let (used, mut debit) = (
            wallet.period.used,
            Debit::new(txn.journal.next_debit(), wallet.key.clone()),
        );
        spent.iter().for_each(|&part| debit.push(Part::Grant(part)));
        txn.journal.post_grants(
            wallet,
            (EntryType::Capture, Account::Reserved, Account::Used),
            spent,
            cause,
        );
        Self {
            hold,
            cause: cause.clone(),
            debit,
            used,
        }
    }

    pub fn add_overflow(&mut self, shared: Debit) {
        if shared.refundable().is_positive() {
            self.debit.push(Part::Overflow(Box::new(shared)));
        }
    }

    /// Charges the `rest` of the capture. What is beyond the hold may be `partial`.
    pub fn finish(
        self,
        txn: &mut Txn<'_>,
        wallet: &mut Wallet,
        rest: Amount,
        partial: bool,
    ) -> Step<Debit> {
        let Self {
            hold,
            ref cause,
            mut debit,
            used,
        } = self;
        let (granted, overage) = (debit.refundable(), rest.min(hold.overage));
        if (granted + rest).is_zero() {
            return Ok(debit);
        }
        let beyond = (granted + rest).less(hold.amount);
        let holder = slot::holder(txn, wallet, hold.made.as_ref().and_then(|made| made.slot))?;
        let terms = overage_terms(wallet, hold);
        let counted = if hold.pays_bill {
            Amount::ZERO
        } else {
            granted + overage
        };
        let closed = slot::visit(txn, wallet, &holder, |txn, wallet| {
            let spender = hold.spender.as_ref().filter(|_| hold.seat_counted);
            spending::count(txn, wallet, spender, counted, hold.created)?;
            Ok(wallet
                .missed
                .as_ref()
                .and_then(|missed| missed.closed_at(hold.id, &terms)))
        })?;
        if closed.is_some() && overage.is_positive() {
            // It is about to end, so it must not join overage that was used since.
            wallet.lots.push(OpenLot::new(
                txn.journal.head.next_id(),
                wallet.period.since,
                terms,
            ));
        }
        let lot = overage::incur(txn, wallet, Account::OverageReserved, overage, terms, cause)?;
        let unlimited =
            debit::use_unlimited(&mut txn.journal, wallet, rest - overage - beyond, cause)?;
        lot.iter()
            .cloned()
            .chain(unlimited)
            .for_each(|part| debit.push(part));
        if !is_of_period(hold, &wallet.period) {
            (wallet.period.used, debit.early) = (used, debit.refundable());
        }
        debit.counted = Counted::at(hold.created, hold.spender.clone(), counted);
        if beyond.is_positive() && (wallet.active || !partial) {
            let spend = Spend {
                amount: beyond,
                partial,
                spender: hold.spender.as_ref(),
                grants_only: holder != wallet.key,
                ..Spend::default()
            };
            let parts = debit::charge(txn, wallet, spend, cause)?;
            if !wallet.is_unlimited() {
                let charged = parts.iter().map(Part::amount).sum();
                spending::extend_share(
                    txn.terms,
                    wallet,
                    &mut debit.counted,
                    spend.spender,
                    charged,
                )?;
            }
            parts.into_iter().for_each(|part| debit.push(part));
        }
        if let Some(Part::Overage(at, _)) = lot {
            catch_up(txn, wallet, hold, &holder, at.lot, closed)?;
        }
        Ok(debit)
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
        !terms.is_overdue(arrival.time) && closed.is_none_or(|number| arrival.number < number)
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
    if closed.is_some() || terms.is_overdue(txn.now()) {
        settlement::end_lots(txn, wallet, |lot| lot.id == id)?;
        repay(txn, wallet, false)?;
    }
    Ok(())
}
