//! Moving a meter's counter to a new aggregate, and charging or refunding the difference.

use super::{
    late::{claim::Gain, correction, spend, timeline::Timeline},
    level, rating,
};
use crate::domain::{
    catalog::{
        meter::{Aggregation, Meter},
        price::Price,
    },
    rules::credits::{cover::Spend, debit, lookup, refund, slot, spending},
    state::{
        counter::{Counter, Paid},
        grant::Phase,
        ledger::{Cause, EntryType},
        stop::Step,
        txn::Txn,
        wallet::{Period, Wallet},
    },
    values::{
        amount::Amount,
        ids::{DebitId, WalletKey},
        note::Metadata,
        time::Time,
    },
};

/// One meter's part in an event, or in the start of a period.
pub struct Job<'a> {
    pub meter: &'a Meter,
    pub price: &'a Price,
    pub properties: &'a Metadata,
    pub enforce: bool,
    pub cause: Cause,
    /// The event's time, if it is charged as of then.
    pub late: Option<Time>,
}

#[derive(Default)]
pub struct Metered {
    pub debit: Option<DebitId>,
    pub charged: Amount,
    pub uncovered: Amount,
    pub refunded: Amount,
}

/// `read` gets the counter and when its period opened, and gives the new aggregate, if there is one.
pub fn measure(
    txn: &mut Txn<'_>,
    mut wallet: Wallet,
    job: &Job<'_>,
    read: impl FnOnce(&mut Txn<'_>, &mut Counter, Time) -> Step<Option<Amount>>,
) -> Step<Metered> {
    let key = wallet.key.clone();
    let (mut counter, period) = match job.late {
        None => take_counter(&mut wallet, job.meter),
        Some(time) => take_counter(
            &mut Timeline::open(txn, &key, time)?.counting().wallet,
            job.meter,
        ),
    };
    if period.subscription.is_none() {
        counter.month_end = Some(period.span.end);
    }
    let mut metered = Metered::default();
    if let Some(units) = read(txn, &mut counter, period.opened)? {
        let precision = txn.terms.currency(&key.currency)?.precision;
        let due = rating::rate(&mut counter, units, job.price, job.properties, precision)?;
        if due.is_positive() {
            (metered.debit, metered.charged) = pay(txn, &mut wallet, &mut counter, due, job)?;
            metered.uncovered = due - metered.charged;
        }
    }
    let refunds = level::paid_above(txn, &mut counter)?;
    match job.late {
        None => {
            wallet.counters.push(counter);
            txn.put(wallet);
        }
        Some(time) => put_past_counter(txn, &key, time, counter)?,
    }
    for (id, amount) in refunds {
        let posted = txn.journal.entries().len();
        metered.refunded +=
            refund::refund_debit(txn, refund::find_debit(txn, id)?, amount, false, &job.cause)?
                .refunded;
        job.late
            .map_or(Ok(()), |time| undo_lapses(txn, posted, time, &job.cause))?;
    }
    Ok(metered)
}

fn take_counter(wallet: &mut Wallet, meter: &Meter) -> (Counter, Period) {
    let position = wallet
        .counters
        .iter()
        .position(|counter| counter.meter == meter.key);
    let counter = position
        .map(|index| wallet.counters.swap_remove(index))
        .filter(|counter| counter.counts(meter));
    (
        counter.unwrap_or_else(|| Counter::new(meter)),
        wallet.period,
    )
}

fn put_past_counter(txn: &mut Txn<'_>, key: &WalletKey, time: Time, counter: Counter) -> Step<()> {
    let mut timeline = Timeline::open(txn, key, time)?;
    let stretch = timeline.counting();
    stretch
        .wallet
        .counters
        .retain(|other| other.meter != counter.meter);
    stretch.wallet.counters.push(counter);
    match stretch.end {
        None => txn.put(stretch.wallet.clone()),
        Some(_) => timeline.save(txn),
    }
    Ok(())
}

/// What a late fall has returned to a grant that ended since `time` was unspent at that end. The
/// refund's entries are those from `posted` on.
fn undo_lapses(txn: &mut Txn<'_>, posted: usize, time: Time, cause: &Cause) -> Step<()> {
    let lapses = txn.journal.entries()[posted..]
        .iter()
        .filter(|entry| entry.movement.kind == EntryType::Expiry);
    let gains = lapses.flat_map(|entry| {
        entry.allocations.iter().map(|&credits| Gain {
            credits,
            home: entry.wallet.clone(),
            since: time,
        })
    });
    for gain in Vec::from_iter(gains) {
        let (mut timeline, mut was_live) = (Timeline::open(txn, &gain.home, time)?, false);
        for stretch in timeline
            .stretches
            .iter_mut()
            .filter(|stretch| stretch.end.is_some())
        {
            let grant = stretch
                .wallet
                .index_of(gain.credits.grant)
                .ok()
                .map(|index| &mut stretch.wallet.grants[index]);
            if let Some(grant) =
                grant.filter(|grant| grant.phase == Phase::Live && grant.expire > Some(time))
            {
                grant.give(gain.credits);
                was_live = true;
            }
        }
        timeline.save(txn);
        let mut wallet = lookup::wallet(txn, &gain.home)?;
        let index = lookup::recall(txn, &mut wallet, gain.credits.grant)?;
        let may_roll = wallet.grants[index]
            .allowance
            .as_ref()
            .is_some_and(|terms| terms.next_roll().is_some());
        if was_live
            && may_roll
            && slot::holder(txn, &wallet, wallet.grants[index].slot())? == wallet.key
        {
            correction::roll_over(txn, &mut wallet, &gain, cause)?;
            txn.put(wallet);
        }
    }
    Ok(())
}

/// Charges what a counter has newly rated. Returns the debit, and how much it covers.
fn pay(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    counter: &mut Counter,
    due: Amount,
    job: &Job<'_>,
) -> Step<(Option<DebitId>, Amount)> {
    let is_level = counter.aggregation == Aggregation::Last;
    let joint = is_level
        .then(|| level::debit_for(txn, wallet, counter))
        .transpose()?;
    let id = joint
        .as_ref()
        .map_or(txn.journal.next_debit(), |debit| debit.id);
    let cause = Cause {
        debit: Some(id),
        ..job.cause.clone()
    };
    let spend = Spend {
        amount: due,
        partial: !job.enforce,
        spender: cause.spender.as_ref(),
        meter: cause.meter.as_ref(),
        ..Spend::default()
    };
    let (debit, time) = match job.late {
        Some(time) => (spend::charge(txn, &wallet.key, time, spend, &cause)?, time),
        None => {
            let parts = debit::charge(txn, wallet, spend, &cause)?;
            (
                debit::of_now(txn, wallet, id, spend.spender, parts),
                txn.now(),
            )
        }
    };
    let amount = debit.refundable();
    match joint {
        _ if amount.is_zero() => return Ok((None, amount)),
        Some(mut joint) => {
            if !wallet.is_unlimited() {
                let zone = spending::spending_zone(txn.terms, wallet)?;
                joint
                    .counted
                    .extend(spend.spender, amount, zone, time, txn.now());
            }
            joint.early += debit.early;
            debit.parts.into_iter().for_each(|part| joint.push(part));
            txn.put(joint);
            level::note_paid(
                counter,
                Paid {
                    debit: id,
                    from: counter.rated - due,
                    amount,
                },
            );
        }
        // Otherwise the entries tell a refund the same.
        None if job.late.is_some() || debit.has_overflow() => txn.put(debit),
        None => {}
    }
    Ok((Some(id), amount))
}
