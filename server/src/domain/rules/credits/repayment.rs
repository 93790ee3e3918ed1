//! Grants repay overage, and it comes back if they are undone.

use super::{legacy, lookup, overage, slot};
use crate::domain::{
    state::{
        grant::{Arrival, Grant},
        ledger::{Account, Allocation, Cause, EntryType},
        lot::{Fate, Lot, OpenLot, Repaid, total_of},
        record::Key,
        shift::Counted,
        source::Source,
        stop::Step,
        txn::Txn,
        wallet::Wallet,
    },
    values::{
        amount::Amount,
        ids::{GrantId, WalletKey},
    },
};

/// Pays off the chosen lots from up to `budget` of one grant, oldest first. The lots of the wallet's
/// slots count too, wherever they were left.
pub fn repay(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    id: GrantId,
    mut budget: Amount,
    chosen: impl Fn(&OpenLot) -> bool,
) -> Step<()> {
    let is_unfed = wallet.is_unfed();
    let own = wallet.lots.iter().filter(|lot| !lot.is_left || is_unfed);
    let mut lots = Vec::from_iter(own.map(|lot| (*lot, wallet.key.clone())));
    for (slot, former) in slot::formers(txn, wallet)? {
        let left = former
            .lots
            .iter()
            .filter(|lot| lot.terms.slot == Some(slot));
        lots.extend(left.map(|lot| (*lot, former.key.clone())));
    }
    lots.retain(|(lot, _)| chosen(lot));
    lots.sort_by_key(|(lot, _)| lot.id);
    txn.require(lots.iter().map(|(lot, _)| Key::Lot(lot.id)))?;
    for lots in lots.chunk_by(|a, b| a.1 == b.1) {
        budget -= repay_debtor(txn, wallet, id, budget, lots)?;
    }
    Ok(())
}

/// Pays off lots of one wallet, and returns how much.
pub fn repay_debtor(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    id: GrantId,
    budget: Amount,
    lots: &[(OpenLot, WalletKey)],
) -> Step<Amount> {
    let (index, debtor) = (lookup::recall(txn, wallet, id)?, &lots[0].1);
    let grant = &mut wallet.grants[index];
    let (mut credits, cause) = (grant.take(Amount::ZERO), grant.cause());
    // Overage does not know which meter made it, so a grant for some meters cannot pay it.
    for (lot, _) in lots
        .iter()
        .filter(|_| grant.meters.is_empty())
        .collect::<Vec<_>>()
    {
        let taken = grant.take(lot.outstanding.min(budget - credits.amount));
        if taken.amount.is_positive() {
            credits.merge(taken);
            grant.repaid.get_or_insert_default().push(Repaid {
                lot: OpenLot {
                    outstanding: taken.amount,
                    ..*lot
                },
                debtor: debtor.clone(),
                value: taken.value,
                rate: None,
            });
        }
    }
    wallet.note_spent(index, credits.amount);
    let is_left = *debtor != wallet.key;
    let moved = Vec::from_iter(is_left.then_some(credits));
    let out = (
        EntryType::SeatTransfer,
        Account::Available,
        Account::Outside,
    );
    txn.journal.post_grants(wallet, out, moved.clone(), &cause);
    slot::visit(txn, wallet, debtor, |txn, debtor| {
        let into = (
            EntryType::SeatTransfer,
            Account::Outside,
            Account::Available,
        );
        txn.journal.post_grants(debtor, into, moved, &cause);
        let is_paid = |lot: &OpenLot| lots.iter().any(|(paid, _)| paid.id == lot.id);
        overage::close_lots(txn, debtor, is_paid, credits.amount, Fate::Repaid)?;
        let route = (EntryType::OverageRepaid, Account::Available, Account::Used);
        txn.journal
            .post_grants(debtor, route, vec![credits], &cause);
        Ok(credits.amount)
    })
}

pub fn repay_from_arrivals(txn: &mut Txn<'_>, wallet: &mut Wallet) -> Step<()> {
    for id in std::mem::take(&mut wallet.arrivals) {
        let always = wallet
            .overage_policy(txn.terms.currency(&wallet.key.currency)?)
            .is_some_and(|policy| policy.repay_on_grant);
        let index = lookup::recall(txn, wallet, id)?;
        let has_holds = wallet.may_have_holds();
        let grant = &mut wallet.grants[index];
        let (budget, all) = (grant.remaining, always || grant.source == Source::AutoTopUp);
        grant.arrival = has_holds.then_some(Arrival {
            number: txn.journal.head.number,
            time: txn.now(),
            repays_all: all,
        });
        repay(txn, wallet, id, budget, |lot| all || lot.repay)?;
        wallet.last_level = wallet.balance.available;
    }
    Ok(())
}

/// Undoes up to `most` of what a grant has repaid, last first, and returns how much, with what
/// changes of plan had counted of it. The credits leave by an entry of this `kind`.
pub fn bring_back(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    index: usize,
    most: Amount,
    kind: EntryType,
) -> Step<(Amount, Counted)> {
    let grant = &wallet.grants[index];
    let (id, cause) = (grant.id, grant.cause());
    let mut repaid = match &grant.repaid {
        None if grant.source == Source::AutoTopUp => repaid_in_format_1(txn, wallet, grant)?,
        repaid => repaid.clone().unwrap_or_default(),
    };
    let (mut undone, mut counted) = (Amount::ZERO, Counted::default());
    while undone < most
        && let Some(last) = repaid.last_mut()
    {
        let mut all = Allocation {
            grant: id,
            amount: last.lot.outstanding,
            value: last.value,
        };
        let credits = all.split_off(most - undone);
        (last.lot.outstanding, last.value) = (all.amount, all.value);
        undone += credits.amount;
        if let Some(rate) = last.rate {
            counted += rate.count(credits.amount);
        }
        slot::visit(txn, wallet, &last.debtor, |txn, debtor| {
            reopen(txn, debtor, last.lot, credits, kind, &cause)
        })?;
        repaid.pop_if(|last| last.lot.outstanding.is_zero());
    }
    let grant = &mut wallet.grants[index];
    grant.repaid = Some(repaid)
        .filter(|_| undone.is_positive())
        .or(grant.repaid.take());
    Ok((undone, counted))
}

/// Which lots it went to is not known, so it comes back as one.
fn repaid_in_format_1(txn: &mut Txn<'_>, wallet: &Wallet, grant: &Grant) -> Step<Vec<Repaid>> {
    let credits = legacy::repaid_by(txn, grant)?;
    let terms = legacy::overage_terms(wallet);
    let mut lot = OpenLot::new(txn.journal.head.next_id(), wallet.period.since, terms);
    lot.outstanding = credits.amount;
    let mut record = Lot::new(lot.id);
    let repaid = credits.amount.min(wallet.balance.used);
    record.mark(
        Amount::ZERO,
        repaid,
        repaid,
        (Fate::Outstanding, Fate::Repaid),
    );
    txn.put(record);
    Ok(vec![Repaid {
        lot,
        debtor: wallet.key.clone(),
        value: credits.value,
        rate: None,
    }])
}

/// Makes repaid overage outstanding again, and takes the credits that paid it out of `used`.
fn reopen(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    lot: OpenLot,
    mut credits: Allocation,
    kind: EntryType,
    cause: &Cause,
) -> Step<()> {
    let mut record = txn.get(lot.id)?.unwrap_or_else(|| Lot::new(lot.id));
    let size = record.end();
    let found = record.mark(
        Amount::ZERO,
        size,
        credits.amount,
        (Fate::Repaid, Fate::Outstanding),
    );
    let refunds = record.refunds.clone();
    txn.put(record);
    let credits_back = credits.split_off(total_of(&found, Fate::Repaid));
    let amount = credits_back.amount;
    for route in [
        (EntryType::Adjustment, Account::Used, Account::Available),
        (kind, Account::Available, Account::Outside),
    ] {
        txn.journal
            .post_grants(wallet, route, vec![credits_back], cause);
    }
    if lot.period == wallet.period.since {
        wallet.period.used = wallet.period.used.less(amount);
    }
    let is_left = slot::note_open(txn, wallet, lot.terms.slot)?;
    match wallet.lots.binary_search_by_key(&lot.id, |open| open.id) {
        Ok(index) => wallet.lots[index].outstanding += amount,
        Err(_) if amount.is_zero() => {}
        Err(index) => wallet.lots.insert(
            index,
            OpenLot {
                size,
                outstanding: amount,
                is_left,
                ..lot
            },
        ),
    }
    let route = (EntryType::Overage, Account::Outside, Account::Overage);
    txn.journal.post(wallet, route, amount, Vec::new(), cause);
    // The rest was refunded as credits. Those go, and what was spent of them is overage.
    let (holder, mut rest) = (slot::holder(txn, wallet, lot.terms.slot)?, credits.amount);
    slot::visit(txn, wallet, &holder, |txn, holder| {
        for index in Vec::from_iter(refunds.iter().rev().filter_map(|&id| holder.heir(id))) {
            let grant = &mut holder.grants[index];
            let taken = grant.take(rest);
            grant.amount -= taken.amount;
            rest -= taken.amount;
            txn.journal.post_grants(
                holder,
                (kind, Account::Available, Account::Outside),
                vec![taken],
                cause,
            );
        }
        Ok(())
    })?;
    overage::incur(txn, wallet, Account::Outside, rest, lot.terms, cause).map(drop)
}
