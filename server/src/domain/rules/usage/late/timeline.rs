//! A wallet from a late event's time until now. Where its slot changed hands, the timeline follows it.

use super::past;
use crate::domain::{
    rules::credits::{lookup, spending},
    state::{
        past::{Change, Past},
        record::Key,
        stop::Step,
        trace::Trace,
        txn::Txn,
        wallet::Wallet,
    },
    values::{ids::WalletKey, time::Time},
};

/// The wallet at the end of a stretch of time, and the change that ended it.
pub struct Stretch {
    pub wallet: Wallet,
    /// Absent for the last, which is a copy of the wallet now.
    pub end: Option<(Trace, Change)>,
}

pub struct Timeline {
    /// Never empty.
    pub stretches: Vec<Stretch>,
}

fn first_after(wallet: &Wallet, time: Time, now: Time) -> Option<Trace> {
    wallet
        .live_traces(now)
        .iter()
        .find(|trace| trace.time > time)
        .copied()
}

/// Whether an event of `time` is within the wallet's grace, that of then or of now.
pub fn is_within_grace(txn: &Txn<'_>, key: &WalletKey, time: Time) -> Step<bool> {
    let Some(wallet) = txn.peek::<Wallet>(key.clone())? else {
        return Ok(false);
    };
    let currency = txn.terms.currency(&key.currency)?;
    let is_within =
        |wallet: &Wallet| time < txn.now() && txn.now().since(time) <= wallet.grace(currency);
    Ok(is_within(wallet)
        || past_of(txn, wallet, time)?
            .and_then(|past| past.wallet.as_ref())
            .is_some_and(is_within))
}

fn past_of<'t>(txn: &'t Txn<'_>, wallet: &Wallet, time: Time) -> Step<Option<&'t Past>> {
    first_after(wallet, time, txn.now()).map_or(Ok(None), |trace| txn.peek(trace.id))
}

/// The wallet as an event of `time` finds it: as it was then if that is within its grace.
pub fn find(txn: &Txn<'_>, key: &WalletKey, time: Time) -> Step<Option<Wallet>> {
    let Some(wallet) = lookup::find_wallet(txn, key)? else {
        return Ok(None);
    };
    Ok(match past_of(txn, &wallet, time)? {
        Some(past) if is_within_grace(txn, key, time)? => past.wallet.clone(),
        _ => Some(wallet),
    })
}

/// Whether a spend at `time` could go otherwise than one now.
pub fn has_changed(txn: &Txn<'_>, key: &WalletKey, time: Time) -> Step<bool> {
    let Some(wallet) = txn.peek::<Wallet>(key.clone())? else {
        return Ok(false);
    };
    let currency = txn.terms.currency(&key.currency)?;
    Ok(first_after(wallet, time, txn.now()).is_some()
        || wallet.is_stale(txn.now())
        || wallet.overflows(currency)
        || spending::policy(txn.terms, wallet)?.is_some()
        || txn.terms.back_at(time).currency(&key.currency)?.policy != currency.policy)
}

/// A wallet, with what time alone has done to it noted.
fn current(txn: &mut Txn<'_>, key: &WalletKey) -> Step<Wallet> {
    let mut wallet = lookup::wallet(txn, key)?;
    let last = wallet.traces.last().copied();
    past::note(txn, &mut wallet, txn.stored(key.clone())?)?;
    if wallet.traces.last().copied() != last {
        txn.corrected.insert(key.clone());
        txn.put(wallet.clone());
    }
    Ok(wallet)
}

impl Timeline {
    pub fn open(txn: &mut Txn<'_>, key: &WalletKey, time: Time) -> Step<Self> {
        let (mut wallet, mut stretches, mut after) = (current(txn, key)?, Vec::new(), 0);
        'wallets: loop {
            let traces = wallet.live_traces(txn.now()).iter().copied();
            let traces =
                Vec::from_iter(traces.filter(|trace| trace.time > time && trace.number > after));
            txn.require(traces.iter().map(|trace| Key::Past(trace.id)))?;
            for trace in traces {
                let Some(Past {
                    wallet: Some(mut old),
                    mut change,
                    ..
                }) = txn.get(trace.id)?
                else {
                    continue;
                };
                for (_, credits) in change.released.extract_if(.., |(made, _)| *made > time) {
                    if let Ok(index) = old.index_of(credits.grant) {
                        old.grants[index].give(credits);
                    }
                }
                let successor = change.successor.clone();
                txn.corrected.insert(wallet.key.clone());
                stretches.push(Stretch {
                    wallet: old,
                    end: Some((trace, change)),
                });
                if let Some(key) = successor {
                    // The two wallets of a handover are noted one after the other, in either order.
                    wallet = current(txn, &key)?;
                    after = arrival_in(txn, &wallet, &stretches)?;
                    txn.corrected.insert(key);
                    continue 'wallets;
                }
            }
            stretches.push(Stretch { wallet, end: None });
            return Ok(Self { stretches });
        }
    }

    /// The wallet that stands for the first one now.
    pub fn last(&self) -> &Wallet {
        &self.stretches[self.stretches.len() - 1].wallet
    }

    /// The last stretch whose meter counters go on from the first's.
    pub fn counting(&mut self) -> &mut Stretch {
        let opened = self.stretches[0].wallet.period.opened;
        let count = self
            .stretches
            .iter()
            .take_while(|stretch| stretch.wallet.period.opened == opened)
            .count();
        &mut self.stretches[count - 1]
    }

    /// When each later period's counters began, and in which wallet.
    pub fn period_starts(&self) -> Vec<(WalletKey, Time)> {
        let start = |pair: &[Stretch]| {
            let (trace, _) = pair[0]
                .end
                .as_ref()
                .filter(|_| pair[0].wallet.period.opened != pair[1].wallet.period.opened)?;
            Some((pair[1].wallet.key.clone(), trace.time))
        };
        self.stretches.windows(2).filter_map(start).collect()
    }

    /// Keeps what has been done to the past.
    pub fn save(self, txn: &mut Txn<'_>) {
        for Stretch { wallet, end } in self.stretches {
            if let Some((trace, change)) = end {
                txn.put(Past {
                    id: trace.id,
                    wallet: Some(wallet),
                    change,
                });
            }
        }
    }
}

/// The number after which the changes of a slot's next holder follow the last of `stretches`.
fn arrival_in(txn: &Txn<'_>, holder: &Wallet, stretches: &[Stretch]) -> Step<i64> {
    let Some((trace, change)) = stretches.last().and_then(|last| last.end.as_ref()) else {
        return Ok(0);
    };
    let mut after = trace.number;
    for own in holder
        .traces
        .iter()
        .filter(|own| own.number > trace.number && own.time <= trace.time)
    {
        let past = txn.peek::<Past>(own.id)?;
        if past.is_some_and(|past| past.change.since == change.since) {
            after = own.number;
        }
    }
    Ok(after)
}
