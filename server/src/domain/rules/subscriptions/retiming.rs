//! Moving a subscription's dates, in all the wallets, grants, overage and holds that have a copy of them.

use std::collections::BTreeSet;

use super::allowance;
use crate::domain::{
    catalog::plan::{BenefitKey, Recipient},
    rules::credits::{hold, lookup},
    state::{
        feed::Feed, grant::Grant, lot::OverageTerms, stop::Step, subscription::Subscription,
        txn::Txn, wallet::Wallet,
    },
    values::{ids::WalletKey, time::Time},
};

/// How the dates move.
pub trait Retiming {
    fn feed(&self, feed: &mut Feed);
    fn grant(&self, grant: &mut Grant);
    /// Where the end of a period of this wallet goes.
    fn end(&self, wallet: &WalletKey, end: Time) -> Time;
}

/// Those that may have anything of the subscription, loaded.
pub fn wallets(txn: &Txn<'_>, subscription: &Subscription) -> Step<Vec<Wallet>> {
    let current = subscription
        .streams
        .iter()
        .map(|stream| &stream.key)
        .filter(|key| key.recipient == Recipient::Organization);
    let shared = current
        .map(|key| &key.currency)
        .chain(&subscription.earlier_currencies);
    let mut keys = BTreeSet::from_iter(shared.cloned().map(WalletKey::shared));
    for currency in lookup::roster(txn, subscription.id)?.currencies {
        let benefit = BenefitKey {
            currency,
            recipient: Recipient::Seat,
            ordinal: 0,
        };
        keys.extend(
            allowance::targets(txn, subscription.id, &benefit)?
                .into_iter()
                .map(|target| target.key),
        );
    }
    let load = |keys: &BTreeSet<WalletKey>| {
        lookup::require_wallets(txn, keys)?;
        keys.iter()
            .filter_map(|key| lookup::find_wallet(txn, key).transpose())
            .collect::<Step<Vec<_>>>()
    };
    let mut wallets = load(&keys)?;
    let formers = wallets
        .iter()
        .flat_map(|wallet| &wallet.formers)
        .filter(|former| former.slot.subscription == subscription.id);
    wallets.extend(load(
        &(&BTreeSet::from_iter(formers.map(|former| former.wallet.clone())) - &keys),
    )?);
    hold::require_holds(
        txn,
        &Vec::from_iter(
            wallets
                .iter()
                .flat_map(|wallet| &wallet.holds)
                .map(|&(id, _)| id),
        ),
    )?;
    Ok(wallets)
}

pub fn apply(
    txn: &mut Txn<'_>,
    subscription: &Subscription,
    wallet: &mut Wallet,
    how: &impl Retiming,
) -> Step<()> {
    let (id, key) = (Some(subscription.id), wallet.key.clone());
    let move_terms = |terms: &mut OverageTerms| {
        if terms.subscription == id {
            terms.end = terms.end.map(|end| how.end(&key, end));
            terms.is_paused = subscription.pause.is_some();
        }
    };
    if wallet.period.subscription == id {
        wallet.period.span.end = how.end(&key, wallet.period.span.end);
    }
    wallet
        .feeds
        .iter_mut()
        .filter(|feed| feed.stream.subscription == subscription.id)
        .for_each(|feed| how.feed(feed));
    wallet
        .lots
        .iter_mut()
        .for_each(|lot| move_terms(&mut lot.terms));
    let turns = wallet
        .missed
        .iter_mut()
        .flat_map(|missed| &mut missed.turns);
    for grant in wallet
        .grants
        .iter_mut()
        .chain(turns.filter_map(|turn| turn.terms.as_deref_mut()))
    {
        grant
            .repaid
            .iter_mut()
            .flatten()
            .for_each(|repaid| move_terms(&mut repaid.lot.terms));
        if grant.subscription() == id {
            how.grant(grant);
        }
    }
    for &(hold, _) in &wallet.holds {
        let mut hold = hold::find(txn, hold)?;
        let old = hold.made.clone();
        if let Some(made) = &mut hold.made {
            made.overage.iter_mut().for_each(move_terms);
            for (grant, until) in &mut made.current {
                if wallet
                    .index_of(*grant)
                    .is_ok_and(|index| wallet.grants[index].subscription() == id)
                {
                    *until = how.end(&key, *until);
                }
            }
        }
        if hold.made != old {
            txn.put(hold);
        }
    }
    Ok(())
}
