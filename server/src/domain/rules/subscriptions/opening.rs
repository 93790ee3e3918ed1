//! What a subscription's current period had used before it came here.

use crate::domain::{
    catalog::plan::Recipient,
    rules::credits::{debit, lookup, overage, period},
    state::{
        debit::{Debit, Part},
        grant::{Grant, Phase},
        journal::Journal,
        ledger::{Account, Cause, EntryType, total},
        stop::Step,
        subscription::Subscription,
        txn::Txn,
        wallet::Wallet,
    },
    values::{
        amount::Amount,
        ids::{CurrencyKey, WalletKey},
        note::Note,
        refusal::ensure,
    },
};

/// Takes `amount` from the subscription's own allowance, and then as overage. The wallet's other grants
/// and its spending limits are not of that time, so they play no part.
pub fn charge(
    txn: &mut Txn<'_>,
    subscription: &Subscription,
    currency: &CurrencyKey,
    amount: Amount,
) -> Step<()> {
    let field = &format!("opening_usage[{currency:?}]");
    let mut keys = subscription.streams.iter().map(|stream| &stream.key);
    let is_shared =
        keys.any(|key| key.currency == *currency && key.recipient == Recipient::Organization);
    let is_known = txn.terms.currency(currency).is_ok();
    ensure(
        is_shared || is_known && amount.is_zero(),
        field,
        "is not a currency that the plan gives to the shared wallet",
    )?;
    let currency = txn.terms.currency(currency)?;
    currency.check(field, amount)?;
    if amount.is_zero() {
        return Ok(());
    }

    let mut wallet = lookup::wallet(txn, &WalletKey::shared(currency.key.clone()))?;
    period::follow_feeds(&mut wallet, txn.now(), txn.journal.head.sequence);
    let is_own = |grant: &Grant| grant.subscription() == Some(subscription.id);
    let (mut left, mut taken) = (
        if wallet.is_unlimited() {
            Amount::ZERO
        } else {
            amount
        },
        Vec::new(),
    );
    let mut own = wallet.grants_where(is_own);
    own.sort_by_key(|&index| wallet.grants[index].awaits_payment);
    for mut index in own {
        if wallet.grants[index].awaits_payment && left.is_positive() {
            index = advance(&mut txn.journal, &mut wallet, index, left);
        }
        let credits = wallet.grants[index].take(left);
        wallet.note_spent(index, credits.amount);
        left -= credits.amount;
        taken.extend(credits.amount.is_positive().then_some(credits));
    }
    let most = total(&taken) + overage::room(txn, txn.terms, &wallet)?.amount;
    ensure(
        amount <= most || wallet.is_unlimited(),
        field,
        format_args!(
            "is more than the {} that the period allows",
            most.format(currency.precision)
        ),
    )?;

    let mut debit = Debit::new(txn.journal.next_debit(), wallet.key.clone());
    let note = Note {
        description: "Opening usage".into(),
        reference: txn.print(subscription.id),
        metadata: subscription.metadata.clone(),
    };
    let (cause, unlimited) = (
        Cause {
            note,
            debit: Some(debit.id),
            ..Cause::default()
        },
        amount - left - total(&taken),
    );
    debit.parts.extend(taken.iter().copied().map(Part::Grant));
    txn.journal.post_grants(
        &mut wallet,
        (EntryType::Debit, Account::Available, Account::Used),
        taken,
        &cause,
    );
    let terms = overage::terms(txn.terms, &wallet)?;
    debit.parts.extend(overage::incur(
        txn,
        &mut wallet,
        Account::Outside,
        left,
        terms,
        &cause,
    )?);
    debit.parts.extend(debit::use_unlimited(
        &mut txn.journal,
        &mut wallet,
        unlimited,
        &cause,
    )?);
    txn.put(debit);
    txn.put(wallet);
    Ok(())
}

/// Credits that have been used cannot wait for their payment. Starts up to `amount` of a pending grant, as
/// a grant of their own unless they are all of it, and returns the index of that.
fn advance(journal: &mut Journal, wallet: &mut Wallet, mut index: usize, amount: Amount) -> usize {
    let pending = &mut wallet.grants[index];
    if amount < pending.remaining {
        let (mut used, credits) = (
            Grant {
                id: journal.head.next_id(),
                ..pending.clone()
            },
            pending.take(amount),
        );
        used.fill(credits);
        pending.amount = pending.remaining;
        pending.cost = pending
            .cost
            .zip(used.cost)
            .map(|(all, part)| all.with(all.amount - part.amount));
        index = wallet.add(used);
    }
    let grant = &mut wallet.grants[index];
    (grant.phase, grant.awaits_payment) = (Phase::Live, false);
    grant.start_clock(journal.now());
    let (credits, cause) = (grant.rest(), grant.cause());
    journal.post_grants(
        wallet,
        (EntryType::Activation, Account::Pending, Account::Available),
        vec![credits],
        &cause,
    );
    wallet
        .feed_of(index, journal.now())
        .into_iter()
        .for_each(|feed| feed.given += credits.amount);
    index
}
