//! What follows from any change of a wallet, at the end of every transaction.

use super::{
    credits::{alert, crowding, filing, period, repayment, settlement, slot, top_up, withholding},
    subscriptions::{billing, change, offset},
    usage::{late::past, standing},
};
use crate::domain::{
    state::{missed::Missed, stop::Step, txn::Txn, wallet::Wallet},
    values::{
        amount::Amount,
        refusal::{Reason, Refusal},
    },
};

/// Surpluses are paid out and deficits repaid, standing readings are charged, then alerts and top-ups are judged.
pub fn finish(txn: &mut Txn<'_>) -> Step<()> {
    offset::relieve_all(txn)?;
    for id in std::mem::take(&mut txn.unbalanced) {
        change::rebalance(txn, id)?;
    }
    billing::pay_surpluses(txn)?;
    let standing = txn
        .changed::<Wallet>()
        .filter(|wallet| !wallet.standing.is_empty());
    for key in Vec::from_iter(standing.map(|wallet| wallet.key.clone())) {
        txn.revise(key.clone(), |txn, wallet, _| open_period(txn, wallet))?;
        standing::charge_all(txn, &key)?;
    }
    let mut done = Vec::new();
    // Repaying a slot's overage can bring in a former holder's wallet.
    loop {
        let keys = txn
            .changed_wallets()
            .filter(|key| done.binary_search(*key).is_err());
        let keys = Vec::from_iter(keys.cloned());
        if keys.is_empty() {
            return Ok(());
        }
        for key in keys {
            txn.revise(key.clone(), finish_wallet)?;
            done.push(key);
        }
        done.sort_unstable();
    }
}

fn open_period(txn: &mut Txn<'_>, wallet: &mut Wallet) -> Step<()> {
    period::follow_feeds(wallet, txn.now(), txn.journal.head.sequence);
    settlement::end_overdue(txn, wallet)?;
    repayment::repay_from_arrivals(txn, wallet)
}

fn finish_wallet(txn: &mut Txn<'_>, wallet: &mut Wallet, before: Option<&Wallet>) -> Step<()> {
    open_period(txn, wallet)?;
    let currency = txn.terms.currency(&wallet.key.currency)?;
    if !wallet.key.is_vacant() {
        let before = before.map_or(Amount::ZERO, |before| before.balance.available);
        alert::judge_balance(&mut txn.journal, wallet, currency, before);
        top_up::judge(txn, wallet)?;
    }
    // After the alerts: credits that a pause withholds have not run out.
    if txn.journal.head.had_pause {
        withholding::withhold(&mut txn.journal, wallet);
    }
    past::note(txn, wallet, before)?;
    past::note_releases(txn, wallet)?;
    let debtors = offset::review(txn, wallet)?;
    let (oldest, reach) = (
        slot::review(txn, wallet)?.into_iter().chain(debtors).min(),
        wallet.reach(currency, txn.now()),
    );
    wallet.keeps_past = false;
    if let Some(missed) = &mut wallet.missed {
        missed.keep_for(oldest, reach);
    }
    wallet
        .missed
        .take_if(|missed| **missed == Missed::default());
    crowding::thin_out(txn, wallet)?;
    filing::file_grants(txn, wallet, before);
    if !wallet.adds_up() {
        let message = format!(
            "the {} would not add up, so nothing was written",
            wallet.key
        );
        return Err(Refusal::new(Reason::Internal, message).into());
    }
    let head = &mut txn.journal.head;
    head.wallets_due = head.wallets_due.into_iter().chain(wallet.due()).min();
    Ok(())
}
