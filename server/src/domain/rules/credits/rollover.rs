//! The end of a grant: what rolls over, and what lapses.

use std::collections::BTreeMap;

use super::issuance;
use crate::domain::{
    catalog::versions::Terms,
    state::{
        allowance::Allowance,
        feed::StreamId,
        grant::{Grant, GrantState, Phase},
        journal::Journal,
        ledger::{Account, Allocation, EntryType},
        missed::{Boundary, Roll},
        source::Source,
        stop::Step,
        txn::Txn,
        wallet::Wallet,
    },
    values::{
        amount::{Amount, Precision},
        ids::GrantId,
        time::Time,
    },
};

/// Ends the grants whose time is up.
pub fn end_grants(txn: &mut Txn<'_>, wallet: &mut Wallet) -> Step<()> {
    let (now, precision) = (
        txn.now(),
        txn.terms.currency(&wallet.key.currency)?.precision,
    );
    include_current(txn.terms, wallet)?;
    let end = |grant: &Grant| grant.expire.filter(|_| grant.state() == GrantState::Active);
    while let Some(time) = wallet
        .grants
        .iter()
        .filter_map(end)
        .min()
        .filter(|&time| time <= now)
    {
        let mut ending = wallet.grants_where(|grant| end(grant) == Some(time));
        for &index in &ending {
            let grant = &mut wallet.grants[index];
            grant.phase = Phase::Expired;
            if let Some(allowance) = &mut grant.allowance {
                allowance.is_final |= !txn.journal.head.is_live(allowance.stream.subscription);
            }
        }
        // Fresh leftovers have first call on the caps.
        ending.sort_by_key(|&index| wallet.grants[index].rollover_count());
        roll_all(txn, wallet, ending.clone(), time, precision);
        for index in ending {
            lapse(&mut txn.journal, wallet, index);
        }
    }
    if wallet.may_be_redone() {
        // Held credits may end here although no others do.
        let ending = wallet
            .feeds
            .iter()
            .filter(|feed| feed.span.end == now && !feed.is_paused);
        for stream in Vec::from_iter(ending.map(|feed| feed.stream)) {
            if wallet.rolled_before(stream, now).is_positive() {
                boundary(&txn.journal, wallet, stream, now);
            }
        }
    }
    Ok(())
}

/// Gives the allowances that end now without rollover the terms that include them.
fn include_current(terms: Terms<'_>, wallet: &mut Wallet) -> Step<()> {
    let (currency, mut included) = (terms.currency(&wallet.key.currency)?, Vec::new());
    for feed in &wallet.feeds {
        let (plan, key) = (
            terms.catalog.plan_as_of(&feed.plan.key, terms.as_of)?.0,
            feed.stream.benefit(&wallet.key),
        );
        let benefit = plan.keyed_benefits().find(|(own, _)| *own == key);
        let policy = benefit.and_then(|(_, benefit)| benefit.policy.as_deref());
        let rollover = wallet.grant_term(policy, currency, |policy| policy.rollover);
        included.extend(
            rollover
                .filter(|rollover| rollover.enabled && rollover.include_current)
                .map(|rollover| (feed.stream, rollover)),
        );
    }
    // Released credits may arrive on the terms of a turn.
    let turns = wallet
        .missed
        .iter_mut()
        .flat_map(|missed| &mut missed.turns);
    let grants = wallet
        .grants
        .iter_mut()
        .chain(turns.filter_map(|turn| turn.terms.as_deref_mut()));
    for grant in grants.filter(|grant| {
        grant.expire == Some(terms.now)
            && grant.source != Source::Trial
            && !grant.awaits_payment
            && !grant.is_paused()
    }) {
        if let Some(allowance) = &mut grant.allowance {
            let found = included
                .iter()
                .find(|(stream, _)| *stream == allowance.stream);
            allowance.rollover = allowance.rollover.or(found.map(|&(_, rollover)| rollover));
        }
    }
    Ok(())
}

/// The note of a boundary, for the credits that are held over it and for late events.
pub fn boundary<'w>(
    journal: &Journal,
    wallet: &'w mut Wallet,
    stream: StreamId,
    time: Time,
) -> &'w mut Boundary {
    let pool = wallet.rolled_before(stream, time);
    let boundaries = &mut wallet.missed.get_or_insert_default().boundaries;
    let place = boundaries
        .iter()
        .position(|boundary| boundary.stream == stream && boundary.time == time);
    let place = place.unwrap_or_else(|| {
        boundaries.push(Boundary {
            number: journal.head.number,
            time,
            stream,
            pool,
            rolls: Vec::new(),
            unlisted: Amount::ZERO,
        });
        boundaries.len() - 1
    });
    &mut boundaries[place]
}

/// How much of `unused` rolls over, with a `pool` of older rolled credits, after what has rolled `here`.
pub fn share(
    from: &Allowance,
    unused: Amount,
    (pool, here): (Amount, Amount),
    precision: Precision,
) -> Amount {
    let Some(terms) = from.next_roll() else {
        return Amount::ZERO;
    };
    let share = unused
        .percent(terms.percent.unwrap_or(Amount::HUNDRED))
        .floor(precision);
    let rooms = [
        terms.max_amount.map(|cap| cap.less(here)),
        terms.max_balance.map(|cap| cap.less(pool + here)),
    ];
    rooms.into_iter().flatten().fold(share, Amount::min)
}

fn roll_all(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    mut waiting: Vec<usize>,
    time: Time,
    precision: Precision,
) {
    let terms = |wallet: &Wallet, index: usize| {
        let allowance = wallet.grants[index].allowance.as_deref();
        allowance
            .filter(|allowance| allowance.rollover.is_some())
            .cloned()
    };
    let mut rolled_here = BTreeMap::new();
    waiting.retain(|&index| terms(wallet, index).is_some());
    while let Some(from) = waiting.first().and_then(|&first| terms(wallet, first)) {
        let is_alike =
            |&index: &usize| terms(wallet, index).is_some_and(|other| from.rolls_with(&other));
        let group: Vec<_>;
        (group, waiting) = waiting.into_iter().partition(is_alike);
        let unused = group
            .iter()
            .map(|&index| wallet.grants[index].remaining)
            .sum();
        let here = rolled_here.entry(from.stream).or_default();
        let rolled = share(
            &from,
            unused,
            (wallet.rolled_before(from.stream, time), *here),
            precision,
        );
        *here += rolled;
        let into = rolled
            .is_positive()
            .then(|| roll(txn, wallet, &group, from.rolled_at(time), rolled));
        if wallet.may_be_redone() {
            let rolls = &mut boundary(&txn.journal, wallet, from.stream, time).rolls;
            rolls.push(Roll {
                from,
                unused,
                rolled,
                into,
            });
        }
    }
}

/// Moves `amount` credits of a group of grants into a new one.
fn roll(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    group: &[usize],
    mut terms: Allowance,
    amount: Amount,
) -> GrantId {
    let (mut sources, mut left) = (Vec::new(), amount);
    for &index in group {
        let taken = wallet.grants[index].take(left);
        if taken.amount.is_positive() {
            left -= taken.amount;
            terms.rolled = terms.rolled.max(wallet.grants[index].rollover_count() + 1);
            sources.push(taken);
        }
    }
    let mut grant = new_grant(txn, wallet, &wallet.grants[group[0]], terms);
    let (mut allocations, credits) = draw(&mut sources, amount);
    allocations.push(grant.grow(credits));
    let (id, route) = (
        grant.id,
        (EntryType::Rollover, Account::Available, Account::Available),
    );
    txn.journal
        .post(wallet, route, amount, allocations, &grant.cause());
    wallet.add(grant);
    id
}

/// Takes up to `amount` out of `sources`. Returns what each gave, negated, and all of it together.
pub fn draw(sources: &mut [Allocation], amount: Amount) -> (Vec<Allocation>, Allocation) {
    let (mut parts, mut credits) = (Vec::new(), Allocation::default());
    for source in sources {
        let part = source.split_off(amount - credits.amount);
        if part.amount.is_positive() {
            credits.merge(part);
            parts.push(part.negated());
        }
    }
    (parts, credits)
}

/// An empty grant for credits that roll over from one `like` this.
pub fn new_grant(txn: &mut Txn<'_>, wallet: &Wallet, like: &Grant, terms: Allowance) -> Grant {
    let mut grant = issuance::draft(txn, wallet, Source::Rollover, Amount::ZERO);
    (grant.phase, grant.start, grant.expire) = (Phase::Live, terms.until, Some(terms.end.time()));
    grant.note = like.note.clone();
    grant.tie_to(like.slot());
    grant.allowance = Some(Box::new(terms));
    grant
}

/// Lets what remains of a grant lapse.
pub fn lapse(journal: &mut Journal, wallet: &mut Wallet, index: usize) {
    let grant = &mut wallet.grants[index];
    let rest = grant.take(grant.remaining);
    lapse_credits(journal, wallet, index, rest);
}

/// Lets credits lapse that have been taken from the grant at `index`.
pub fn lapse_credits(
    journal: &mut Journal,
    wallet: &mut Wallet,
    index: usize,
    credits: Allocation,
) {
    let grant = &wallet.grants[index];
    let is_forfeited = |allowance: &Allowance| allowance.rolled > 0 && allowance.is_rolled_out();
    let kind = match grant.allowance.as_deref().is_some_and(is_forfeited) {
        true => EntryType::Forfeit,
        false => EntryType::Expiry,
    };
    let cause = grant.cause();
    wallet.note_lost(index, credits.amount);
    journal.post_grants(
        wallet,
        (kind, Account::Available, Account::Expired),
        vec![credits],
        &cause,
    );
}
