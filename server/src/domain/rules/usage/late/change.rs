//! Doing a change of the wallet again, without the credits that a late event claims.

use chrono::TimeDelta;

use super::claim::{Chapter, Claim, Claims, Gain, Place, chapter_of};
use crate::domain::{
    catalog::policy::OverageBehavior,
    rules::credits::{invoice, late_rollover},
    state::{
        grant::{Grant, Phase},
        missed::{Boundary, End, Missed, Roll, Turn},
        past::Change,
        shift::Counted,
        stop::Step,
        trace::Trace,
        txn::Txn,
        wallet::Wallet,
    },
    values::{
        amount::{Amount, Precision},
        ids::WalletKey,
        time::Time,
    },
};

/// `wallet` is as it stood before, less the claims. `missed` has the change's rollovers and turns.
pub fn undergo(
    txn: &mut Txn<'_>,
    claims: &mut Claims,
    wallet: &mut Wallet,
    (trace, change): &mut (Trace, Change),
    missed: &mut Missed,
) -> Step<()> {
    let precision = txn.terms.currency(&wallet.key.currency)?.precision;
    let span = change.since..trace.number;
    let is_of_change = |number, time| span.contains(&number) && time == trace.time;
    close_debts(claims, change, trace.time);
    for boundary in missed
        .boundaries
        .iter_mut()
        .filter(|boundary| is_of_change(boundary.number, boundary.time))
    {
        roll_less(claims, wallet, change, boundary, precision);
    }
    for grant in &change.ended {
        // Undoing a grant brings back the overage that it repaid.
        if grant.phase == Phase::Voided {
            claims.undo_repayments(grant.origin(), Amount::TOTAL_LIMIT);
        }
        let place = if grant.phase == Phase::Expired {
            Place::Lapsed
        } else {
            Place::Removed
        };
        claims.alter(
            Amount::TOTAL_LIMIT,
            |claim| claim.is_on(grant.origin()),
            |claim| claim.place = place,
        );
    }
    let mut turns = Vec::from_iter(
        missed
            .turns
            .iter_mut()
            .filter(|turn| is_of_change(turn.number, turn.time)),
    );
    for (origin, taken) in &mut change.shrunk {
        let Some(grant) = wallet.heir(*origin).map(|index| &wallet.grants[index]) else {
            continue;
        };
        let is_decrease = turns
            .iter()
            .any(|turn| turn.takes_back && chapter_of(grant) == Some((turn.stream, turn.chapter)));
        let place = if is_decrease {
            Place::Owed
        } else {
            Place::Removed
        };
        // So does taking back an increase.
        if is_decrease && grant.is_added() {
            *taken -= claims.undo_repayments(*origin, taken.less(grant.remaining));
        }
        *taken -= claims.alter(
            taken.less(grant.remaining),
            |claim| claim.is_on(*origin),
            |claim| (claim.place, claim.grows) = (place, true),
        );
    }
    for turn in &mut turns {
        if turn.takes_back {
            take_back_others(claims, wallet, change, turn);
        }
        if turn.end.is_none() {
            offset_arrivals(claims, change);
        }
        reprice(txn, claims, &wallet.key, change, turn)?;
    }
    offset_arrivals(claims, change);
    repay(claims, change);
    Ok(())
}

fn close_debts(claims: &mut Claims, change: &mut Change, time: Time) {
    for debt in claims
        .debts
        .iter_mut()
        .filter(|debt| debt.closed.is_none() && debt.terms.behavior.is_some())
    {
        let terms = debt.terms;
        let is_closed =
            !terms.is_paused && change.closings.iter().any(|closing| closing.ends(&terms));
        if terms.is_overdue(time) || is_closed {
            let billed = change
                .billed
                .iter()
                .filter(|(price, _)| Some(*price) == terms.price);
            debt.closed = Some(billed.map(|&(_, credits)| credits).sum());
            if let Some(price) = terms
                .price
                .filter(|_| terms.behavior == Some(OverageBehavior::Bill))
            {
                change.billed.retain(|(other, _)| *other != price);
                change
                    .billed
                    .push((price, debt.closed.unwrap_or_default() + debt.amount));
            }
        }
    }
}

/// What would not have rolled over is claimed of the grant that it rolled into.
fn roll_less(
    claims: &mut Claims,
    wallet: &Wallet,
    change: &Change,
    boundary: &mut Boundary,
    precision: Precision,
) {
    let (stream, time) = (boundary.stream, boundary.time);
    let is_pooled = |claim: &Claim| {
        if let Some(terms) = &claim.passing {
            return terms.stream == stream && terms.end.time() > time;
        }
        let grant = wallet.heir(claim.origin).map(|index| &wallet.grants[index]);
        claim.place == Place::Live && grant.is_some_and(|grant| grant.is_pooled(stream, time))
    };
    boundary.pool = boundary.pool.less(claims.total(is_pooled));
    let sources = |roll: &Roll| {
        let is_alike = |grant: &&Grant| {
            grant.phase == Phase::Expired
                && grant
                    .allowance
                    .as_ref()
                    .is_some_and(|terms| roll.from.rolls_with(terms))
        };
        Vec::from_iter(change.ended.iter().filter(is_alike).map(Grant::origin))
    };
    let sources = Vec::from_iter(boundary.rolls.iter().map(sources));
    let froms = Vec::from_iter(boundary.rolls.iter().map(|roll| roll.from.clone()));
    let is_of = |place: usize, claim: &Claim| match &claim.passing {
        Some(terms) => terms.end.time() == time && froms[place].rolls_with(terms),
        None => sources[place].iter().any(|&origin| claim.is_on(origin)),
    };
    for (place, roll) in boundary.rolls.iter_mut().enumerate() {
        roll.unused = roll.unused.less(claims.total(|claim| is_of(place, claim)));
    }
    for (place, more) in late_rollover::redo(boundary, precision) {
        let roll = &mut boundary.rolls[place];
        if more < Amount::ZERO {
            let roll_on = |claim: &mut Claim| match roll.into {
                Some(into) => {
                    (claim.origin, claim.place, claim.passing) = (into, Place::Live, None)
                }
                None => {
                    claim.place = Place::Lapsed;
                    claim.passing = Some(Box::new(roll.from.rolled_at(time)));
                }
            };
            let moved = claims.alter(-more, |claim| is_of(place, claim), roll_on);
            roll.rolled += -more - moved;
        } else if more.is_positive() {
            // Fewer older credits leave more room under a cap. Their release rolls these over.
            let grants = sources[place]
                .iter()
                .filter_map(|&origin| wallet.heir(origin));
            let rests = grants.map(|index| wallet.grants[index].rest());
            let credits = rests
                .max_by_key(|rest| rest.amount)
                .unwrap_or_default()
                .split_off(more);
            (roll.rolled, roll.unused) = (roll.rolled - more, roll.unused.less(credits.amount));
            let since = boundary.time.plus(TimeDelta::microseconds(-1));
            claims.gains.push(Gain {
                credits,
                home: wallet.key.clone(),
                since,
            });
        }
    }
}

fn is_owed(claim: &Claim, chapter: Option<Chapter>) -> bool {
    claim.place == Place::Owed && claim.chapter == chapter
}

fn claim_instead(claims: &mut Claims, grant: &Grant, most: Amount) -> Amount {
    claims.alter(
        most,
        |claim| is_owed(claim, chapter_of(grant)),
        |claim| (claim.place, claim.origin) = (Place::Live, grant.origin()),
    )
}

/// A decrease would have taken from the rest of the allowance, newest first.
fn take_back_others(claims: &mut Claims, wallet: &Wallet, change: &mut Change, turn: &Turn) {
    let is_current = |grant: &&Grant| {
        grant.phase == Phase::Live && grant.is_current_allowance(turn.stream, turn.time)
    };
    for grant in wallet.grants.iter().rev().filter(is_current) {
        let shrunk = change
            .shrunk
            .iter()
            .position(|&(origin, _)| origin == grant.origin());
        let left = grant
            .remaining
            .less(shrunk.map_or(Amount::ZERO, |place| change.shrunk[place].1));
        let taken = claim_instead(claims, grant, left);
        match shrunk {
            Some(place) => change.shrunk[place].1 += taken,
            None => change
                .shrunk
                .extend(taken.is_positive().then_some((grant.origin(), taken))),
        }
        if grant.is_added() {
            let owed = claims.total(|claim| is_owed(claim, chapter_of(grant)));
            let undone = claims.undo_repayments(grant.origin(), owed);
            claim_instead(claims, grant, undone);
        }
    }
}

/// A feed's debt offsets its later increases and parts.
fn offset_arrivals(claims: &mut Claims, change: &mut Change) {
    for grant in &mut change.arrivals {
        let taken = claim_instead(claims, grant, grant.remaining);
        grant.take(taken);
    }
}

/// Enters in the interval's account what the change would have found spent.
fn reprice(
    txn: &mut Txn<'_>,
    claims: &mut Claims,
    key: &WalletKey,
    change: &Change,
    turn: &mut Turn,
) -> Step<()> {
    let chapter = Some((turn.stream, turn.chapter));
    let owed = claims.total(|claim| is_owed(claim, chapter));
    let has_lapsed = |claim: &Claim| {
        turn.end == Some(End::Lapsed)
            && claim.place == Place::Lapsed
            && claim.chapter == chapter
            && change
                .ended
                .iter()
                .any(|grant| grant.origin() == claim.origin)
    };
    let beyond = owed + claims.total(has_lapsed);
    let excess = beyond.less(turn.slack);
    if turn.heir.is_some() && owed.is_positive() {
        txn.unbalanced.insert(turn.stream.subscription);
    }
    (turn.debt, turn.excess, turn.slack) = (
        turn.debt + owed,
        turn.excess + excess,
        turn.slack.less(beyond),
    );
    let Some(shift) = &turn.shift else {
        return Ok(());
    };
    let is_new = |claim: &Claim| claim.chapter == chapter && !claim.is_accounted;
    let can_be_undone = |claim: &Claim| claim.is_added && claim.repays.is_some();
    let (spent, repaid) = (
        claims.total(is_new),
        claims.total(|claim| is_new(claim) && can_be_undone(claim)),
    );
    let mut undone = Counted::default();
    for (_, more) in claims.undone.extract_if(.., |(of, _)| Some(*of) == chapter) {
        undone += more;
    }
    if (spent + excess + undone.credits).is_zero() {
        return Ok(());
    }
    let (benefit, mut rate) = (turn.stream.benefit(key), None);
    invoice::edit_account(txn, &shift.account, |account| {
        account.amend(
            shift.number,
            (&benefit, spent),
            (turn.heir.as_ref().unwrap_or(&benefit), excess),
        );
        rate = account.amend_repayments(shift.number, &benefit, repaid, undone);
    })?;
    claims.alter(Amount::TOTAL_LIMIT, is_new, |claim| {
        (claim.is_accounted, claim.rate) = (true, rate.filter(|_| can_be_undone(claim)));
    });
    Ok(())
}

/// Grants that arrived would have repaid the overage.
fn repay(claims: &mut Claims, change: &mut Change) {
    for grant in change
        .arrivals
        .iter_mut()
        .filter(|grant| grant.meters.is_empty())
    {
        let repays_all = grant.arrival.is_some_and(|arrival| arrival.repays_all);
        for (place, debt) in claims.debts.iter_mut().enumerate() {
            let is_carried = debt.closed.is_some()
                && debt.terms.behavior == Some(OverageBehavior::CarryAndRepay);
            if debt.is_outstanding() && (repays_all || is_carried) {
                let credits = grant.take(debt.amount);
                debt.amount -= credits.amount;
                claims.credits.push(Claim {
                    repays: Some(place),
                    ..Claim::on(grant, credits)
                });
            }
        }
    }
}
