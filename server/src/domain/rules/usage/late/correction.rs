//! Entering a late event's claims. No entry is edited: corrections bring the credits back from where
//! they went, and the event then takes them as any other does.

use super::claim::{Claim, Claims, Debt, Gain, Place};
use crate::domain::{
    rules::credits::{late_rollover, lookup, overage, repayment, settlement, slot},
    state::{
        debit::Part,
        journal::Journal,
        ledger::{Account, Allocation, Cause, EntryType},
        lot::OpenLot,
        shift::Rate,
        stop::Step,
        txn::Txn,
        wallet::Wallet,
    },
    values::{amount::Amount, time::Time},
};

/// Returns the debit's parts of grants, and those of overage.
pub fn post(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    claims: Claims,
    cause: &Cause,
) -> Step<(Vec<Part>, Vec<Part>)> {
    let (mut paid, mut repayments) = (Vec::<Allocation>::new(), Vec::new());
    for claim in &claims.credits {
        let credits = bring_back(txn, wallet, claim, cause)?;
        match (
            claim.repays,
            paid.iter_mut().find(|other| other.grant == credits.grant),
        ) {
            (Some(debt), _) => repayments.push((debt, (credits, claim.rate))),
            (None, Some(other)) => other.merge(credits),
            (None, None) => paid.push(credits),
        }
    }
    let route = (EntryType::Debit, Account::Available, Account::Used);
    txn.journal.post_grants(wallet, route, paid.clone(), cause);
    let mut overage = Vec::new();
    for (place, debt) in claims.debts.iter().enumerate() {
        let own = repayments.iter().filter(|&&(debt, ..)| debt == place);
        overage.extend(incur(
            txn,
            wallet,
            debt,
            Vec::from_iter(own.map(|&(_, repayment)| repayment)),
            cause,
        )?);
    }
    let holder = slot::holder(
        txn,
        wallet,
        claims
            .credits
            .iter()
            .find_map(|claim| wallet.grants[wallet.index_of(claim.paid_as).ok()?].slot()),
    )?;
    slot::visit(txn, wallet, &holder, |txn, holder| {
        claims
            .credits
            .iter()
            .for_each(|claim| note_in_feed(holder, claim, txn.now()));
        Ok(())
    })?;
    // Last first: each was worked out without the earlier ones, which may then take its room.
    for gain in claims.gains.iter().rev().filter(|gain| gain.home == holder) {
        slot::visit(txn, wallet, &holder, |txn, holder| {
            roll_over(txn, holder, gain, cause)
        })?;
    }
    Ok((Vec::from_iter(paid.into_iter().map(Part::Grant)), overage))
}

/// Makes a claim's credits available in the payer's wallet, outside any grant.
fn bring_back(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    claim: &Claim,
    cause: &Cause,
) -> Step<Allocation> {
    let is_elsewhere = claim.home != wallet.key;
    let credits = slot::visit(txn, wallet, &claim.home, |txn, home| {
        if claim.place == Place::Lapsed {
            // So that the entry names the grant's subscription.
            lookup::recall(txn, home, claim.credits.grant)?;
        }
        let credits = free(&mut txn.journal, home, claim, cause);
        let moved = Vec::from_iter(is_elsewhere.then_some(credits));
        txn.journal.post_grants(
            home,
            (
                EntryType::SeatTransfer,
                Account::Available,
                Account::Outside,
            ),
            moved,
            cause,
        );
        Ok(credits)
    })?;
    let (index, paid) = (
        lookup::recall(txn, wallet, claim.paid_as)?,
        Allocation {
            grant: claim.paid_as,
            ..credits
        },
    );
    if claim.grows {
        wallet.grants[index].amount += paid.amount;
    }
    if is_elsewhere {
        txn.journal.post_grants(
            wallet,
            (
                EntryType::SeatTransfer,
                Account::Outside,
                Account::Available,
            ),
            vec![paid],
            cause,
        );
    } else if credits.grant != paid.grant {
        let route = (
            EntryType::Correction,
            Account::Available,
            Account::Available,
        );
        txn.journal.post(
            wallet,
            route,
            paid.amount,
            vec![credits.negated(), paid],
            cause,
        );
    }
    Ok(paid)
}

/// Takes a claim's credits from where they are in their own wallet.
fn free(journal: &mut Journal, home: &mut Wallet, claim: &Claim, cause: &Cause) -> Allocation {
    let from = match (claim.place, home.index_of(claim.credits.grant)) {
        (Place::Live, Ok(index)) => {
            let grant = &mut home.grants[index];
            let credits = grant.take(claim.credits.amount);
            if grant.id != claim.paid_as {
                let amount = grant.amount.less(credits.amount);
                (grant.cost, grant.amount) = (
                    grant.cost.map(|cost| cost.share(amount, grant.amount)),
                    amount,
                );
            }
            return credits;
        }
        (Place::Lapsed, _) => Account::Expired,
        _ => Account::Outside,
    };
    journal.post_grants(
        home,
        (EntryType::Correction, from, Account::Available),
        vec![claim.credits],
        cause,
    );
    claim.credits
}

/// The next change of plan finds the credits spent, and not lost or taken back.
fn note_in_feed(holder: &mut Wallet, claim: &Claim, now: Time) {
    let feed = claim.chapter.and_then(|(stream, chapter)| {
        holder
            .feed_mut(stream)
            .filter(|feed| feed.chapter == chapter)
    });
    let (Some(feed), amount) = (feed, claim.credits.amount) else {
        return;
    };
    // A repayment notes what it spends by itself.
    match (claim.is_accounted, claim.repays) {
        (false, None) => feed.spent += amount,
        (true, Some(_)) => feed.spent -= amount,
        _ => {}
    }
    match claim.place {
        Place::Live => {}
        Place::Lapsed | Place::Removed => feed.lost = feed.lost.less(amount),
        Place::Owed => {
            feed.debt += amount;
            feed.given += if feed.full.end > now {
                amount
            } else {
                Amount::ZERO
            };
        }
    }
}

/// Runs up a debt, lets `repayments` pay their part, and ends the rest if its period has.
fn incur(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    debt: &Debt,
    repayments: Vec<(Allocation, Option<Rate>)>,
    cause: &Cause,
) -> Step<Option<Part>> {
    if debt.closed.is_some() {
        // It is about to end, so it must not join overage that was used since.
        wallet.lots.push(OpenLot::new(
            txn.journal.head.next_id(),
            wallet.period.since,
            debt.terms,
        ));
    }
    let part = overage::incur(
        txn,
        wallet,
        Account::Outside,
        debt.amount + repayments.iter().map(|(credits, _)| credits.amount).sum(),
        debt.terms,
        cause,
    )?;
    let Some(Part::Overage(at, _)) = part else {
        wallet.lots.retain(|lot| lot.outstanding.is_positive());
        return Ok(None);
    };
    for (credits, rate) in repayments {
        let index = lookup::recall(txn, wallet, credits.grant)?;
        wallet.grants[index].give(credits);
        let lots = Vec::from_iter(
            wallet
                .lots
                .iter()
                .filter(|lot| lot.id == at.lot)
                .map(|lot| (*lot, wallet.key.clone())),
        );
        let known = wallet.grants[index].repaid.as_ref().map_or(0, Vec::len);
        repayment::repay_debtor(txn, wallet, credits.grant, credits.amount, &lots)?;
        let index = lookup::recall(txn, wallet, credits.grant)?;
        for repaid in wallet.grants[index].repaid.iter_mut().flatten().skip(known) {
            repaid.rate = rate;
        }
    }
    if let Some(billed) = debt.closed {
        // The period's charges together are rounded once.
        for mut charge in settlement::end_lots_for_charges(txn, wallet, |lot| lot.id == at.lot)? {
            let [before, after] = [billed, billed + charge.credits]
                .map(|credits| charge.unit_price.for_credits(credits));
            charge.total = after.with(after.amount - before.amount);
            txn.put(charge);
        }
    }
    Ok(part)
}

/// Brings lapsed credits back, to undergo the boundaries since as released ones do.
pub fn roll_over(txn: &mut Txn<'_>, wallet: &mut Wallet, gain: &Gain, cause: &Cause) -> Step<()> {
    if gain.credits.amount.is_zero() || wallet.key.is_vacant() {
        return Ok(());
    }
    let index = lookup::recall(txn, wallet, gain.credits.grant)?;
    wallet.grants[index].give(gain.credits);
    wallet.note_lost(index, -gain.credits.amount);
    txn.journal.post_grants(
        wallet,
        (EntryType::Correction, Account::Expired, Account::Available),
        vec![gain.credits],
        cause,
    );
    late_rollover::replay(txn, wallet, index, gain.credits.amount, gain.since).map(drop)
}
