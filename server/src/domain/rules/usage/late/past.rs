//! Noting how a wallet stood before each change, while a late event can reach back past it.

use chrono::TimeDelta;

use crate::domain::{
    rules::credits::{legacy, period, slot},
    state::{
        charge::OverageCharge,
        feed::Feed,
        grant::{Arrival, Grant, Phase},
        ledger::{Account, Allocation, EntryType},
        missed::Boundary,
        past::{Change, Past},
        record::Key,
        source::Source,
        spending::Spent,
        stop::Step,
        trace::Trace,
        txn::Txn,
        wallet::{Period, Wallet},
    },
    values::{
        amount::Amount,
        ids::{GrantId, PastId},
        note::Note,
        time::Time,
    },
};

/// An event that is older than so many changes is charged as of the oldest.
const MAX_TRACES: usize = 256;
/// Of one past. Further credits stay held in it.
const MAX_RELEASES: usize = 256;

/// Notes what the transaction, or time alone, has done to a wallet that stood as `before`.
pub fn note(txn: &mut Txn<'_>, wallet: &mut Wallet, before: Option<&Wallet>) -> Step<()> {
    let (currency, now) = (txn.terms.currency(&wallet.key.currency)?, txn.now());
    let grace = wallet
        .grace(currency)
        .max(before.map(|old| old.grace(currency)).unwrap_or_default());
    if grace.is_zero() && wallet.live_traces(now).is_empty() {
        return Ok(());
    }
    if !txn.corrected.contains(&wallet.key) {
        note_change(txn, wallet, before, grace)?;
    }
    note_top_up(txn, wallet, grace);
    Ok(())
}

fn note_change(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    before: Option<&Wallet>,
    grace: TimeDelta,
) -> Step<()> {
    let (currency, now) = (txn.terms.currency(&wallet.key.currency)?, txn.now());
    let Some(mut before) = before.map(bare) else {
        push(
            txn,
            wallet,
            (now, grace),
            None,
            Change {
                since: txn.since(),
                ..Change::default()
            },
        );
        return Ok(());
    };
    if !before.is_upgraded {
        legacy::upgrade(&mut before, currency);
    }
    // A UTC month turns without a transaction.
    let mut time = now.plus(-grace);
    while before.is_stale(now) {
        if before.period.span.end > time {
            time = before.period.span.end;
            let change = Change {
                since: txn.journal.head.number,
                ..Change::default()
            };
            push(txn, wallet, (time, grace), Some(before.clone()), change);
        }
        period::follow_feeds(&mut before, time, txn.stored_sequence());
    }
    let change = change_of(txn, wallet, &before)?;
    let is_idle = change
        == Change {
            since: change.since,
            ..Change::default()
        };
    if !is_idle
        || wallet
            .grants
            .iter()
            .any(|grant| is_top_up(grant, change.since))
        || !has_terms_of(wallet, &before)
        || has_notes(wallet, change.since, now)
        || has_other_entries(txn, wallet)
    {
        push(txn, wallet, (now, grace), Some(before), change);
    }
    Ok(())
}

/// Whether it is a top-up that was granted at once, after the customer's number was `since`.
fn is_top_up(grant: &Grant, since: i64) -> bool {
    grant.source == Source::AutoTopUp && grant.phase == Phase::Live && grant.origin().0 > since
}

/// A top-up is a change of its own, since the spend that set it off could not take its credits.
fn note_top_up(txn: &mut Txn<'_>, wallet: &mut Wallet, grace: TimeDelta) {
    let (mut grants, since) = (wallet.grants.iter(), txn.since());
    let Some(index) = grants.rposition(|grant| is_top_up(grant, since)) else {
        return;
    };
    let (grant, mut old) = (&wallet.grants[index], bare(wallet));
    let repaid = grant.repaid.iter().flatten();
    old.grants.remove(index);
    old.balance.available -= grant.remaining;
    old.balance.overage += repaid
        .filter(|repaid| repaid.debtor == wallet.key)
        .map(|repaid| repaid.lot.outstanding)
        .sum();
    let change = Change {
        since: txn.journal.head.number,
        arrivals: vec![arrival(txn, grant, grant.remaining, true)],
        is_top_up: true,
        ..Change::default()
    };
    push(txn, wallet, (txn.now(), grace), Some(old), change);
}

/// Tells the pasts in which credits were held that they have come back. An event from before their hold
/// would have found them unspent.
pub fn note_releases(txn: &mut Txn<'_>, wallet: &Wallet) -> Step<()> {
    let released = txn.released.extract_if(.., |(key, ..)| *key == wallet.key);
    let released = Vec::from_iter(released.map(|(_, hold, made, credits)| (hold, made, credits)));
    let Some((first, since)) = released.iter().map(|&(hold, made, _)| (hold, made)).min() else {
        return Ok(());
    };
    let Some(rolled) = rolled_late(wallet, txn.stored(wallet.key.clone())?, txn.now()) else {
        return Ok(());
    };
    let traces = wallet.live_traces(txn.now()).iter();
    let traces = Vec::from_iter(traces.filter(|trace| trace.number > first.0));
    txn.require(traces.iter().map(|trace| Key::Past(trace.id)))?;
    for trace in traces {
        let Some(mut past) = txn.get::<Past>(trace.id)? else {
            continue;
        };
        let held = released.iter().filter(|(hold, ..)| trace.number > hold.0);
        let mut all = Vec::from_iter(held.map(|&(_, made, credits)| (made, credits)));
        // After a boundary, they would have been in the grant that they rolled into.
        for &(_, into, amount) in rolled.iter().filter(|roll| roll.0 < past.change.since) {
            let old = past.wallet.as_mut();
            let grant = old.and_then(|old| rolled_grant(old, wallet, into));
            all.extend(grant.map(|grant| {
                (
                    since,
                    Allocation {
                        grant,
                        amount,
                        value: None,
                    },
                )
            }));
        }
        all.truncate(MAX_RELEASES.saturating_sub(past.change.released.len()));
        past.change.released.append(&mut all);
        txn.put(past);
    }
    Ok(())
}

/// What has been added to the rollovers that a wallet had `before`: the boundary's number, the rolled
/// grant's origin, and the amount. `None` if credits rolled over where no past can follow them.
fn rolled_late(
    wallet: &Wallet,
    before: Option<&Wallet>,
    now: Time,
) -> Option<Vec<(i64, GrantId, Amount)>> {
    let [olds, news] = [before, Some(wallet)].map(|wallet| {
        let missed = wallet.and_then(|wallet| wallet.missed.as_deref());
        missed.map_or(&[][..], |missed| &missed.boundaries)
    });
    let mut added = Vec::new();
    for new in news {
        let is_same = |old: &&Boundary| (old.stream, old.time) == (new.stream, new.time);
        let Some(old) = olds.iter().find(is_same) else {
            if new.time < now && new.rolls.iter().any(|roll| roll.rolled.is_positive()) {
                return None;
            }
            continue;
        };
        for (place, roll) in new.rolls.iter().enumerate() {
            let had = old.rolls.get(place).map_or(Amount::ZERO, |old| old.rolled);
            let into = roll.into.filter(|_| roll.rolled > had);
            added.extend(into.map(|into| (new.number, into, roll.rolled - had)));
        }
    }
    Some(added)
}

/// A rolled grant of a wallet as it once stood. If only the release has made it, it gets an empty one.
fn rolled_grant(old: &mut Wallet, wallet: &Wallet, origin: GrantId) -> Option<GrantId> {
    let index = old.heir(origin).or_else(|| {
        let mut grant = bare_grant(&wallet.grants[wallet.heir(origin)?]);
        grant.take(grant.remaining);
        Some(old.add(grant))
    })?;
    Some(old.grants[index].id)
}

fn push(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    (time, grace): (Time, TimeDelta),
    old: Option<Wallet>,
    change: Change,
) {
    let number = txn.journal.head.next_number();
    let is_spare = wallet
        .traces
        .first()
        .is_some_and(|first| first.expire <= txn.now() || wallet.traces.len() >= MAX_TRACES);
    let id = if is_spare {
        wallet.traces.remove(0).id
    } else {
        PastId(number)
    };
    let expire = wallet
        .traces
        .last()
        .map_or(Time::MIN, |last| last.expire)
        .max(time.plus(grace));
    wallet.traces.push(Trace {
        id,
        number,
        time,
        expire,
    });
    txn.put(Past {
        id,
        wallet: old,
        change,
    });
}

/// A wallet with only what a late spend reads of its past.
fn bare(wallet: &Wallet) -> Wallet {
    let mut wallet = Wallet {
        missed: None,
        traces: Vec::new(),
        holds: Vec::new(),
        standing: Vec::new(),
        spent: Spent::default(),
        ..wallet.clone()
    };
    wallet
        .grants
        .iter_mut()
        .for_each(|grant| (grant.note, grant.repaid) = Default::default());
    wallet
}

fn bare_grant(grant: &Grant) -> Grant {
    Grant {
        note: Note::default(),
        repaid: None,
        ..grant.clone()
    }
}

fn arrival(txn: &Txn<'_>, grant: &Grant, remaining: Amount, repays_all: bool) -> Grant {
    Grant {
        remaining,
        arrival: Some(Arrival {
            number: txn.since(),
            time: txn.now(),
            repays_all,
        }),
        ..bare_grant(grant)
    }
}

fn has_terms_of(wallet: &Wallet, before: &Wallet) -> bool {
    let period = |wallet: &Wallet| Period {
        used: Amount::ZERO,
        ..wallet.period
    };
    let is_like = |(new, old): (&Feed, &Feed)| {
        (
            new.stream,
            new.state,
            new.is_paused,
            &new.plan,
            new.span,
            &new.benefit,
        ) == (
            old.stream,
            old.state,
            old.is_paused,
            &old.plan,
            old.span,
            &old.benefit,
        )
    };
    (
        wallet.active,
        &wallet.policy,
        &wallet.meter_prices,
        period(wallet),
        wallet.is_planned,
    ) == (
        before.active,
        &before.policy,
        &before.meter_prices,
        period(before),
        before.is_planned,
    ) && wallet.feeds.len() == before.feeds.len()
        && wallet.feeds.iter().zip(&before.feeds).all(is_like)
}

/// Whether a change of plan may have come since the customer's number was `since`.
fn has_notes(wallet: &Wallet, since: i64, now: Time) -> bool {
    let mut turns = wallet.missed.iter().flat_map(|missed| &missed.turns);
    turns.any(|turn| turn.number >= since && turn.time == now)
}

/// Whether credits came with a seat or changed their place in the order of spending, or overage ended.
fn has_other_entries(txn: &Txn<'_>, wallet: &Wallet) -> bool {
    let mut entries = txn
        .journal
        .entries()
        .iter()
        .filter(|entry| entry.wallet == wallet.key);
    entries.any(|entry| {
        matches!(
            entry.movement.kind,
            EntryType::SeatTransfer
                | EntryType::Extension
                | EntryType::OverageForgiven
                | EntryType::OverageCarried
        )
    })
}

fn change_of(txn: &Txn<'_>, wallet: &Wallet, before: &Wallet) -> Step<Change> {
    let since = txn.since();
    let closings = wallet.missed.iter().flat_map(|missed| &missed.closings);
    let charges = txn
        .changed::<OverageCharge>()
        .filter(|charge| charge.wallet == wallet.key && charge.id.0 > since);
    let successor = slot::holder(txn, wallet, before.leading_slot())?;
    let mut change = Change {
        since,
        closings: Vec::from_iter(
            closings
                .filter(|(number, _)| *number > since)
                .map(|&(_, closing)| closing),
        ),
        billed: Vec::from_iter(charges.map(|charge| (charge.unit_price, charge.credits))),
        successor: Some(successor).filter(|key| *key != wallet.key),
        ..Change::default()
    };
    let policy = wallet.overage_policy(txn.terms.currency(&wallet.key.currency)?);
    for grant in wallet
        .grants
        .iter()
        .filter(|grant| !is_top_up(grant, since))
    {
        let old = before
            .index_of(grant.id)
            .ok()
            .map(|index| &before.grants[index]);
        let is_issued = grant.origin() == grant.id
            && !matches!(grant.source, Source::Rollover | Source::Refund);
        match (old.filter(|old| old.phase == Phase::Live), grant.phase) {
            (Some(old), Phase::Expired | Phase::Voided)
                if (old.remaining + old.held).is_positive() =>
            {
                change.ended.push(bare_grant(grant))
            }
            (Some(old), Phase::Live)
                if grant.amount < old.amount && grant.remaining < old.remaining =>
            {
                change
                    .shrunk
                    .push((grant.origin(), old.remaining - grant.remaining))
            }
            (None, Phase::Live)
                if old.map_or(is_issued && grant.id.0 > since, |old| {
                    old.phase == Phase::Pending
                }) =>
            {
                let repays_all = grant.source == Source::AutoTopUp
                    || policy.is_some_and(|policy| policy.repay_on_grant);
                change
                    .arrivals
                    .push(arrival(txn, grant, grant.remaining, repays_all));
            }
            _ => {}
        }
    }
    let entries = txn
        .journal
        .entries()
        .iter()
        .filter(|entry| entry.wallet == wallet.key);
    let increases = entries.filter(|entry| {
        (entry.movement.kind, entry.movement.from, entry.movement.to)
            == (EntryType::Adjustment, Account::Outside, Account::Available)
    });
    for more in increases.flat_map(|entry| &entry.allocations) {
        if let Ok(index) = wallet.index_of(more.grant) {
            let grant = &wallet.grants[index];
            change
                .arrivals
                .push(arrival(txn, grant, grant.remaining.min(more.amount), true));
        }
    }
    Ok(change)
}
