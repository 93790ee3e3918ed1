//! Overage: use beyond the grants, and its repayment.

use super::lookup;
use crate::domain::{
    catalog::{currency::Currency, policy::OverageLimit},
    state::{
        debit::Part,
        ledger::{Account, Cause, EntryType},
        lot::{Fate, Lot, LotPosition, OpenLot},
        record::Key,
        source::Source,
        stop::Step,
        txn::Txn,
        wallet::Wallet,
    },
    values::{amount::Amount, ids::LotId},
};

#[derive(Clone, Copy)]
pub struct OverageRoom {
    /// How much more overage the wallet can take.
    pub amount: Amount,
    pub limit: Option<Amount>,
}

pub fn room(wallet: &Wallet, currency: &Currency) -> OverageRoom {
    let Some(policy) = wallet
        .overage_policy(currency)
        .filter(|policy| policy.enabled)
    else {
        return OverageRoom {
            amount: Amount::ZERO,
            limit: None,
        };
    };
    let limit = policy.limit.map(|limit| match limit {
        OverageLimit::Amount(amount) => amount,
        OverageLimit::Percent(percent) => wallet
            .allowance()
            .percent(percent)
            .floor(currency.precision),
    });
    // Neither the overage nor its price may reach the limit on totals.
    let price = policy
        .unit_price
        .map_or(Amount::ONE, |price| price.amount.max(Amount::ONE));
    let ceiling = (Amount::TOTAL_LIMIT - Amount::ONE)
        .scale(Amount::ONE, price)
        .floor(currency.precision);
    OverageRoom {
        amount: limit
            .map_or(ceiling, |limit| limit.min(ceiling))
            .less(wallet.balance.overage + wallet.balance.overage_reserved),
        limit,
    }
}

pub fn incur(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    from: Account,
    amount: Amount,
    cause: &Cause,
) -> Step<Option<Part>> {
    if amount.is_zero() {
        return Ok(None);
    }
    let price = wallet
        .overage_policy(txn.terms.currency(&wallet.key.currency)?)
        .and_then(|policy| policy.unit_price);
    let period = wallet.period.since;
    let mut lot = wallet
        .lots
        .pop_if(|lot| lot.period == period && lot.price == price && lot.behavior.is_none())
        .unwrap_or_else(|| OpenLot {
            id: txn.journal.head.next_id(),
            period,
            size: Amount::ZERO,
            outstanding: Amount::ZERO,
            repay: false,
            price,
            behavior: None,
        });
    let position = LotPosition {
        lot: lot.id,
        offset: lot.size,
    };
    lot.size += amount;
    lot.outstanding += amount;
    wallet.lots.push(lot);
    txn.journal.post(
        wallet,
        (EntryType::Overage, from, Account::Overage),
        amount,
        Vec::new(),
        &Cause {
            lot: Some(position),
            ..cause.clone()
        },
    );
    Ok(Some(Part::Overage(position, amount)))
}

fn mark_lot(
    txn: &mut Txn<'_>,
    id: LotId,
    (from, to): (Amount, Amount),
    budget: Amount,
    fate: Fate,
) -> Step<Vec<(Fate, Amount)>> {
    let mut found = Vec::new();
    txn.edit(
        id,
        || Lot::new(id),
        |lot| found = lot.mark(from, to, budget, fate),
    )?;
    Ok(found)
}

/// Gives `fate` to up to `budget` of the chosen lots' overage, oldest first, and returns how much.
pub fn close_lots(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    chosen: impl Fn(&OpenLot) -> bool,
    budget: Amount,
    fate: Fate,
) -> Step<Amount> {
    txn.require(
        wallet
            .lots
            .iter()
            .filter(|lot| chosen(lot))
            .map(|lot| Key::Lot(lot.id)),
    )?;
    let mut closed = Amount::ZERO;
    for lot in wallet.lots.iter_mut().filter(|lot| chosen(lot)) {
        let amount = lot.outstanding.min(budget - closed);
        if amount.is_positive() {
            mark_lot(txn, lot.id, (Amount::ZERO, lot.size), amount, fate)?;
            lot.outstanding -= amount;
            closed += amount;
        }
    }
    wallet.lots.retain(|lot| lot.outstanding.is_positive());
    Ok(closed)
}

/// Cancels what is outstanding of one debit's overage, and returns all of it by its fate.
pub fn cancel(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    at: LotPosition,
    amount: Amount,
) -> Step<Vec<(Fate, Amount)>> {
    let found = mark_lot(
        txn,
        at.lot,
        (at.offset, at.offset + amount),
        amount,
        Fate::Refunded,
    )?;
    if let Some(lot) = wallet.lots.iter_mut().find(|lot| lot.id == at.lot) {
        lot.outstanding -= found
            .iter()
            .filter(|(fate, _)| *fate == Fate::Outstanding)
            .map(|&(_, amount)| amount)
            .sum();
    }
    wallet.lots.retain(|lot| lot.outstanding.is_positive());
    Ok(found)
}

/// Pays off overage from up to `budget` of one grant: all of it, or only carried deficits.
pub fn repay(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    index: usize,
    budget: Amount,
    all: bool,
) -> Step<()> {
    let grant = &wallet.grants[index];
    // Overage does not know which meter made it, so a grant for some meters cannot pay it.
    if wallet.lots.is_empty() || !grant.meters.is_empty() {
        return Ok(());
    }
    let (budget, cause) = (budget.min(grant.remaining), grant.cause());
    let repaid = close_lots(txn, wallet, |lot| all || lot.repay, budget, Fate::Repaid)?;
    let taken = wallet.grants[index].take(repaid);
    txn.journal.post_grants(
        wallet,
        (EntryType::OverageRepaid, Account::Available, Account::Used),
        vec![taken],
        &cause,
    );
    Ok(())
}

pub fn repay_from_arrivals(txn: &mut Txn<'_>, wallet: &mut Wallet) -> Step<()> {
    for id in std::mem::take(&mut wallet.arrivals) {
        let always = wallet
            .overage_policy(txn.terms.currency(&wallet.key.currency)?)
            .is_some_and(|policy| policy.repay_on_grant);
        let index = lookup::recall(txn, wallet, id)?;
        let grant = &wallet.grants[index];
        let (budget, all) = (grant.remaining, always || grant.source == Source::AutoTopUp);
        repay(txn, wallet, index, budget, all)?;
        wallet.last_level = wallet.balance.available;
    }
    Ok(())
}
