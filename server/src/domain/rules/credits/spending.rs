//! Spending limits per day, week and month.

use super::slot;
use crate::domain::{
    catalog::{
        currency::Currency,
        policy::{SpendingLimit, SpendingPolicy},
        versions::Terms,
    },
    state::{
        alert::Alert,
        spending::{Counted, SeatSpending, Spent},
        stop::Step,
        txn::Txn,
        wallet::Wallet,
    },
    values::{
        amount::Amount,
        ids::{SeatId, WalletKey},
        refusal::{Reason, Refusal},
        time::{IntervalUnit, Time, Zone},
    },
};

/// What one limit still allows.
pub struct Room {
    pub amount: Amount,
    limit: SpendingLimit,
    zone: Zone,
}

pub fn rooms(txn: &Txn<'_>, wallet: &Wallet, spender: Option<&SeatId>) -> Step<Vec<Room>> {
    let Some(policy) = spending_policy(txn.terms, wallet)? else {
        return Ok(Vec::new());
    };
    let zone = policy.zone.unwrap_or(Zone::UTC);
    let mut rooms = Vec::new();
    for &limit in &policy.limits {
        let spent = |spent: &Spent| spent.within(limit.window, zone, txn.now());
        let taken = match spender {
            _ if !limit.per_seat || wallet.key.seat.is_some() => {
                let open = slot::open(txn, wallet)?;
                spent(&wallet.spent) + open.reserved + open.overage_reserved
            }
            Some(spender) => txn
                .peek::<SeatSpending>(seat_key(wallet, spender))?
                .map_or(Amount::ZERO, |seat| spent(&seat.spent) + seat.held),
            None => continue,
        };
        rooms.push(Room {
            amount: limit.amount.less(taken),
            limit,
            zone,
        });
    }
    Ok(rooms)
}

pub fn is_today(terms: Terms<'_>, wallet: &Wallet, time: Time) -> Step<bool> {
    let zone = spending_zone(terms, wallet)?;
    Ok(zone.first_day(IntervalUnit::Day, time) == zone.first_day(IntervalUnit::Day, terms.now))
}

/// Counts what was spent `then`, and for the `spender` too if [seats were counted](counts_seats).
pub fn count(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    spender: Option<&SeatId>,
    amount: Amount,
    then: Time,
) -> Step<()> {
    let (zone, now) = (spending_zone(txn.terms, wallet)?, txn.now());
    wallet.spent.add(amount, zone, then, now);
    spender.map_or(Ok(()), |spender| {
        edit_seat(txn, wallet, spender, |seat| {
            seat.spent.add(amount, zone, then, now)
        })
    })
}

/// Frees the room that the last `amount` of a debit takes in the current windows.
pub fn uncount(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    share: &mut Counted,
    amount: Amount,
) -> Step<()> {
    let (zone, now) = (spending_zone(txn.terms, wallet)?, txn.now());
    wallet.spent.take_back(&mut share.wallet, amount, zone, now);
    match &share.spender {
        Some(spender) if counts_seats(txn.terms, wallet)? => {
            edit_seat(txn, wallet, spender, |seat| {
                seat.spent.take_back(&mut share.seat, amount, zone, now)
            })
        }
        _ => Ok(()),
    }
}

impl Room {
    pub fn refusal(&self, currency: &Currency, required: Amount, now: Time) -> Refusal {
        let [limit, remaining, required] = [self.limit.amount, self.amount, required]
            .map(|amount| amount.format(currency.precision));
        let window: &str = self.limit.window.into();
        let message = format!(
            "the spending limit of {limit} a {window} leaves {remaining}, and {required} are required"
        );
        Refusal::new(Reason::SpendLimitReached, message)
            .with("currency", &currency.key)
            .with("required", required)
            .with("limit", limit)
            .with("remaining", remaining)
            .with("window", window)
            .with("reset_time", self.zone.window(self.limit.window, now).end)
    }

    pub fn alert(&self, spender: Option<&SeatId>) -> Alert {
        Alert::LimitReached {
            limit: self.limit.amount,
            window: Some(self.limit.window),
            spender: spender.filter(|_| self.limit.per_seat).cloned(),
        }
    }
}

pub fn seat_key(wallet: &Wallet, spender: &SeatId) -> WalletKey {
    WalletKey {
        currency: wallet.key.currency.clone(),
        seat: Some(spender.clone()),
    }
}

fn spending_policy<'a>(terms: Terms<'a>, wallet: &'a Wallet) -> Step<Option<&'a SpendingPolicy>> {
    Ok(
        wallet.term(terms.currency(&wallet.key.currency)?, |policy| {
            policy.spending.as_ref()
        }),
    )
}

/// Seats are counted only under a per-seat limit, since that costs a write for each of them.
pub fn counts_seats(terms: Terms<'_>, wallet: &Wallet) -> Step<bool> {
    Ok(spending_policy(terms, wallet)?
        .is_some_and(|policy| policy.limits.iter().any(|limit| limit.per_seat)))
}

pub fn spending_zone(terms: Terms<'_>, wallet: &Wallet) -> Step<Zone> {
    let zone = spending_policy(terms, wallet)?.and_then(|policy| policy.zone);
    Ok(zone.unwrap_or(Zone::UTC))
}

/// Adds a spend that has just been counted to a debit's share.
pub fn extend_share(
    terms: Terms<'_>,
    wallet: &Wallet,
    share: &mut Counted,
    spender: Option<&SeatId>,
    amount: Amount,
) -> Step<()> {
    if share.spender.as_ref() != spender {
        (share.seat, share.spender) = (Spent::default(), spender.cloned());
    }
    let zone = spending_zone(terms, wallet)?;
    share.wallet.add(amount, zone, terms.now, terms.now);
    share.seat.add(amount, zone, terms.now, terms.now);
    Ok(())
}

pub fn count_seat_hold(
    txn: &mut Txn<'_>,
    wallet: &Wallet,
    spender: &SeatId,
    amount: Amount,
) -> Step<()> {
    edit_seat(txn, wallet, spender, |seat| seat.held += amount)
}

fn edit_seat(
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
