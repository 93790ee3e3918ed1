//! What a change of plan or seats does to one wallet's allowance.

use super::{
    allowance::{self, Supply},
    switch::Switch,
};
use crate::domain::{
    catalog::plan::BenefitKey,
    rules::credits::{adjustment, repayment, rollover},
    state::{
        allowance::Allowance,
        feed::{Feed, FeedState, StreamId},
        grant::{Grant, Phase},
        journal::Journal,
        ledger::EntryType,
        missed::{End, Offset},
        shift::{Counted, ShiftId},
        source::Source,
        stop::Step,
        txn::Txn,
        wallet::Wallet,
    },
    values::{
        amount::{Amount, Precision},
        note::Note,
        time::Time,
    },
};

/// One wallet's part in a change.
pub struct Move<'a> {
    pub switch: &'a Switch<'a>,
    pub supply: &'a Supply<'a>,
    /// The benefit whose credits this one's debt offsets.
    pub heir: Option<&'a BenefitKey>,
    /// The wallet's share in the debt of the benefits that this one is heir to.
    pub offset: Option<Offset>,
    /// Where the account notes the change.
    pub shift: Option<&'a ShiftId>,
    /// Where it notes the end of the old cycle, if a new one is prorated.
    pub closing_shift: Option<&'a ShiftId>,
    /// The invoice waits for money already.
    pub is_unpaid: bool,
}

/// The wallet's credits beyond what the plans give.
#[derive(Default)]
pub struct Excess {
    /// As the old cycle ends.
    pub closing: Amount,
    pub after: Amount,
    /// What the heir answers for in place of `after`.
    pub bequest: Amount,
    /// The repayments that were undone, and so are no longer spent.
    pub undone: Counted,
}

/// Moves from the `old` feed to the `new` one by the difference: for the time left or, if `is_whole`,
/// for all the interval.
pub fn prorate(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    step: &Move<'_>,
    (old, mut new): (Option<Feed>, Feed),
    is_whole: bool,
) -> Step<Excess> {
    let (now, precision) = (
        txn.now(),
        txn.terms.currency(&wallet.key.currency)?.precision,
    );
    let (stream, mut excess) = (new.stream, Excess::default());
    let later = |feed: &Feed| step.supply.slice.rest_of(feed.quota, precision);
    let share = |feed: &Feed| match is_whole {
        true => feed.quota - later(feed),
        false => feed.full.share_left(feed.rate, now),
    };
    // The running entitlement is rounded, not each difference, so that hops do not add up.
    let (mut had, mut earned) = (Amount::ZERO, Amount::ZERO);
    if let Some(old) = &old {
        (had, earned) = (
            old.entitled.floor(precision) + old.debt,
            // A whole difference takes in the parts that are past.
            if is_whole {
                old.entitled - share(old)
            } else {
                old.entitled.less(share(old))
            },
        );
        if old.full == new.full && !step.switch.restarts {
            (new.span.start, new.given) = (old.span.start, old.given);
        } else {
            had = take_back(
                txn,
                wallet,
                stream,
                had - earned.floor(precision),
                &mut excess.undone,
            )?;
            excess.closing = had.less(old.lost);
            close(
                &txn.journal,
                wallet,
                stream,
                End::Closed,
                (had, had - old.lost),
                step.closing_shift,
            );
            earned = if step.switch.restarts {
                Amount::ZERO
            } else {
                earned - earned.floor(precision)
            };
        }
        had -= old.borrowed;
    }
    (new.entitled, new.debt) = ((earned + share(&new)).max(Amount::ZERO), Amount::ZERO);
    let (mut due, covered) = (
        new.entitled.floor(precision) - new.borrowed,
        later(&new) + new.lost,
    );
    wallet.set_feed(new);

    let source = if step.switch.restarts {
        Source::Subscription
    } else {
        Source::Proration
    };
    let mut terms = allowance::template(txn, wallet, step.supply, source)?;
    terms
        .allowance
        .iter_mut()
        .for_each(|allowance| allowance.is_added = !is_whole);
    if let Some(old) = &old {
        // What is paid for stays, also under a plan that waits.
        if old.benefit.on_payment != step.supply.benefit.on_payment
            && (old.benefit.on_payment || step.is_unpaid)
        {
            let swapped = swap_unlike(&mut txn.journal, wallet, &terms, old, precision);
            due += swapped;
            if let Some(feed) = wallet.feed_mut(stream) {
                let left = old.full.share_left(old.rate, now).floor(precision);
                feed.firm_rate = feed.firm_rate.min(old.rate.scale(left - swapped, left));
            }
        }
        if old.state != FeedState::Live || !step.supply.benefit.issues_as(&old.benefit) {
            give_terms(wallet, &terms, now);
        }
    }
    let debt = take_back(txn, wallet, stream, had.less(due), &mut excess.undone)?;
    wallet
        .feed_mut(stream)
        .into_iter()
        .for_each(|feed| feed.debt = debt);
    let beyond = debt.less(covered);
    *if step.heir.is_some() {
        &mut excess.bequest
    } else {
        &mut excess.after
    } = beyond;
    allowance::note_turn(&txn.journal, wallet, stream, Some(&terms), |turn| {
        (turn.takes_back, turn.slack, turn.offset) = (true, covered.less(debt), step.offset);
        (turn.excess, turn.shift, turn.heir) = (beyond, step.shift.cloned(), step.heir.cloned());
    });
    allowance::issue(txn, wallet, step.supply, terms, due.less(had))?;
    Ok(excess)
}

/// Lets the `old` allowance lapse, and gives the `new` one whole.
pub fn replace(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    step: &Move<'_>,
    (old, mut new): (Option<Feed>, Feed),
) -> Step<Excess> {
    let (now, stream, mut excess) = (txn.now(), new.stream, Excess::default());
    let mut lapsed = Amount::ZERO;
    for index in current(wallet, stream, now) {
        let grant = &mut wallet.grants[index];
        lapsed += grant.remaining;
        if grant.phase == Phase::Pending {
            adjustment::void(&mut txn.journal, wallet, index, &Note::default());
        } else {
            grant.phase = Phase::Expired;
            grant.cut_off(now);
            rollover::lapse(&mut txn.journal, wallet, index);
        }
    }
    let precision = txn.terms.currency(&wallet.key.currency)?.precision;
    if let Some(old) = old {
        // The fraction that rounding kept back was never issued, so it cannot have been spent.
        let earned = old.entitled.less(old.full.share_left(old.rate, now));
        let unearned = old.entitled.floor(precision) - earned;
        // An heir has this debt among its own already.
        let debt = step.heir.map_or(old.debt, |_| Amount::ZERO);
        let beyond = unearned + debt - lapsed - old.lost;
        excess.after = beyond.max(Amount::ZERO);
        close(
            &txn.journal,
            wallet,
            stream,
            End::Lapsed,
            (old.debt, beyond),
            step.shift,
        );
    }
    let whole = new.quota - step.supply.slice.rest_of(new.quota, precision);
    new.entitled = whole;
    wallet.set_feed(new);
    let terms = allowance::template(txn, wallet, step.supply, Source::Subscription)?;
    allowance::issue(txn, wallet, step.supply, terms, whole)?;
    Ok(excess)
}

/// The grants of a benefit's current allowance, oldest first.
fn current(wallet: &Wallet, stream: StreamId, now: Time) -> Vec<usize> {
    let mut current = wallet
        .grants_where(|grant| grant.is_current_allowance(stream, now) && !grant.has_ended(now));
    current.sort_by_key(|&index| wallet.grants[index].origin());
    current
}

/// Makes a benefit's grants no longer part of the current allowance. `beyond` is the excess or, if
/// negative, the slack.
fn close(
    journal: &Journal,
    wallet: &mut Wallet,
    stream: StreamId,
    end: End,
    (debt, beyond): (Amount, Amount),
    shift: Option<&ShiftId>,
) {
    for index in wallet.grants_where(|grant| grant.is_current_allowance(stream, journal.now())) {
        let grant = &mut wallet.grants[index];
        grant.part_from_copies();
        grant
            .allowance
            .iter_mut()
            .for_each(|allowance| allowance.until = journal.now());
    }
    allowance::note_turn(journal, wallet, stream, None, |turn| {
        turn.takes_back = end == End::Closed;
        (turn.debt, turn.shift, turn.end) = (debt, shift.cloned(), Some(end));
        (turn.excess, turn.slack) = (beyond.max(Amount::ZERO), (-beyond).max(Amount::ZERO));
    });
}

/// Makes a grant of the current allowance smaller by up to `amount`, and returns by how much.
fn shrink(journal: &mut Journal, wallet: &mut Wallet, index: usize, amount: Amount) -> Amount {
    let (was_given, cause) = (
        wallet.grants[index].phase == Phase::Live,
        wallet.grants[index].cause(),
    );
    let taken = adjustment::shrink(journal, wallet, index, amount, &cause).amount;
    if let Some(feed) = wallet.feed_of(index, journal.now()).filter(|_| was_given) {
        feed.given = feed.given.less(taken);
    }
    taken
}

/// Takes unspent credits of the current allowance, newest first, and undoes what increases have
/// repaid, which it adds to `all_undone`. Returns what it could not take.
fn take_back(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    stream: StreamId,
    mut amount: Amount,
    all_undone: &mut Counted,
) -> Step<Amount> {
    for index in current(wallet, stream, txn.now()).into_iter().rev() {
        if amount.is_positive() {
            amount -= shrink(&mut txn.journal, wallet, index, amount);
        }
        if amount.is_positive() && wallet.grants[index].is_added() {
            let (undone, counted) =
                repayment::bring_back(txn, wallet, index, amount, EntryType::Adjustment)?;
            *all_undone += counted;
            let grant = &mut wallet.grants[index];
            grant.amount = grant.amount.less(undone).max(grant.held);
            wallet
                .feed_mut(stream)
                .into_iter()
                .for_each(|feed| feed.given = feed.given.less(undone));
            amount -= undone;
        }
    }
    Ok(amount)
}

/// Takes back, to be issued again, the credits for the time left that wait for a payment where the new
/// `terms` do not, and those that a change gave at once where they do. Returns how many.
fn swap_unlike(
    journal: &mut Journal,
    wallet: &mut Wallet,
    terms: &Grant,
    old: &Feed,
    precision: Precision,
) -> Amount {
    let most = old
        .full
        .share_left(old.rate, journal.now())
        .floor(precision);
    let mut taken = Amount::ZERO;
    for index in current(wallet, old.stream, journal.now()).into_iter().rev() {
        let grant = &wallet.grants[index];
        if grant.awaits_payment != terms.awaits_payment
            && (grant.awaits_payment || grant.is_added())
            && taken < most
        {
            taken += shrink(journal, wallet, index, most - taken);
        }
    }
    taken
}

/// A plan that is left leaves none of its terms behind on what it added.
fn give_terms(wallet: &mut Wallet, terms: &Grant, now: Time) {
    let Some(allowance) = &terms.allowance else {
        return;
    };
    for index in current(wallet, allowance.stream, now) {
        let grant = &mut wallet.grants[index];
        if grant.is_added() {
            (grant.expire, grant.lifetime) = (terms.expire, terms.lifetime);
            grant.allowance = Some(Box::new(Allowance {
                is_added: true,
                ..Allowance::clone(allowance)
            }));
            if !grant.awaits_payment {
                grant.start_clock(now);
            }
            grant.part_from_copies();
        }
    }
}
