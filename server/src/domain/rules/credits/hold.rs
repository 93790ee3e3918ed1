//! Holds: credits reserved until they are captured, released or time out.

use std::cmp::Reverse;

use chrono::TimeDelta;
use minicbor::{Decode, Encode};

use super::{
    capture::Capture,
    cover::{self, Cover, Spend},
    invoice, lookup, overage, overflow, release, slot, spending, transfer,
};
use crate::domain::{
    catalog::versions::Catalog,
    rules::command::Command,
    state::{
        debit::Debit,
        hold::{Hold, HoldState, Made},
        ledger::{Account, Allocation, Cause, EntryType},
        receipt::Kind,
        record::Key,
        stop::Step,
        txn::{Members, Txn},
        wallet::Wallet,
    },
    values::{
        amount::Amount,
        ids::{DebitId, HoldId, InvoiceId, WalletKey},
        note::Note,
        omitted,
        refusal::{Reason, Refusal, ensure},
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
    /// What is beyond the hold is taken as far as it can be.
    #[cbor(n(3), with = "omitted", has_nil)]
    pub allow_partial: bool,
}

impl Command for CaptureHold {
    type Reply = Hold;
    const KIND: Kind = Kind::CaptureHold;

    fn likely_needs(&self, _: &Catalog, keys: &mut Vec<Key>) {
        keys.push(Key::Hold(self.id));
    }

    fn decide(&self, txn: &mut Txn<'_>) -> Step<Hold> {
        check_callers(&known(txn, self.id)?)?;
        capture_hold(txn, self)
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
        check_callers(&known(txn, self.id)?)?;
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
        known(txn, self.id)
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

/// A hold that a caller names.
fn known(txn: &mut Txn<'_>, id: HoldId) -> Step<Hold> {
    let hold = Some(find(txn, id)?).filter(|hold| hold.part_of.is_none());
    let hold =
        hold.ok_or_else(|| Refusal::not_found(Reason::HoldNotFound, "hold", txn.print(id)))?;
    txn.members = hold.spender.clone().map_or(Members::None, Members::One);
    Ok(hold)
}

/// Were the money let go, confirming the invoice would count it as received all the same.
fn check_callers(hold: &Hold) -> Result<(), Refusal> {
    ensure(
        !hold.pays_bill || hold.state != HoldState::Open,
        "hold_id",
        "is money toward a bill: confirm or cancel the payment of its invoice",
    )
}

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Own,
    /// The part of a seat's hold that the shared wallet covers.
    PartOf(HoldId),
    /// Money toward a bill, from grants alone and outside the limits.
    Bill,
}

fn create_hold(txn: &mut Txn<'_>, new: &NewHold) -> Step<Option<Hold>> {
    let Some(mut wallet) = cover::wallet_to_spend(txn, &new.wallet, new.amount, new.allow_partial)?
    else {
        return Ok(None);
    };
    let hold = open(txn, &mut wallet, new, Purpose::Own)?;
    txn.members = new.wallet.seat.clone().map_or(Members::None, Members::One);
    txn.put(wallet);
    Ok(Some(hold))
}

pub fn open(txn: &mut Txn<'_>, wallet: &mut Wallet, new: &NewHold, purpose: Purpose) -> Step<Hold> {
    let part_of = if let Purpose::PartOf(id) = purpose {
        Some(id)
    } else {
        None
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
        wallet,
        Spend {
            amount: new.amount,
            partial: new.allow_partial,
            grants_only: part_of.is_some(),
            manual: purpose == Purpose::Bill,
            spender,
            ..Spend::default()
        },
    )?;
    let amount = cover.amount();
    let Cover {
        grants,
        overflow,
        overage,
        ..
    } = cover;
    let made = made(txn, wallet, &grants, overage)?;
    let mut hold = Hold {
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
        seat_counted: spender.is_some() && spending::counts_seats(txn.terms, wallet)?,
        expire: new
            .ttl
            .map(|ttl| txn.now().plus(TimeDelta::microseconds(ttl))),
        debit: None,
        spender: spender.cloned(),
        invoice: new.invoice.clone(),
        overflow: None,
        part_of,
        pays_bill: purpose == Purpose::Bill,
    };
    if overflow.is_positive() {
        let mut shared = lookup::wallet(txn, &overflow::shared_key(wallet))?;
        let part = open(
            txn,
            &mut shared,
            &NewHold {
                amount: overflow,
                ..new.clone()
            },
            Purpose::PartOf(hold.id),
        )?;
        hold.overflow = Some((part.id, overflow));
        txn.put(shared);
    }
    if let Some(invoice) = hold.invoice.as_ref().filter(|_| part_of.is_none()) {
        invoice::link_hold(txn, invoice, &hold)?;
    }
    count_hold(txn, wallet, &hold, true)?;
    wallet.holds.push((hold.id, hold.expire));
    let cause = hold.cause();
    txn.journal.post_grants(
        wallet,
        (EntryType::Hold, Account::Available, Account::Reserved),
        hold.grants.clone(),
        &cause,
    );
    txn.journal.post(
        wallet,
        (EntryType::Hold, Account::Outside, Account::OverageReserved),
        overage,
        Vec::new(),
        &cause,
    );
    txn.put(hold.clone());
    Ok(hold)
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
    wallet.overflow_reserved += signed(hold.overflowed());
    match &hold.spender {
        Some(spender) if hold.seat_counted => spending::edit_seat(txn, wallet, spender, |seat| {
            seat.held += signed(hold.reserved())
        }),
        _ => Ok(()),
    }
}

pub fn capture_hold(txn: &mut Txn<'_>, capture: &CaptureHold) -> Step<Hold> {
    let hold = find(txn, capture.id)?;
    let amount = capture.amount.unwrap_or(hold.amount);
    txn.terms
        .currency(&hold.wallet.currency)?
        .check("amount", amount)?;
    check_open(txn, &hold)?;
    let mut wallet = lookup::wallet(txn, &hold.wallet)?;
    let end = End {
        state: HoldState::Captured,
        amount,
        partial: capture.allow_partial,
        note: &capture.note,
    };
    let hold = end_hold(txn, &mut wallet, hold, end)?;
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
        End::free(HoldState::Released, &Note::default()),
    )?;
    txn.put(wallet);
    Ok(hold)
}

pub fn time_out_holds(txn: &mut Txn<'_>, wallet: &mut Wallet) -> Step<()> {
    let due: Vec<_> = wallet.holds_due(txn.now()).collect();
    require_holds(txn, &due)?;
    for id in due {
        // The shared wallet's part of a hold ends with the rest.
        let hold = find(txn, id)?;
        if hold.part_of.is_none() {
            end_hold(
                txn,
                wallet,
                hold,
                End::free(HoldState::TimedOut, &Note::default()),
            )?;
        }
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

/// How a hold ends.
#[derive(Clone, Copy)]
struct End<'a> {
    state: HoldState,
    /// To charge.
    amount: Amount,
    partial: bool,
    note: &'a Note,
}

impl<'a> End<'a> {
    fn free(state: HoldState, note: &'a Note) -> Self {
        Self {
            state,
            amount: Amount::ZERO,
            partial: false,
            note,
        }
    }
}

fn end_hold(txn: &mut Txn<'_>, wallet: &mut Wallet, hold: Hold, end: End<'_>) -> Step<Hold> {
    let (id, created) = (hold.id, hold.created);
    let debit = close(txn, wallet, hold, end, txn.journal.next_debit())?;
    // Otherwise the entries tell a refund the same.
    let is_plain = debit.early.is_zero()
        && !debit.has_overflow()
        && spending::counts_as_now(txn.terms, wallet, created)?;
    if debit.refundable().is_positive() && !is_plain {
        txn.put(debit);
    }
    find(txn, id)
}

/// Charges what `end` says as the debit `id`, and returns the rest.
fn close(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    mut hold: Hold,
    end: End<'_>,
    id: DebitId,
) -> Step<Debit> {
    wallet.holds.retain(|&(id, _)| id != hold.id);
    wallet.left_holds.retain(|left| left.id != hold.id);
    count_hold(txn, wallet, &hold, false)?;
    let (mut left, mut returned) = (end.amount, hold.grants.clone());
    let mut spent = Vec::new();
    for part in &mut returned {
        spent.push(part.split_off(left));
        left = left.less(spent.last().map_or(Amount::ZERO, |part| part.amount));
    }
    spent.retain(|part| part.amount.is_positive());
    returned.retain(|part| part.amount.is_positive());
    returned.reverse();
    let mut cause = Cause {
        note: end.note.or(&hold.note),
        debit: Some(id),
        ..hold.cause()
    };
    let mut capture = Capture::start(txn, wallet, &hold, spent, &cause);
    if let Some((part, amount)) = hold.overflow {
        let (part, end) = (
            find(txn, part)?,
            End {
                amount: amount.min(left),
                ..end
            },
        );
        left -= end.amount;
        let key = part.wallet.clone();
        capture.add_overflow(slot::visit(txn, wallet, &key, |txn, shared| {
            close(txn, shared, part, end, id)
        })?);
    }
    let debit = capture.finish(txn, wallet, left, end.partial)?;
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
    (hold.state, hold.captured) = (end.state, debit.refundable());
    hold.debit = hold.captured.is_positive().then_some(id);
    txn.put(hold);
    Ok(debit)
}
