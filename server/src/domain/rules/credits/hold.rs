//! Holds: credits reserved until they are captured, released or time out.

use std::cmp::Reverse;

use chrono::TimeDelta;
use minicbor::{Decode, Encode};

use super::{
    capture,
    cover::{self, Cover, Spend},
    invoice, lookup, overage, release, spending, transfer,
};
use crate::domain::{
    catalog::versions::Catalog,
    rules::command::Command,
    state::{
        hold::{Hold, HoldState, Made},
        ledger::{Account, Allocation, Cause, EntryType},
        receipt::Kind,
        record::Key,
        stop::Step,
        txn::Txn,
        wallet::Wallet,
    },
    values::{
        amount::Amount,
        ids::{HoldId, InvoiceId, WalletKey},
        note::Note,
        refusal::{Reason, Refusal},
    },
};

pub const MAX_OPEN_HOLDS: usize = 10_000;

#[derive(Clone, Debug, Encode)]
pub struct NewHold {
    #[n(0)]
    pub wallet: WalletKey,
    #[n(1)]
    pub amount: Amount,
    /// In microseconds. Absent if the hold never times out.
    #[n(2)]
    pub ttl: Option<i64>,
    #[n(3)]
    pub allow_partial: bool,
    #[n(4)]
    pub invoice: Option<InvoiceId>,
    #[n(5)]
    pub note: Note,
}

/// A partial hold without a wallet makes none.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Held {
    #[n(0)]
    pub hold: Option<Hold>,
}

impl Command for NewHold {
    type Reply = Held;
    const KIND: Kind = Kind::CreateHold;

    fn likely_needs(&self, _: &Catalog, keys: &mut Vec<Key>) {
        lookup::spending_keys(&self.wallet.currency, self.wallet.seat.as_ref(), keys);
    }

    fn decide(&self, txn: &mut Txn<'_>) -> Step<Held> {
        create_hold(txn, self).map(|hold| Held { hold })
    }
}

#[derive(Clone, Debug, Encode)]
pub struct CaptureHold {
    #[n(0)]
    pub id: HoldId,
    #[n(1)]
    pub amount: Option<Amount>,
    #[n(2)]
    pub note: Note,
}

impl Command for CaptureHold {
    type Reply = Hold;
    const KIND: Kind = Kind::CaptureHold;

    fn likely_needs(&self, _: &Catalog, keys: &mut Vec<Key>) {
        keys.push(Key::Hold(self.id));
    }

    fn decide(&self, txn: &mut Txn<'_>) -> Step<Hold> {
        capture_hold(txn, self.id, self.amount, &self.note)
    }
}

#[derive(Clone, Debug, Encode)]
pub struct ReleaseHold {
    #[n(0)]
    pub id: HoldId,
}

impl Command for ReleaseHold {
    type Reply = Hold;
    const KIND: Kind = Kind::ReleaseHold;

    fn likely_needs(&self, _: &Catalog, keys: &mut Vec<Key>) {
        keys.push(Key::Hold(self.id));
    }

    fn decide(&self, txn: &mut Txn<'_>) -> Step<Hold> {
        release_hold(txn, self.id)
    }
}

#[derive(Clone, Debug, Encode)]
pub struct GetHold {
    #[n(0)]
    pub id: HoldId,
}

impl Command for GetHold {
    type Reply = Hold;
    const KIND: Kind = Kind::Query;

    fn likely_needs(&self, _: &Catalog, keys: &mut Vec<Key>) {
        keys.push(Key::Hold(self.id));
    }

    fn decide(&self, txn: &mut Txn<'_>) -> Step<Hold> {
        find(txn, self.id)
    }
}

/// Asks at once for all that ending these holds needs.
pub fn require_holds(txn: &Txn<'_>, ids: &[HoldId]) -> Step<()> {
    txn.require(ids.iter().copied().map(Key::Hold))?;
    txn.require(
        ids.iter()
            .filter_map(|&id| txn.peek::<Hold>(id).ok()??.counted_seat())
            .map(Key::SeatSpending),
    )
}

pub fn find(txn: &Txn<'_>, id: HoldId) -> Step<Hold> {
    txn.find(id, Reason::HoldNotFound, "hold")
}

fn create_hold(txn: &mut Txn<'_>, new: &NewHold) -> Step<Option<Hold>> {
    let Some(mut wallet) = cover::wallet_to_spend(txn, &new.wallet, new.amount, new.allow_partial)?
    else {
        return Ok(None);
    };
    if wallet.holds.len() >= MAX_OPEN_HOLDS {
        return Err(Refusal::new(
            Reason::LimitExceeded,
            format!(
                "the {} has {MAX_OPEN_HOLDS} open holds, the most it may",
                wallet.key
            ),
        )
        .into());
    }
    let spender = wallet.spender(new.wallet.seat.as_ref());
    let cover = cover::cover(
        txn,
        &mut wallet,
        Spend {
            amount: new.amount,
            partial: new.allow_partial,
            spender,
            ..Spend::default()
        },
    )?;
    let amount = cover.amount();
    let Cover {
        grants, overage, ..
    } = cover;
    let made = made(txn, &wallet, &grants, overage)?;
    let hold = Hold {
        made: Some(Box::new(made)),
        id: txn.journal.head.next_id(),
        wallet: wallet.key.clone(),
        state: HoldState::Open,
        amount,
        grants,
        overage,
        captured: Amount::ZERO,
        created: txn.now(),
        note: new.note.clone(),
        seat_counted: spender.is_some() && spending::counts_seats(txn.terms, &wallet)?,
        expire: new
            .ttl
            .map(|ttl| txn.now().plus(TimeDelta::microseconds(ttl))),
        debit: None,
        spender: spender.cloned(),
        invoice: new.invoice.clone(),
    };
    if let Some(invoice) = &hold.invoice {
        invoice::link_hold(txn, invoice, &hold)?;
    }
    count_hold(txn, &mut wallet, &hold, true)?;
    wallet.holds.push((hold.id, hold.expire));
    let cause = hold.cause();
    txn.journal.post_grants(
        &mut wallet,
        (EntryType::Hold, Account::Available, Account::Reserved),
        hold.grants.clone(),
        &cause,
    );
    txn.journal.post(
        &mut wallet,
        (EntryType::Hold, Account::Outside, Account::OverageReserved),
        overage,
        Vec::new(),
        &cause,
    );
    txn.put(wallet);
    txn.put(hold.clone());
    Ok(Some(hold))
}

fn made(txn: &Txn<'_>, wallet: &Wallet, grants: &[Allocation], overage: Amount) -> Step<Made> {
    let current = grants.iter().filter_map(|part| {
        let until = wallet.grants[wallet.index_of(part.grant).ok()?].current_until();
        (until > txn.now()).then_some((part.grant, until))
    });

    Ok(Made {
        place: txn.journal.next_debit(),
        current: current.collect(),
        overage: Some(overage::terms(txn.terms, wallet)?).filter(|_| overage.is_positive()),

        slot: wallet.leading_slot(),
    })
}

/// Adds a hold to its grants' and its seat's counts, or takes it off them.
fn count_hold(txn: &mut Txn<'_>, wallet: &mut Wallet, hold: &Hold, opening: bool) -> Step<()> {
    let signed = |amount: Amount| if opening { amount } else { -amount };
    for part in &hold.grants {
        let index = lookup::recall(txn, wallet, part.grant)?;
        wallet.grants[index].held += signed(part.amount);
    }
    match &hold.spender {
        Some(spender) if hold.seat_counted => {
            spending::count_seat_hold(txn, wallet, spender, signed(hold.reserved()))
        }
        _ => Ok(()),
    }
}

pub fn capture_hold(
    txn: &mut Txn<'_>,
    id: HoldId,
    amount: Option<Amount>,
    note: &Note,
) -> Step<Hold> {
    let hold = find(txn, id)?;
    let amount = amount.unwrap_or(hold.amount);
    txn.terms
        .currency(&hold.wallet.currency)?
        .check("amount", amount)?;
    check_open(txn, &hold)?;
    let mut wallet = lookup::wallet(txn, &hold.wallet)?;
    let hold = end_hold(txn, &mut wallet, hold, HoldState::Captured, amount, note)?;
    txn.put(wallet);
    Ok(hold)
}

pub fn release_hold(txn: &mut Txn<'_>, id: HoldId) -> Step<Hold> {
    let hold = find(txn, id)?;
    if matches!(hold.state, HoldState::Released | HoldState::TimedOut) {
        txn.mention(&hold.wallet);
        return Ok(hold);
    }
    check_open(txn, &hold)?;
    let mut wallet = lookup::wallet(txn, &hold.wallet)?;
    let hold = end_hold(
        txn,
        &mut wallet,
        hold,
        HoldState::Released,
        Amount::ZERO,
        &Note::default(),
    )?;
    txn.put(wallet);
    Ok(hold)
}

pub fn time_out_holds(txn: &mut Txn<'_>, wallet: &mut Wallet) -> Step<()> {
    let due: Vec<_> = wallet.holds_due(txn.now()).collect();
    require_holds(txn, &due)?;
    for id in due {
        end_hold(
            txn,
            wallet,
            find(txn, id)?,
            HoldState::TimedOut,
            Amount::ZERO,
            &Note::default(),
        )?;
    }
    Ok(())
}

fn check_open(txn: &Txn<'_>, hold: &Hold) -> Result<(), Refusal> {
    let (reason, what) = match hold.state {
        HoldState::Open => return Ok(()),
        HoldState::Captured => (Reason::HoldCaptured, "was captured"),
        HoldState::Released => (Reason::HoldReleased, "was released"),
        HoldState::TimedOut => (Reason::HoldTimedOut, "timed out"),
    };
    Err(Refusal::new(
        reason,
        format!("hold {} {what}", txn.print(hold.id)),
    ))
}

/// Charges `captured` credits and returns the rest.
fn end_hold(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    mut hold: Hold,
    state: HoldState,
    captured: Amount,
    note: &Note,
) -> Step<Hold> {
    wallet.holds.retain(|&(id, _)| id != hold.id);
    wallet.left_holds.retain(|left| left.id != hold.id);
    count_hold(txn, wallet, &hold, false)?;
    let (mut left, mut returned) = (captured, hold.grants.clone());
    let mut spent = Vec::new();
    for part in &mut returned {
        spent.push(part.split_off(left));
        left = left.less(spent.last().map_or(Amount::ZERO, |part| part.amount));
    }
    spent.retain(|part| part.amount.is_positive());
    returned.retain(|part| part.amount.is_positive());
    returned.reverse();

    hold.debit = captured.is_positive().then(|| txn.journal.next_debit());
    let mut cause = Cause {
        note: note.or(&hold.note),
        debit: hold.debit,
        ..hold.cause()
    };
    if captured.is_positive() {
        capture::capture(txn, wallet, &hold, (captured, spent), &cause)?;
    }
    cause.debit = None;
    let route = (
        EntryType::Release,
        Account::OverageReserved,
        Account::Outside,
    );
    txn.journal
        .post(wallet, route, hold.overage.less(left), Vec::new(), &cause);
    let route = (EntryType::Release, Account::Reserved, Account::Available);
    txn.journal
        .post_grants(wallet, route, returned.clone(), &cause);
    // A decrease would have taken the newest first.
    returned.sort_by_key(|part| Reverse(part.grant));
    for part in returned {
        let index = lookup::recall(txn, wallet, part.grant)?;
        wallet.grants[index].give(part);
        transfer::follow_slot(txn, wallet, index, |txn, wallet, index| {
            release::undergo(txn, wallet, index, part, &hold)
        })?;
    }
    (hold.state, hold.captured) = (state, captured);
    txn.put(hold.clone());
    Ok(hold)
}
