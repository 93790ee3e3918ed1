//! Keeping a wallet within the limit on live grants, when what adds to it cannot be refused.

use super::{adjustment, invoice};
use crate::domain::{
    state::{
        grant::{Grant, GrantState, Phase},
        journal::Journal,
        ledger::{Account, EntryType},
        source::Source,
        stop::Step,
        txn::Txn,
        wallet::{MAX_LIVE_GRANTS, Wallet},
    },
    values::{amount::Amount, time::Time},
};

/// Unpaid allowances leave room for other grants.
const CROWDED: usize = MAX_LIVE_GRANTS / 5 * 4;

pub fn thin_out(txn: &mut Txn<'_>, wallet: &mut Wallet) -> Step<()> {
    if wallet.grants.len() <= CROWDED {
        return Ok(());
    }
    let (now, has_holds) = (txn.now(), wallet.may_have_holds());
    let mut count = wallet
        .grants
        .iter()
        .filter(|grant| grant.is_live(now, has_holds))
        .count();
    while count > CROWDED && shelve_oldest(txn, wallet)? {
        count -= 1;
    }
    while count > MAX_LIVE_GRANTS && merge_oldest(&mut txn.journal, wallet) {
        count -= 1;
    }
    Ok(())
}

/// Moves an unpaid allowance of an earlier period to its invoice, which gives it if it is confirmed.
fn shelve_oldest(txn: &mut Txn<'_>, wallet: &mut Wallet) -> Step<bool> {
    let is_unpaid = |grant: &Grant| {
        grant.phase == Phase::Pending
            && grant
                .allowance
                .as_ref()
                .is_some_and(|allowance| allowance.until <= grant.clock(txn.now()))
    };
    let Some(index) = wallet.grants.iter().position(is_unpaid) else {
        return Ok(false);
    };
    let grant = &mut wallet.grants[index];
    invoice::shelve(txn, grant.clone())?;
    let (credits, cause) = (grant.take(grant.remaining), grant.cause());
    grant.phase = Phase::Voided;
    txn.journal.post_grants(
        wallet,
        (EntryType::Void, Account::Pending, Account::Outside),
        vec![credits],
        &cause,
    );
    Ok(true)
}

/// Moves the credits of a grant that the server made into the next of its kind, which ends no sooner.
fn merge_oldest(journal: &mut Journal, wallet: &mut Wallet) -> bool {
    let is_own = |grant: &Grant| {
        !matches!(
            grant.source,
            Source::Manual | Source::Promotion | Source::Purchase
        ) && grant.state() == GrantState::Active
    };
    let stream = |grant: &Grant| grant.allowance.as_ref().map(|allowance| allowance.stream);
    let takes = |into: &Grant, from: &Grant| {
        (into.source, into.priority, &into.meters) == (from.source, from.priority, &from.meters)
            && (stream(into), into.slot()) == (stream(from), from.slot())
            && into.expire.unwrap_or(Time::MAX) >= from.expire.unwrap_or(Time::MAX)
            && into.amount + from.remaining < Amount::LIMIT
    };
    let (own, grants) = (wallet.grants_where(is_own), &wallet.grants);
    let pair = own.iter().enumerate().find_map(|(place, &from)| {
        let grant = &grants[from];
        let is_idle = grant.held.is_zero() && grant.current_until() <= journal.now();
        let mut later = own[place + 1..].iter().filter(|_| is_idle);
        Some((from, *later.find(|&&into| takes(&grants[into], grant))?))
    });
    let Some((from, into)) = pair else {
        return false;
    };
    let (amount, cause) = (grants[from].remaining, grants[from].cause());
    let credits = adjustment::shrink(journal, wallet, from, amount, &cause);
    let credits = wallet.grants[into].grow(credits);
    journal.post_grants(
        wallet,
        (EntryType::Adjustment, Account::Outside, Account::Available),
        vec![credits],
        &cause,
    );
    true
}
