//! Catching up on what has fallen due. Reads, writes and the background worker all come here.

use chrono::TimeDelta;
use minicbor::Encode;

use super::{
    command::Command,
    finish,
    subscriptions::{instant, upgrade},
};
use crate::domain::{
    catalog::versions::{AsOf, Catalog},
    state::{
        book::Book,
        hold::Hold,
        receipt::Kind,
        record::Key,
        stop::{Step, Stop},
        txn::Txn,
        wallet::Wallet,
    },
    values::{
        refusal::{Reason, Refusal},
        time::Time,
    },
};

/// One call stops after this many instants or unwritten entries, so that a commit stays small.
const MAX_INSTANTS: usize = 1_000;
const MAX_ENTRIES: usize = 5_000;
/// Work can make more work for its own instant, but a fault must not make a lane spin.
const MAX_ROUNDS: usize = 50;

/// The type of the commands of a task that has none, and only catches up.
#[derive(Encode)]
pub enum NoCommand {}

impl Command for NoCommand {
    type Reply = ();
    const KIND: Kind = Kind::Query;

    fn decide(&self, _: &mut Txn<'_>) -> Step<()> {
        match *self {}
    }
}

/// Applies what is due by `clock`, instant by instant. Returns `false` if it stopped early:
/// commit, and call again.
pub fn catch_up(book: &mut Book, catalog: &Catalog, clock: Time) -> Step<bool> {
    let now = book.now(clock);
    if book.head.needs_upgrade() {
        // It happens after all that happened at the customer's last instant, edits too.
        let (time, after) = (
            book.head.time,
            book.head.time.plus(TimeDelta::microseconds(1)),
        );
        let mut txn = Txn::new(book, catalog.terms(AsOf::Due(after), time), now);
        upgrade::upgrade(&mut txn)?;
        finish::finish(&mut txn)?;
        let changes = txn.into_changes();
        book.apply(changes);
    }
    let mut rounds = 0;
    for _ in 0..MAX_INSTANTS {
        if !book.is_due(clock) {
            return Ok(true);
        }
        if book.entries.len() >= MAX_ENTRIES {
            break;
        }
        if book.schedule.is_none() {
            return Err(Stop::NeedSchedule);
        }
        book.tighten_due();
        let Some(instant) = book.head.due().filter(|&due| due <= now) else {
            continue;
        };
        let mut wallets: Vec<_> = book
            .schedule
            .iter()
            .flatten()
            .filter(|&(_, &due)| due <= instant)
            .map(|(key, _)| key.clone())
            .collect();
        wallets.sort_unstable();
        let subscriptions: Vec<_> = book
            .head
            .subscriptions
            .iter()
            .filter(|&&(_, due)| due <= instant)
            .map(|&(id, _)| id)
            .collect();

        let instant = instant.max(book.head.time);
        rounds = if instant == book.head.time {
            rounds + 1
        } else {
            0
        };
        if rounds > MAX_ROUNDS {
            let message = format!("the work that is due at {instant} does not end");
            return Err(Refusal::new(Reason::Internal, message).into());
        }
        let mut txn = Txn::new(book, catalog.terms(AsOf::Due(instant), instant), now);
        match instant::apply(&mut txn, &wallets, &subscriptions)
            .and_then(|()| finish::finish(&mut txn))
        {
            Err(Stop::Need(keys)) => {
                return Err(Stop::Need([keys, foresee(book, now)].concat()));
            }
            applied => applied?,
        }
        let changes = txn.into_changes();
        book.apply(changes);
    }
    Ok(false)
}

/// What the instants up to `now` will need, as far as can be told from what is loaded. Asking
/// for it together saves a load for every wallet and hold.
fn foresee(book: &Book, now: Time) -> Vec<Key> {
    let mut due: Vec<_> = book
        .schedule
        .iter()
        .flatten()
        .filter(|&(_, &due)| due <= now)
        .collect();
    due.sort_unstable_by_key(|&(_, &due)| due);
    let mut keys = Vec::new();
    for (key, _) in due.into_iter().take(MAX_ENTRIES) {
        keys.push(Key::Wallet(key.clone()));
        let Ok(Some(wallet)) = book.get::<Wallet>(key.clone()) else {
            continue;
        };
        keys.extend(wallet.lots.iter().map(|lot| Key::Lot(lot.id)));
        for id in wallet.holds_due(now) {
            keys.push(Key::Hold(id));
            keys.extend(
                book.get::<Hold>(id)
                    .ok()
                    .flatten()
                    .and_then(Hold::counted_seat)
                    .map(Key::SeatSpending),
            );
        }
    }
    keys.retain(|key| book.record(key).is_none());
    keys
}
