//! What goes with a slot to its next holder, in one currency.

use crate::domain::{
    catalog::{meter::Aggregation, versions::Terms},
    rules::credits::{hold, period, spending, transfer},
    state::{
        feed::Feed,
        grant::Phase,
        ledger::Allocation,
        slot::{Former, LeftHold, SlotId},
        spending::Spent,
        stop::Step,
        txn::Txn,
        wallet::Wallet,
    },
    values::{amount::Amount, ids::SubscriptionId},
};

pub fn hand_over(txn: &mut Txn<'_>, slot: SlotId, from: &mut Wallet, to: &mut Wallet) -> Step<()> {
    let id = slot.subscription;
    leave_open(txn, slot, from, to)?;
    // A wallet that subscriptions made and no longer feed has only the slot's last credits.
    if from
        .period
        .subscription
        .map_or(from.is_planned, |leader| leader == id)
    {
        hand_over_counts(txn.terms, id, from, to)?;
    }
    if let Some(missed) = &mut from.missed {
        missed.hand_over(id, to.missed.get_or_insert_default());
    }
    let of_slot = |feed: &mut Feed| feed.stream.subscription == id && feed.slot.is_some();
    for feed in Vec::from_iter(from.feeds.extract_if(.., of_slot)) {
        to.set_feed(feed);
    }
    let moved =
        from.grants_where(|grant| grant.slot() == Some(slot) && grant.phase != Phase::Transferred);
    let credits = moved.iter().map(|&index| from.grants[index].remaining);
    to.check_capacity(credits.sum())?;
    for index in moved {
        transfer::hand_over(txn, from, index, slot, to)?;
    }
    from.departed = from.is_unfed();
    Ok(())
}

/// Holds and overage stay where they are, and the next holder learns of them.
fn leave_open(txn: &Txn<'_>, slot: SlotId, from: &mut Wallet, to: &mut Wallet) -> Step<()> {
    let holds = Vec::from_iter(from.holds.iter().map(|&(id, _)| id));
    hold::require_holds(txn, &holds)?;
    for id in holds {
        let hold = hold::find(txn, id)?;
        let is_of_slot = |part: &&Allocation| {
            from.index_of(part.grant)
                .is_ok_and(|index| from.grants[index].slot() == Some(slot))
        };
        let reserved: Amount = hold
            .grants
            .iter()
            .filter(is_of_slot)
            .map(|part| part.amount)
            .sum();
        let is_led = hold
            .made
            .as_ref()
            .is_none_or(|made| made.slot == Some(slot));
        let (overage, overflow) = if is_led {
            (hold.overage, hold.overflowed())
        } else {
            Default::default()
        };
        if (reserved + overage + overflow).is_positive() {
            from.left_holds.push(LeftHold {
                id,
                slot,
                reserved,
                overage,
                overflow,
            });
        }
    }
    to.left_holds.retain(|hold| hold.slot != slot);
    for (wallet, is_left) in [(&mut *from, true), (&mut *to, false)] {
        for lot in wallet
            .lots
            .iter_mut()
            .filter(|lot| lot.terms.slot == Some(slot))
        {
            lot.is_left = is_left;
        }
    }
    let earlier = from.formers.extract_if(.., |former| former.slot == slot);
    to.formers
        .extend(earlier.filter(|former| former.wallet != to.key));
    to.formers.push(Former {
        slot,
        wallet: from.key.clone(),
    });
    Ok(())
}

/// Meter counters, spending and the guards on top-ups are those of the slot that sets the terms.
fn hand_over_counts(
    terms: Terms<'_>,
    id: SubscriptionId,
    from: &mut Wallet,
    to: &mut Wallet,
) -> Step<()> {
    let has_others = |wallet: &Wallet| {
        wallet
            .live_feeds()
            .any(|feed| feed.stream.subscription != id)
    };
    let mut counters = std::mem::take(&mut from.counters);
    if has_others(from) {
        // Two counters of a last-value meter would refund one fall twice.
        let copies = counters
            .iter()
            .filter(|counter| counter.aggregation != Aggregation::Last);
        from.counters = copies.cloned().collect();
    }
    for mut counter in counters.drain(..) {
        counter.month_end = None;
        match to
            .counters
            .iter()
            .position(|own| own.meter == counter.meter)
        {
            Some(index) if has_others(to) && to.counters[index].units >= counter.units => continue,
            Some(index) => {
                let own = to.counters.swap_remove(index);
                period::park(to, own);
            }
            None => {}
        }
        to.counters.push(counter);
    }
    for reading in std::mem::take(&mut from.standing) {
        if !has_others(to) || to.standing.iter().all(|own| own.meter != reading.meter) {
            to.standing.retain(|own| own.meter != reading.meter);
            to.standing.push(reading);
        }
    }
    if !has_others(to) {
        to.period.opened = from.period.opened;
    }
    let zone = spending::spending_zone(terms, from)?;
    to.spent.join(&from.spent, zone, terms.now);
    if !has_others(from) {
        from.spent = Spent::default();
        to.top_ups = from.top_ups.take().or(to.top_ups.take());
    }
    Ok(())
}
