//! Bringing a wallet that format 1 wrote up to date, and finding what that format did not note.

use crate::domain::{
    catalog::{currency::Currency, policy::OverageBehavior},
    state::{
        feed::FeedState,
        grant::Grant,
        ledger::{Allocation, EntryType},
        lot::OverageTerms,
        missed::Boundary,
        source::Source,
        stop::Step,
        txn::Txn,
        wallet::Wallet,
    },
    values::{amount::Amount, ids::Sequence},
};

/// A grant repays overage in the instant in which it arrives. So many entries are searched from then.
const ENTRIES_OF_AN_INSTANT: i64 = 1_000;

pub fn upgrade(wallet: &mut Wallet, currency: &Currency) {
    let subscription = wallet.period.subscription;
    // A former holder settled on the terms of its copy of the feed.
    let benefit = wallet
        .feeds
        .iter()
        .filter(|feed| Some(feed.stream.subscription) == subscription)
        .filter_map(|feed| feed.benefit.policy.as_deref())
        .find(|policy| policy.overage.is_some());
    let policy = wallet.grant_term(benefit, currency, |policy| policy.overage);
    let terms = OverageTerms::under(policy, wallet.period.subscription_end(), None);
    for lot in &mut wallet.lots {
        let carried = lot.repay.then_some(OverageBehavior::CarryAndRepay);
        lot.terms = OverageTerms {
            behavior: lot.old_behavior.take().or(carried).or(terms.behavior),
            price: lot.old_price.take().or(terms.price),
            ..terms
        };
    }

    let may_owe = wallet.balance.overage_reserved.is_positive() || wallet.top_ups.is_some();
    wallet.old_terms = may_owe.then(|| Box::new(terms));

    wallet.was_fed = wallet.key.seat.is_some() && (wallet.departed || !wallet.feeds.is_empty());
    let is_operators = wallet.had_initial_amount
        || wallet.policy.is_some()
        || wallet.grants.iter().any(|grant| {
            matches!(
                grant.source,
                Source::Manual | Source::Promotion | Source::Purchase
            )
        });
    wallet.is_planned = wallet.was_fed && !is_operators;
    for feed in &mut wallet.feeds {
        if feed.state == FeedState::Departed {
            // It keeps the wallet's period, and gives way to any feed of the same benefit.
            (feed.state, feed.stream.ordinal) = (FeedState::Dropped, u32::MAX);
        }
    }
    for counter in &mut wallet.counters {
        counter.month_end = subscription.is_none().then_some(wallet.period.span.end);
    }
    for old in std::mem::take(&mut wallet.old_boundaries) {
        let (number, pool) = (
            wallet.holds.last().map_or(0, |(id, _)| id.0),
            wallet.rolled_before(old.stream, old.time),
        );
        wallet
            .missed
            .get_or_insert_default()
            .boundaries
            .push(Boundary {
                number,
                time: old.time,
                stream: old.stream,
                pool,
                rolls: Vec::new(),
                unlisted: old.amount,
            });
    }
    wallet.is_upgraded = true;
}

/// The terms of overage that format 1 held or repaid: those in force at the upgrade.
pub fn overage_terms(wallet: &Wallet) -> OverageTerms {
    wallet.old_terms.as_deref().copied().unwrap_or_default()
}

/// How much overage a grant repaid as it arrived, from the ledger.
pub fn repaid_by(txn: &Txn<'_>, grant: &Grant) -> Step<Allocation> {
    let (mut low, mut high) = (1, txn.journal.head.sequence.0);
    while low < high {
        let middle = low.midpoint(high);
        match txn.entries_from(Sequence(middle), 1)?.first() {
            Some(entry) if entry.effective < grant.created => low = middle + 1,
            _ => high = middle,
        }
    }
    let mut repaid = Allocation {
        grant: grant.id,
        amount: Amount::ZERO,
        value: None,
    };
    txn.entries_from(Sequence(low), ENTRIES_OF_AN_INSTANT)?
        .into_iter()
        .filter(|entry| entry.movement.kind == EntryType::OverageRepaid)
        .flat_map(|entry| &entry.allocations)
        .filter(|part| part.grant == grant.id)
        .for_each(|&part| repaid.merge(part));
    Ok(repaid)
}
