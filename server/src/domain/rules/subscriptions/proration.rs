//! What a change of plan or seats does to one wallet's allowance.

use super::{
    allowance::{self, Supply},
    switch::Switch,
};
use crate::domain::{
    catalog::versions::Terms,
    rules::credits::{adjustment, owed, rollover},
    state::{
        feed::{Feed, FeedState, StreamId},
        grant::{Grant, Phase},
        journal::Journal,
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

/// The feed that follows `old`, with nothing given yet.
fn next_feed(
    terms: Terms<'_>,
    old: Option<&Feed>,
    supply: Option<&Supply<'_>>,
    quota: Amount,
) -> Step<Option<Feed>> {
    let zero = Amount::ZERO;
    let dropped = || {
        old.map(|old| Feed {
            state: FeedState::Dropped,
            quota: zero,
            rate: zero,
            entitled: zero,
            debt: zero,
            given: zero,
            ..old.clone()
        })
    };
    Ok(supply
        .map(|supply| allowance::new_feed(terms, supply, quota))
        .transpose()?
        .or_else(dropped))
}

pub fn prorate(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    old: Option<Feed>,
    supply: Option<&Supply<'_>>,
    quota: Amount,
    switch: &Switch,
) -> Step<()> {
    let Some(mut feed) = next_feed(txn.terms, old.as_ref(), supply, quota)? else {
        return Ok(());
    };
    let precision: Precision = txn.terms.currency(&wallet.key.currency)?.precision;
    feed.entitled = feed.full.share_left(feed.rate, txn.now());
    let mut increase = feed.entitled.floor(precision);
    if let Some(old) = old {
        // Rounding the running entitlement, not each difference, keeps hops from adding up.
        let (had, earned) = (
            old.entitled.floor(precision),
            old.entitled.less(old.full.share_left(old.rate, txn.now())),
        );
        (feed.debt, feed.given, feed.is_ahead) = (old.debt, old.given, old.is_ahead);
        // Credits that still wait for the old invoice cannot stand in for ones that wait for nothing.
        let waiting = |grant: &Grant| {
            grant.awaits_payment && grant.is_current_allowance(feed.stream, txn.now())
        };
        let stops_waiting = !feed.benefit.on_payment && wallet.grants.iter().any(waiting);
        if old.full == feed.full && !switch.restarts && !stops_waiting {
            feed.entitled += earned;
            feed.span = old.span;
            increase = feed.entitled.floor(precision).less(had);
            let decrease = had.less(feed.entitled.floor(precision));
            take_back(&mut txn.journal, wallet, &mut feed, decrease);
        } else {
            take_back(
                &mut txn.journal,
                wallet,
                &mut feed,
                had.less(earned.floor(precision)),
            );
            (feed.given, feed.is_ahead) = (Amount::ZERO, true);
            close_allowance(txn.now(), wallet, feed.stream);
        }
    }
    let increase = owed::offset(wallet, &mut feed, increase, switch.old_span);
    wallet.set_feed(feed);
    let source = if switch.restarts {
        Source::Subscription
    } else {
        Source::Proration
    };
    supply.map_or(Ok(()), |supply| {
        allowance::issue_allowance(txn, wallet, supply, increase, source)
    })
}

/// Lets the old allowance lapse and gives the new one whole. Returns the credits of the unused
/// time that had been spent.
pub fn replace_allowance(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    old: Option<Feed>,
    supply: Option<&Supply<'_>>,
    quota: Amount,
) -> Step<Amount> {
    let Some(feed) = next_feed(txn.terms, old.as_ref(), supply, quota)? else {
        return Ok(Amount::ZERO);
    };
    let mut lapsed = Amount::ZERO;
    for index in wallet.grants_where(|grant| {
        grant.is_current_allowance(feed.stream, txn.now()) && !grant.has_ended(txn.now())
    }) {
        let grant = &mut wallet.grants[index];
        lapsed += grant.remaining;
        if grant.phase == Phase::Pending {
            adjustment::void(&mut txn.journal, wallet, index, &Note::default());
        } else {
            (grant.phase, grant.expire) = (Phase::Expired, Some(txn.now()));
            grant
                .allowance
                .iter_mut()
                .for_each(|allowance| allowance.is_final = true);
            rollover::lapse(&mut txn.journal, wallet, index);
        }
    }
    close_allowance(txn.now(), wallet, feed.stream);
    let whole = feed.rate;
    wallet.set_feed(Feed {
        entitled: whole,
        ..feed
    });
    supply.map_or(Ok(()), |supply| {
        allowance::issue_allowance(txn, wallet, supply, whole, Source::Subscription)
    })?;
    Ok(old.map_or(Amount::ZERO, |old| {
        (old.full.share_left(old.rate, txn.now()) + old.debt).less(lapsed)
    }))
}

/// Makes a benefit's grants no longer part of the current period's allowance.
fn close_allowance(now: Time, wallet: &mut Wallet, stream: StreamId) {
    for allowance in wallet
        .grants
        .iter_mut()
        .filter_map(|grant| grant.allowance.as_mut())
        .filter(|allowance| allowance.stream == stream)
    {
        allowance.until = allowance.until.min(now);
    }
}

/// Takes unspent credits of the current allowance, newest first. The rest becomes debt.
fn take_back(journal: &mut Journal, wallet: &mut Wallet, feed: &mut Feed, mut amount: Amount) {
    let current = wallet.grants_where(|grant| {
        grant.is_current_allowance(feed.stream, journal.now()) && !grant.has_ended(journal.now())
    });
    for &index in current.iter().rev() {
        let (was_given, cause) = (
            wallet.grants[index].phase == Phase::Live,
            wallet.grants[index].cause(),
        );
        let taken = adjustment::shrink(journal, wallet, index, amount, &cause);
        amount -= taken;
        if was_given {
            feed.given = feed.given.less(taken);
        }
    }
    feed.debt += amount;
    for index in current {
        let grant = &mut wallet.grants[index];
        if let Some(allowance) = &mut grant.allowance {
            let more = amount.min(grant.held.less(allowance.owed));
            allowance.owed += more;
            amount -= more;
        }
    }
}
