//! What a decrease of an allowance could not take, because it was spent or held.

use super::adjustment;
use crate::domain::{
    catalog::plan::{BenefitKey, Recipient},
    state::{
        billing::Recovered,
        feed::{Feed, StreamId},
        txn::Txn,
        wallet::Wallet,
    },
    values::{amount::Amount, ids::WalletKey, time::Span},
};

/// Keeps what held credits owe within what is still held.
pub fn limit_owed(wallet: &mut Wallet) {
    for grant in &mut wallet.grants {
        grant
            .allowance
            .iter_mut()
            .for_each(|allowance| allowance.owed = allowance.owed.min(grant.held));
    }
}

/// Sets an increase against what earlier decreases could not take, and returns the rest.
/// Credits held since before the billing `interval` owe what they did, as it is not in the debt.
pub fn offset(wallet: &mut Wallet, feed: &mut Feed, increase: Amount, interval: Span) -> Amount {
    let rest = increase.less(feed.debt);
    feed.debt = feed.debt.less(increase);
    let mut debt = feed.debt;
    for allowance in wallet
        .grants
        .iter_mut()
        .filter_map(|grant| grant.allowance.as_mut())
        .filter(|allowance| allowance.stream == feed.stream && allowance.until > interval.start)
    {
        allowance.owed = allowance.owed.min(debt);
        debt -= allowance.owed;
    }
    rest
}

/// Applies to `released` credits the decrease that they missed while they were held.
pub fn collect_owed(txn: &mut Txn<'_>, wallet: &mut Wallet, index: usize, released: Amount) {
    let grant = &mut wallet.grants[index];
    let Some(allowance) = grant
        .allowance
        .as_mut()
        .filter(|allowance| allowance.owed.is_positive())
    else {
        return;
    };
    let amount = allowance.owed.min(released);
    allowance.owed -= amount;
    let cause = grant.cause();
    adjustment::shrink(&mut txn.journal, wallet, index, amount, &cause);
    if let Some(feed) = wallet.feed_of(index, txn.now()) {
        (feed.debt, feed.given) = (feed.debt.less(amount), feed.given.less(amount));
        let stream = feed.stream;
        recover(txn, &wallet.key, stream, amount);
    }
}

/// Notes that a benefit's debt has been paid off in credits.
pub fn recover(txn: &mut Txn<'_>, wallet: &WalletKey, stream: StreamId, credits: Amount) {
    let recipient = if wallet.seat.is_some() {
        Recipient::Seat
    } else {
        Recipient::Organization
    };
    let benefit = BenefitKey {
        currency: wallet.currency.clone(),
        recipient,
        ordinal: stream.ordinal,
    };
    txn.recovered
        .extend(credits.is_positive().then_some(Recovered {
            subscription: stream.subscription,
            benefit,
            credits,
        }));
}
