//! Which period a wallet is in, and when its meter counters restart.

use crate::domain::{
    state::{
        counter::Counter,
        feed::{Feed, FeedState, StreamId},
        wallet::{Period, Wallet},
    },
    values::{ids::Sequence, time::Time},
};

/// Makes the period that of the oldest live subscription, or else the UTC month.
pub fn follow_feeds(wallet: &mut Wallet, now: Time, since: Sequence) {
    let old = wallet.period;
    let has_ended = old.has_ended(now);
    let feeds = wallet
        .feeds
        .iter()
        .filter(|feed| Some(feed.stream.subscription) == old.subscription);
    let is_cut_short = std::mem::take(&mut wallet.ends_early)
        || !has_ended
        || feeds
            .min_by_key(|feed| rank(feed))
            .is_some_and(|feed| feed.span.end == old.span.end && feed.span.end < feed.full.end);
    wallet.feeds.retain(|feed| feed.end() > now);
    let leader = wallet
        .feeds
        .iter()
        .filter(|feed| feed.covers(now))
        .min_by_key(|feed| rank(feed));
    let is_paused = leader.is_some_and(|feed| feed.is_paused);
    let leader = leader.map(|feed| (feed.stream.subscription, feed.span));
    let subscription = leader.map(|(id, _)| id);
    let has_restarted = leader.is_some_and(|(_, span)| span.start == now && old.span.start < now);
    if subscription == old.subscription && !has_ended && !has_restarted {
        // A change of plan can move the period's bounds.
        wallet.period.span = leader.map_or(old.span, |(_, span)| span);
        wallet.period.is_paused = is_paused;
        return;
    }
    let month = Period::month(now, since);
    wallet.period = Period {
        span: leader.map_or(month.span, |(_, span)| span),
        opened: match () {
            () if is_cut_short => old.opened,
            () if subscription.or(old.subscription).is_some() => now,
            () => month.opened,
        },
        subscription,
        is_paused,
        ..month
    };
    if !is_cut_short {
        for counter in std::mem::take(&mut wallet.counters) {
            park(wallet, counter);
        }
    }
    wallet
        .parked
        .retain(|counter| counter.month_end > Some(now));
    if subscription.is_none() {
        resume_month(wallet);
    } else if old.subscription.is_none() && !has_ended {
        (wallet.lots.iter_mut()).for_each(|lot| lot.terms.bill_by(old.span.end));
        if wallet.balance.overage_reserved.is_positive() {
            wallet.missed.get_or_insert_default().subscribed = Some((since, old.span.end));
        }
    }
}

/// The lowest leads.
fn rank(feed: &Feed) -> (bool, bool, StreamId) {
    (feed.is_paused, feed.state != FeedState::Live, feed.stream)
}

/// Keeps a counter of the UTC month for when the wallet is back in that month.
pub fn park(wallet: &mut Wallet, counter: Counter) {
    if counter.month_end.is_some() {
        wallet.parked.retain(|other| other.meter != counter.meter);
        wallet.parked.push(counter);
    }
}

fn resume_month(wallet: &mut Wallet) {
    for counter in std::mem::take(&mut wallet.parked) {
        if wallet
            .counters
            .iter()
            .all(|other| other.meter != counter.meter)
        {
            wallet.counters.push(counter);
        }
    }
}
