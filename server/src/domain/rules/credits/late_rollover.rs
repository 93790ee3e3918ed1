//! The boundaries that released credits have missed, done again with them.

use chrono::TimeDelta;

use super::{lookup, rollover};
use crate::domain::{
    state::{
        allowance::Allowance,
        grant::Phase,
        ledger::{Account, EntryType},
        missed::{Boundary, Roll},
        stop::Step,
        txn::Txn,
        wallet::Wallet,
    },
    values::{
        amount::{Amount, Precision},
        ids::GrantId,
        time::{Span, Time},
    },
};

/// More, or fewer, credits in a grant than there were.
struct Extra {
    amount: Amount,
    terms: Allowance,
    start: Time,
    end: Option<Time>,
    /// Its boundary's time and its place among the rolls there. Absent for the released credits.
    roll: Option<(Time, usize)>,
}

struct Replay {
    /// Those that have not ended yet.
    extras: Vec<Extra>,
    /// Credits that would not have rolled over, but were spent since.
    short: Amount,
    precision: Precision,
    /// From then on nothing rolls over.
    subscription_end: Option<Time>,
    pauses: Vec<Span>,
    paused: Option<Time>,
}

impl Replay {
    /// Does a boundary again, and returns how many more credits roll over at it.
    fn pass(&mut self, boundary: &mut Boundary) -> Amount {
        let time = boundary.time;
        for mut extra in self.extras.extract_if(.., |extra| extra.end == Some(time)) {
            extra.terms.is_final |= self.subscription_end.is_some_and(|end| end <= time);
            let place = boundary
                .rolls
                .iter()
                .position(|roll| roll.from.rolls_with(&extra.terms));
            let place = place.unwrap_or_else(|| {
                boundary.rolls.push(Roll {
                    from: extra.terms,
                    unused: Amount::ZERO,
                    rolled: Amount::ZERO,
                    into: None,
                });
                boundary.rolls.len() - 1
            });
            let unused = &mut boundary.rolls[place].unused;
            self.short += (-extra.amount).less(*unused);
            *unused = (*unused + extra.amount).max(Amount::ZERO);
        }
        let pooled = self
            .extras
            .iter()
            .filter(|extra| extra.terms.rolled > 0 && extra.start < time);
        boundary.pool = (boundary.pool + pooled.map(|extra| extra.amount).sum()).max(Amount::ZERO);

        let mut more = Amount::ZERO;
        for (place, amount) in redo(boundary, self.precision) {
            let roll = &boundary.rolls[place];
            more += amount;
            if !amount.is_zero() {
                let mut terms = roll.from.rolled_at(time);
                terms.pauses = self.pauses.partition_point(|pause| pause.start < time) as u32;
                terms.paused = self.paused;
                terms.pass(&self.pauses);
                self.extras.push(Extra {
                    amount,
                    start: time,
                    end: Some(terms.end.time()),
                    terms,
                    roll: Some((time, place)),
                });
            }
        }
        more
    }
}

/// Works a boundary's rolls out again. Returns each one's place, and how many more credits it rolls.
pub fn redo(boundary: &mut Boundary, precision: Precision) -> Vec<(usize, Amount)> {
    let mut order = Vec::from_iter(0..boundary.rolls.len());
    order.sort_by_key(|&place| {
        let from = &boundary.rolls[place].from;
        (from.rolled, from.is_added)
    });
    let mut here = boundary.unlisted;
    Vec::from_iter(order.into_iter().map(|place| {
        let roll = &mut boundary.rolls[place];
        let rolled = rollover::share(&roll.from, roll.unused, (boundary.pool, here), precision);
        here += rolled;
        (place, rolled - std::mem::replace(&mut roll.rolled, rolled))
    }))
}

/// Takes `amount` credits that were held `since` and are back in the grant at `index`. Returns how
/// many more roll over at that grant's end.
pub fn replay(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    index: usize,
    amount: Amount,
    since: Time,
) -> Step<Amount> {
    // Due work that is under way has yet to end this instant's grants.
    let last = txn
        .now()
        .plus(TimeDelta::microseconds(-i64::from(txn.terms.is_due_work())));
    let grant = &mut wallet.grants[index];
    let last = grant.clock(last);
    if amount.is_positive() && grant.expire.is_some_and(|end| end <= last) {
        grant.phase = Phase::Expired;
    }
    let has_ended = grant.phase == Phase::Expired;
    let can_roll = |terms: &&Allowance| terms.rollover.is_some() && (has_ended || terms.rolled > 0);
    let Some(terms) = grant
        .allowance
        .as_deref()
        .filter(can_roll)
        .filter(|_| amount.is_positive())
        .cloned()
    else {
        if has_ended {
            rollover::lapse(&mut txn.journal, wallet, index);
        }
        return Ok(Amount::ZERO);
    };
    let (id, stream, end) = (grant.id, terms.stream, grant.expire);
    let subscription = lookup::subscription(txn, stream.subscription)?;
    let mut replay = Replay {
        extras: vec![Extra {
            amount,
            terms,
            start: grant.start,
            end,
            roll: None,
        }],
        short: Amount::ZERO,
        precision: txn.terms.currency(&wallet.key.currency)?.precision,
        // One that was cancelled in the instant of its renewal had rolled over by then.
        subscription_end: subscription
            .end_time
            .filter(|_| !subscription.is_live())
            .map(|end| {
                end.plus(TimeDelta::microseconds(i64::from(
                    end == subscription.period.start,
                )))
            }),
        paused: subscription.paused_since(),
        pauses: subscription.pauses,
    };
    let (mut after, mut rolled) = (since, Amount::ZERO);
    while !replay.extras.is_empty() {
        let noted = wallet.missed.iter().flat_map(|missed| &missed.boundaries);
        let noted = noted.filter(|boundary| boundary.stream == stream && boundary.time > after);
        let ends = replay.extras.iter().filter_map(|extra| extra.end);
        let Some(time) = noted
            .map(|boundary| boundary.time)
            .chain(ends)
            .min()
            .filter(|&time| time <= last)
        else {
            break;
        };
        let more = replay.pass(rollover::boundary(&txn.journal, wallet, stream, time));
        if Some(time) == end {
            rolled = more;
        }
        after = time;
    }
    apply(txn, wallet, id, replay)?;
    Ok(rolled.clamp(Amount::ZERO, amount))
}

fn roll_of<'w>(wallet: &'w mut Wallet, extra: &Extra) -> Option<&'w mut Roll> {
    let (time, place) = extra.roll?;
    let mut boundaries = wallet.missed.as_mut()?.boundaries.iter_mut();
    let boundary = boundaries
        .find(|boundary| boundary.stream == extra.terms.stream && boundary.time == time)?;
    boundary.rolls.get_mut(place)
}

/// The rolled grant that an extra belongs to, if the wallet still has it.
fn target(wallet: &mut Wallet, extra: &Extra) -> Option<usize> {
    let origin = roll_of(wallet, extra)?.into?;
    wallet
        .heir(origin)
        .filter(|&index| wallet.grants[index].phase == Phase::Live)
}

/// Moves the credits to where the replay has them, and lets the rest lapse.
fn apply(txn: &mut Txn<'_>, wallet: &mut Wallet, released: GrantId, replay: Replay) -> Step<()> {
    let Replay {
        extras, mut short, ..
    } = replay;
    let index = lookup::recall(txn, wallet, released)?;
    let like = wallet.grants[index].clone();
    let mut sources = Vec::new();
    for extra in extras.iter().filter(|extra| extra.amount < Amount::ZERO) {
        let taken = target(wallet, extra).map(|index| wallet.grants[index].take(-extra.amount));
        short += -extra.amount - taken.map_or(Amount::ZERO, |taken| taken.amount);
        sources.extend(taken);
    }
    let stays = extras.iter().find(|extra| extra.roll.is_none());
    let leaves = stays.map_or(like.remaining, |extra| extra.amount.min(short));
    short = short.less(stays.map_or(Amount::ZERO, |_| leaves));
    sources.insert(0, wallet.grants[index].take(leaves));

    for extra in extras
        .iter()
        .filter(|extra| extra.roll.is_some() && extra.amount.is_positive())
    {
        let amount = extra.amount.less(short);
        short = short.less(extra.amount);
        let (mut allocations, credits) = rollover::draw(&mut sources, amount);
        if credits.amount.is_zero() {
            continue;
        }
        let index = target(wallet, extra).unwrap_or_else(|| {
            let grant = rollover::new_grant(txn, wallet, &like, extra.terms.clone());
            roll_of(wallet, extra)
                .into_iter()
                .for_each(|roll| roll.into = Some(grant.id));
            wallet.add(grant)
        });
        allocations.push(wallet.grants[index].grow(credits));
        let (route, cause) = (
            (EntryType::Rollover, Account::Available, Account::Available),
            wallet.grants[index].cause(),
        );
        txn.journal
            .post(wallet, route, credits.amount, allocations, &cause);
    }
    for credits in sources {
        let index = lookup::recall(txn, wallet, credits.grant)?;
        rollover::lapse_credits(&mut txn.journal, wallet, index, credits);
    }
    Ok(())
}
