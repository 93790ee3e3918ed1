//! Released credits undergo what they missed, so that it is as if the hold had never been made.

use chrono::TimeDelta;

use super::{adjustment, invoice, issuance, late_rollover, lookup};
use crate::domain::{
    state::{
        grant::{Grant, Phase},
        hold::Hold,
        invoice::Invoice,
        ledger::{Account, Allocation, EntryType},
        missed::{End, Relief, Turn},
        payment::Payment,
        stop::Step,
        txn::Txn,
        wallet::Wallet,
    },
    values::{
        amount::Amount,
        ids::{GrantId, SubscriptionId},
        note::Note,
        time::Time,
    },
};

/// Credits that would be unspent without the hold.
struct Piece {
    amount: Amount,
    /// Absent for those of the held grant itself. The others would have come with a later increase.
    terms: Option<Box<Grant>>,
    /// Until when a decrease could take them.
    until: Time,
    /// When and how a change ended the allowance that they were of.
    ended: Option<(Time, End)>,
}

/// How the changes of plan would have gone.
#[derive(Default)]
struct Course {
    pieces: Vec<Piece>,
    /// What decreases would have taken for good.
    taken: Amount,
    /// Each change's place among the wallet's turns, and how many pieces were out of its reach.
    changes: Vec<(usize, usize)>,
    /// The subscription, if the debt has offset another of its benefits.
    offset: Option<SubscriptionId>,
}

impl Course {
    /// Takes the `open` pieces through the turn at `place`.
    fn pass(&mut self, open: &mut Vec<Piece>, place: usize, turn: &mut Turn) {
        self.pieces
            .extend(open.extract_if(.., |piece| piece.until <= turn.time));
        self.changes
            .extend(turn.shift.as_ref().map(|_| (place, self.pieces.len())));
        self.offset = self
            .offset
            .or(turn.heir.as_ref().map(|_| turn.stream.subscription));
        self.taken = retake(open, self.taken, turn);
        if let Some(end) = turn.end {
            open.iter_mut()
                .for_each(|piece| piece.ended = Some((turn.time, end)));
            self.pieces.append(open);
        }
    }
}

/// Takes `part` of a hold, which is back in the grant at `index` in its slot's wallet.
pub fn undergo(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    index: usize,
    part: Allocation,
    hold: &Hold,
) -> Step<()> {
    let (id, cause) = (wallet.grants[index].id, wallet.grants[index].cause());
    let Course {
        mut pieces,
        taken,
        changes,
        offset,
    } = retrace(wallet, index, part, hold);
    txn.unbalanced.extend(offset);
    follow(txn, &mut pieces)?;
    if changes.is_empty() {
        wallet.note_spent(index, -part.amount);
    }
    if let Some(feed) = wallet.chapter_of(index) {
        feed.debt = feed.debt.less(taken);
    }
    let is_own = |piece: &Piece, grant: &Grant| {
        piece
            .terms
            .as_deref()
            .is_none_or(|terms| !terms.awaits_payment && terms.has_terms_of(grant))
    };
    let grant = wallet.grants[index].clone();
    let own: Amount = pieces
        .iter()
        .filter(|piece| is_own(piece, &grant))
        .map(|piece| piece.amount)
        .sum();
    // What a change of plan, a handover or a void has since done to them is not followed back.
    let is_plain = pieces
        .iter()
        .all(|piece| piece.terms.is_none() && piece.ended.is_none());
    if is_plain
        && own == part.amount
        && id == part.grant
        && grant.phase != Phase::Voided
        && !wallet.traces.is_empty()
    {
        txn.released
            .push((wallet.key.clone(), hold.id, hold.created, part));
    }
    let mut gone = adjustment::shrink(&mut txn.journal, wallet, index, part.amount - own, &cause);
    if let Some(feed) = wallet.feed_of(index, txn.now()) {
        feed.given = feed.given.less(gone.amount);
    }

    let mut rolled = end(txn, wallet, id, own, hold.created)?;
    let mut fates = Vec::new();
    for piece in &pieces {
        let (expire, share) = match &piece.terms {
            Some(terms) if terms.phase == Phase::Voided => {
                let index = lookup::recall(txn, wallet, id)?;
                wallet.note_lost(index, piece.amount);
                (Some(Time::MIN), Amount::ZERO)
            }
            Some(terms) if !is_own(piece, &grant) => arrive(
                txn,
                wallet,
                terms,
                gone.split_off(piece.amount),
                hold.created,
            )?,
            _ => {
                let share = rolled.min(piece.amount);
                rolled -= share;
                (
                    grant
                        .expire
                        .filter(|_| grant.phase != Phase::Voided)
                        .or((grant.phase == Phase::Voided).then_some(Time::MIN)),
                    share,
                )
            }
        };
        fates.push((piece.amount, expire, share));
    }
    reprice(txn, wallet, (part.amount, part.amount), &changes, &fates)
}

/// Gives `amount` credits that another benefit's held ones offset at the turn at `place`, in an allowance
/// that is over.
pub fn undo_offset(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    place: usize,
    amount: Amount,
) -> Step<()> {
    let amount = amount.min(wallet.capacity());
    let turns = wallet
        .missed
        .as_mut()
        .map_or(&mut [][..], |missed| &mut missed.turns);
    let (key, since) = (
        (turns[place].stream, turns[place].chapter),
        turns[place].time,
    );
    let cost = turns[place].offset.and_then(|offset| offset.cost);
    let (mut course, mut open) = (
        Course {
            taken: amount,
            ..Course::default()
        },
        Vec::new(),
    );
    for (place, turn) in turns.iter_mut().enumerate().skip(place) {
        if (turn.stream, turn.chapter) == key {
            course.pass(&mut open, place, turn);
        }
    }
    course.pieces.append(&mut open);
    // Until the allowance's end, the debtor's own turns have the excess.
    course
        .changes
        .retain(|&(place, _)| turns[place].end.is_some());
    follow(txn, &mut course.pieces)?;
    if let Some(feed) = wallet.feed_mut(key.0).filter(|feed| feed.chapter == key.1) {
        let is_void = |piece: &&Piece| {
            piece
                .terms
                .as_ref()
                .is_some_and(|terms| terms.phase == Phase::Voided)
        };
        feed.lost += course
            .pieces
            .iter()
            .filter(is_void)
            .map(|piece| piece.amount)
            .sum();
        (feed.borrowed, feed.debt) = (feed.borrowed.less(amount), feed.debt.less(course.taken));
    }
    let mut fates = Vec::new();
    for piece in &course.pieces {
        let (expire, rolled) = match &piece.terms {
            Some(terms) if terms.phase != Phase::Voided => {
                let credits = Allocation {
                    grant: terms.id,
                    amount: piece.amount,
                    value: cost.map(|(cost, whole)| cost.share(piece.amount, whole)),
                };
                arrive(txn, wallet, terms, credits, since)?
            }
            _ => (Some(Time::MIN), Amount::ZERO),
        };
        fates.push((piece.amount, expire, rolled));
    }
    reprice(txn, wallet, (amount, Amount::ZERO), &course.changes, &fates)
}

/// Works out again what the cycle cost that ended next, with `amount` less offset at the turn at `place`.
pub fn reprice_closing(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    place: usize,
    amount: Amount,
) -> Step<()> {
    let turns = wallet
        .missed
        .as_ref()
        .map_or(&[][..], |missed| &missed.turns);
    let closing = (place..turns.len())
        .find(|&later| turns[later].stream == turns[place].stream && turns[later].end.is_some());
    let changes = Vec::from_iter(closing.map(|place| (place, 0)));
    reprice(txn, wallet, (amount, Amount::ZERO), &changes, &[])
}

/// Lets the increases among the pieces undergo their payments and their allowances' ends.
fn follow(txn: &Txn<'_>, pieces: &mut [Piece]) -> Step<()> {
    for piece in pieces {
        if let Some(terms) = &mut piece.terms {
            follow_payment(txn, terms)?;
            piece
                .ended
                .into_iter()
                .for_each(|ended| follow_end(terms, ended));
        }
    }
    Ok(())
}

/// Gives an increase that has been kept back `since`. Returns its end, and how much of it rolled over then.
fn arrive(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    terms: &Grant,
    credits: Allocation,
    since: Time,
) -> Step<(Option<Time>, Amount)> {
    let id = issue_late(txn, wallet, terms, credits)?;
    Ok(match terms.awaits_payment {
        true => (None, Amount::ZERO),
        false => (terms.expire, end(txn, wallet, id, credits.amount, since)?),
    })
}

fn retrace(wallet: &mut Wallet, index: usize, part: Allocation, hold: &Hold) -> Course {
    let grant = &mut wallet.grants[index];
    let (mut until, mut course) = (hold.current_until(part.grant, grant), Course::default());
    let (mut key, mut voided) = (None, i64::MAX);
    if let Some(allowance) = grant
        .allowance
        .as_mut()
        .filter(|allowance| allowance.rolled == 0)
    {
        key = Some((allowance.stream, allowance.chapter));
        let owed = allowance.owed.min(part.amount);
        allowance.owed -= owed;
        (course.taken, voided) = (owed, allowance.voided.unwrap_or(voided));
        if grant.phase == Phase::Voided {
            until = until.min(allowance.until.plus(TimeDelta::microseconds(1)));
        }
    }
    let mut open = vec![Piece {
        amount: part.amount - course.taken,
        terms: None,
        until,
        ended: None,
    }];
    let turns = wallet
        .missed
        .iter_mut()
        .flat_map(|missed| &mut missed.turns)
        .enumerate();
    for (place, turn) in turns
        .filter(|(_, turn)| turn.number >= hold.id.0 && key == Some((turn.stream, turn.chapter)))
    {
        course
            .pieces
            .extend(open.extract_if(.., |piece| piece.terms.is_none() && voided <= turn.number));
        course.pass(&mut open, place, turn);
    }
    course.pieces.append(&mut open);
    course
}

/// Does a turn again with the `open` pieces unspent. Before it, `taken` credits of the debt would not
/// have been debt. Returns how many after it.
fn retake(open: &mut Vec<Piece>, taken: Amount, turn: &mut Turn) -> Amount {
    let unspent: Amount = open
        .iter()
        .filter(|_| turn.takes_back)
        .map(|piece| piece.amount)
        .sum();
    let now_taken = (taken + unspent).min(turn.debt);
    turn.debt -= now_taken;
    let mut decrease = now_taken.less(taken);
    for piece in open.iter_mut().rev() {
        let part = piece.amount.min(decrease);
        (piece.amount, decrease) = (piece.amount - part, decrease - part);
    }
    let is_added = |piece: &mut Piece| piece.terms.as_ref().is_some_and(|terms| terms.is_added());
    let added: Amount = open
        .extract_if(.., |piece| turn.terms.is_some() && is_added(piece))
        .map(|piece| piece.amount)
        .sum();
    open.push(Piece {
        amount: added + taken.less(now_taken),
        until: turn
            .terms
            .as_ref()
            .map_or(Time::MAX, |terms| terms.current_until()),
        terms: turn.terms.clone(),
        ended: None,
    });
    open.retain(|piece| piece.amount.is_positive());
    now_taken
}

/// Lets an increase that would have waited for its payment undergo what became of that.
fn follow_payment(txn: &Txn<'_>, terms: &mut Grant) -> Step<()> {
    let id = terms.invoice.clone().filter(|_| terms.awaits_payment);
    let Some(invoice) = id.map(|id| txn.peek::<Invoice>(id)).transpose()?.flatten() else {
        return Ok(());
    };
    match invoice.payment {
        Payment::Awaited => {}
        Payment::Confirmed => {
            terms.awaits_payment = false;
            terms.start_clock(invoice.resolved.unwrap_or(terms.start));
        }
        Payment::Cancelled => terms.phase = Phase::Voided,
    }
    Ok(())
}

fn follow_end(terms: &mut Grant, (time, end): (Time, End)) {
    if let Some(allowance) = &mut terms.allowance {
        allowance.until = allowance.until.min(time);
    }
    match end {
        End::Closed => {}
        End::Lapsed if terms.awaits_payment => terms.phase = Phase::Voided,
        End::Lapsed => terms.cut_off(time),
    }
}

/// Gives the credits of an increase that was set against the held ones.
fn issue_late(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    terms: &Grant,
    credits: Allocation,
) -> Step<GrantId> {
    let mut grant = Grant {
        id: txn.journal.head.next_id(),
        wallet: wallet.key.clone(),
        created: txn.now(),
        ..terms.clone()
    };
    grant.tie_to(terms.slot());
    grant.fill(Allocation {
        grant: grant.id,
        ..credits
    });
    if grant.awaits_payment {
        return issuance::issue(txn, wallet, grant, None).map(|index| wallet.grants[index].id);
    }
    let (id, route) = (
        grant.id,
        (EntryType::Grant, Account::Outside, Account::Available),
    );
    txn.journal
        .post_grants(wallet, route, vec![grant.rest()], &grant.cause());
    let index = wallet.add(grant);
    if let Some(feed) = wallet.feed_of(index, txn.now()) {
        feed.given += credits.amount;
    }
    Ok(id)
}

/// Lets `amount` credits of a grant be voided, roll over or expire, as they would have by now.
/// Returns how many rolled over at the grant's own end.
fn end(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    id: GrantId,
    amount: Amount,
    since: Time,
) -> Step<Amount> {
    let index = lookup::recall(txn, wallet, id)?;
    if wallet.grants[index].phase == Phase::Voided {
        adjustment::void(&mut txn.journal, wallet, index, &Note::default());
        return Ok(Amount::ZERO);
    }
    late_rollover::replay(txn, wallet, index, amount, since)
}

/// Works the interval's account out again. Each fate is a piece's amount, its end, and how much of it
/// rolled over then. `spent` is how much of the `released` credits this wallet's benefit counted as spent.
fn reprice(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    (released, mut spent): (Amount, Amount),
    changes: &[(usize, usize)],
    fates: &[(Amount, Option<Time>, Amount)],
) -> Step<()> {
    let mut relief = None;
    for &(place, beyond_reach) in changes {
        let Some(turn) = wallet
            .missed
            .as_mut()
            .and_then(|missed| missed.turns.get_mut(place))
        else {
            continue;
        };
        // What the customer still had, and the change could not take, is paid for as if it were spent.
        let kept = fates[..beyond_reach].iter().map(|&(amount, end, rolled)| {
            if end.is_some_and(|end| end <= turn.time) {
                rolled
            } else {
                amount
            }
        });
        let less = turn.excess.min(released.less(kept.sum()));
        turn.excess -= less;
        let (benefit, spent) = (turn.stream.benefit(&wallet.key), std::mem::take(&mut spent));
        let Some(shift) = &turn.shift else { continue };
        // Each change takes back the offset of the one before.
        if turn.end == Some(End::Closed) {
            txn.reliefs.extend(relief.take().map(|relief| Relief {
                is_closed: true,
                ..relief
            }));
        } else if turn.end.is_none() {
            relief = turn.heir.clone().map(|heir| Relief {
                subscription: turn.stream.subscription,
                heir,
                shift: shift.clone(),
                amount: less,
                is_closed: false,
            });
        }
        invoice::edit_account(txn, &shift.account, |account| {
            account.amend(
                shift.number,
                (&benefit, -spent),
                (turn.heir.as_ref().unwrap_or(&benefit), -less),
            );
        })?;
    }
    txn.reliefs
        .extend(relief.filter(|relief| relief.amount.is_positive()));
    Ok(())
}
