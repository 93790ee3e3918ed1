//! Counting what is spent, for the spending limits.

use crate::domain::{
    catalog::{
        policy::{SpendingLimit, SpendingPolicy},
        versions::Terms,
    },
    state::{
        spending::{Counted, SeatSpending, Spent},
        stop::Step,
        txn::Txn,
        wallet::Wallet,
    },
    values::{
        amount::Amount,
        ids::{SeatId, WalletKey},
        time::{IntervalUnit, Time, Zone},
        window::Window,
    },
};

pub fn policy<'a>(terms: Terms<'a>, wallet: &'a Wallet) -> Step<Option<&'a SpendingPolicy>> {
    Ok(
        wallet.term(terms.currency(&wallet.key.currency)?, |policy| {
            policy.spending.as_ref()
        }),
    )
}

pub fn spending_zone(terms: Terms<'_>, wallet: &Wallet) -> Step<Zone> {
    let zone = policy(terms, wallet)?.and_then(|policy| policy.zone);
    Ok(zone.unwrap_or(Zone::UTC))
}

/// Seats are counted only under a limit for seats, since that costs a write for each of them.
pub fn counts_seats(terms: Terms<'_>, wallet: &Wallet) -> Step<bool> {
    Ok(policy(terms, wallet)?
        .is_some_and(|policy| policy.limits.iter().any(SpendingLimit::is_for_seats)))
}

/// The windows of the wallet's limits that need a count of their own.
pub fn odd_windows(terms: Terms<'_>, wallet: &Wallet) -> Step<Vec<Window>> {
    let limits = policy(terms, wallet)?
        .into_iter()
        .flat_map(|policy| &policy.limits);
    Ok(Vec::from_iter(
        limits
            .map(SpendingLimit::window)
            .filter(|window| window.plain().is_none()),
    ))
}

/// Whether what was spent at `time` is counted just as if it were spent now.
pub fn counts_as_now(terms: Terms<'_>, wallet: &Wallet, time: Time) -> Step<bool> {
    let zone = spending_zone(terms, wallet)?;
    let is_today =
        zone.first_day(IntervalUnit::Day, time) == zone.first_day(IntervalUnit::Day, terms.now);
    Ok(is_today && wallet.spent.windows.is_empty())
}

/// Counts what was spent `then`, and for the `spender` too if [seats were counted](counts_seats).
pub fn count(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    spender: Option<&SeatId>,
    amount: Amount,
    then: Time,
) -> Step<()> {
    let windows = odd_windows(txn.terms, wallet)?;
    count_in(txn, wallet, spender, amount, (then, &windows))
}

/// The same, with the odd windows of that time.
pub fn count_in(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    spender: Option<&SeatId>,
    amount: Amount,
    (then, windows): (Time, &[Window]),
) -> Step<()> {
    let (zone, now) = (spending_zone(txn.terms, wallet)?, txn.now());
    let reach = match wallet.keeps_past {
        true => wallet.reach(txn.terms.currency(&wallet.key.currency)?, now),
        false => None,
    };
    let add = |spent: &mut Spent| {
        spent.keep_from(reach);
        spent.add(amount, zone, then, now);
        spent.add_to_windows(windows, amount, zone, then);
    };
    add(&mut wallet.spent);
    spender.map_or(Ok(()), |spender| {
        edit_seat(txn, wallet, spender, |seat| add(&mut seat.spent))
    })
}

/// Frees the room that the last `amount` of a debit takes in its windows.
pub fn uncount(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    share: &mut Counted,
    amount: Amount,
) -> Step<()> {
    let (zone, now, pieces) = (
        spending_zone(txn.terms, wallet)?,
        txn.now(),
        share.pop(amount),
    );
    let take_back = |spent: &mut Spent, share: &mut Spent, is_seats: bool| {
        spent.take_back(share, amount, zone, now);
        for piece in pieces.iter().filter(|piece| piece.is_spenders || !is_seats) {
            spent.take_back_piece(piece);
        }
    };
    take_back(&mut wallet.spent, &mut share.wallet, false);
    match &share.spender {
        Some(spender) if counts_seats(txn.terms, wallet)? => {
            edit_seat(txn, wallet, spender, |seat| {
                take_back(&mut seat.spent, &mut share.seat, true)
            })
        }
        _ => Ok(()),
    }
}

/// Adds a spend that has just been counted to a debit's share.
pub fn extend_share(
    terms: Terms<'_>,
    wallet: &Wallet,
    share: &mut Counted,
    spender: Option<&SeatId>,
    amount: Amount,
) -> Step<()> {
    share.extend(
        spender,
        amount,
        spending_zone(terms, wallet)?,
        terms.now,
        terms.now,
    );
    Ok(())
}

pub fn seat_key(wallet: &Wallet, spender: &SeatId) -> WalletKey {
    WalletKey {
        currency: wallet.key.currency.clone(),
        seat: Some(spender.clone()),
    }
}

pub fn edit_seat(
    txn: &mut Txn<'_>,
    wallet: &Wallet,
    spender: &SeatId,
    change: impl FnOnce(&mut SeatSpending),
) -> Step<()> {
    let key = seat_key(wallet, spender);
    txn.edit(
        key.clone(),
        || SeatSpending {
            key,
            spent: Spent::default(),
            held: Amount::ZERO,
        },
        change,
    )
}
