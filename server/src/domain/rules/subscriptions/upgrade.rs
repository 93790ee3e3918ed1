//! Giving the subscriptions that format 1 wrote an account, from what that format kept.

use super::{allowance, billing, seat};
use crate::domain::{
    catalog::currency::Currency,
    rules::credits::{invoice, lookup},
    state::{
        account::IntervalAccount,
        feed::{FeedState, StreamId},
        grant::Phase,
        ledger::EntryType,
        legacy::OldBilling,
        payment::Payment,
        record::Key,
        shift::{Line, Shift, ShiftId},
        slot::SlotId,
        source::Source,
        stop::Step,
        subscription::{Stream, Subscription},
        txn::Txn,
        wallet::Wallet,
    },
    values::{amount::Amount, ids::WalletKey, money::FiatCode, time::Time},
};

/// How far back the fiat wallet's entries are searched.
const MAX_ENTRIES: usize = 500;

pub fn upgrade(txn: &mut Txn<'_>) -> Step<()> {
    let ids = Vec::from_iter(txn.journal.head.subscriptions.iter().map(|&(id, _)| id));
    txn.require(
        ids.iter()
            .flat_map(|&id| [Key::Subscription(id), Key::Roster(id)]),
    )?;
    for id in ids {
        let mut subscription = lookup::subscription(txn, id)?;
        if let Some(old) = subscription.old_billing.take() {
            (subscription.chapter, subscription.account) = (1, subscription.invoice.clone());
            let account = new_account(txn, &subscription, &old)?;
            let shift = account.as_ref().map_or(0, IntervalAccount::next_shift);
            let streams = subscription.streams.iter();
            let lines = streams.map(|stream| upgrade_stream(txn, &subscription, stream, shift));
            let lines = lines.collect::<Step<_>>()?;
            account.map_or(Ok(()), |account| open_account(txn, account, &old, lines))?;
            subscription.is_behind = is_behind(txn, &subscription, &old)?;
            seat::note_currencies(txn, &subscription)?;
        }
        txn.journal.head.had_trial |= subscription.had_trial();
        txn.put(subscription);
    }
    txn.journal.head.has_accounts = true;
    Ok(())
}

/// Whether a change without proration has left the price or a benefit as it was before.
fn is_behind(txn: &Txn<'_>, subscription: &Subscription, old: &OldBilling) -> Step<bool> {
    let plan = txn.terms.catalog.plan_version(&subscription.plan)?;
    let running = subscription
        .streams
        .iter()
        .filter(|stream| stream.next.is_some());
    let mut differs = running.count() != plan.benefits.len()
        || subscription.trial().is_none() && old.rate != plan.price_for(subscription.seats);
    for (key, benefit) in plan.keyed_benefits() {
        let quota = allowance::quota(txn.terms, subscription, benefit)?;
        for target in allowance::targets(txn, subscription.id, &key)? {
            let wallet = txn.peek::<Wallet>(target.key)?;
            let feed = wallet.and_then(|wallet| wallet.feed(subscription.stream_id(&key)));
            differs |= target.is_paid_for
                && feed.is_none_or(|feed| feed.benefit != *benefit || feed.quota != quota);
        }
    }
    Ok(differs)
}

/// Returns the benefit's debt as a line in which each credit is worth its share of what was withheld.
fn upgrade_stream(
    txn: &mut Txn<'_>,
    subscription: &Subscription,
    stream: &Stream,
    number: u32,
) -> Step<Line> {
    let (id, now) = (subscription.stream_id(&stream.key), txn.now());
    let precision = txn.terms.currency(&stream.key.currency)?.precision;
    let (mut debt, mut excess) = (Amount::ZERO, Amount::ZERO);
    for target in allowance::targets(txn, subscription.id, &stream.key)? {
        let Some(mut wallet) = lookup::find_wallet(txn, &target.key)? else {
            continue;
        };
        let slot = target.slot.map(|number| SlotId {
            subscription: subscription.id,
            number,
        });
        let spent = upgrade_grants(&mut wallet, id, slot, now);
        let lots = wallet.lots.iter_mut().map(|lot| &mut lot.terms);
        for terms in lots.chain(wallet.old_terms.as_deref_mut()) {
            if terms.subscription == Some(subscription.id) {
                terms.slot = slot;
            }
        }
        if let Some(feed) = wallet.feed_mut(id) {
            (feed.chapter, feed.slot) = (subscription.chapter, target.slot);
            feed.spent = if feed.debt.is_zero() {
                spent
            } else {
                Amount::ZERO
            };
            feed.kept_until = (feed.state == FeedState::Dropped).then_some(subscription.period.end);
            let own = feed.debt.less(
                subscription
                    .slice(stream.step, now)
                    .rest_of(feed.quota, precision),
            );
            (debt, excess) = (debt + feed.debt, excess + own);
            let shift = subscription
                .account
                .clone()
                .map(|account| ShiftId { account, number });
            if feed.debt.is_positive() {
                allowance::note_turn(&txn.journal, &mut wallet, id, None, |turn| {
                    (turn.excess, turn.shift, turn.takes_back) = (own, shift, true)
                });
            }
        }
        txn.put(wallet);
    }
    Ok(Line {
        benefit: stream.key.clone(),
        spent: debt,
        quota: debt,
        excess,
        heir: None,
        repaid: Amount::ZERO,
        undone: Default::default(),
    })
}

/// Returns what is spent or held of the current allowance.
fn upgrade_grants(
    wallet: &mut Wallet,
    stream: StreamId,
    slot: Option<SlotId>,
    now: Time,
) -> Amount {
    let mut spent = Amount::ZERO;
    let has_expiry = wallet
        .feed(stream)
        .and_then(|feed| feed.benefit.policy.as_ref()?.expiry)
        .is_some();
    for grant in wallet
        .grants
        .iter_mut()
        .filter(|grant| grant.phase != Phase::Transferred)
    {
        let is_current = grant.is_current_allowance(stream, now) && !grant.has_ended(now);
        let Some(allowance) = grant
            .allowance
            .as_mut()
            .filter(|allowance| allowance.stream == stream)
        else {
            continue;
        };
        allowance.has_own_expiry = has_expiry || grant.expire != Some(allowance.until);
        if is_current {
            // The turn that is noted now takes the place of `owed`.
            (allowance.chapter, allowance.owed) = (1, Amount::ZERO);
            allowance.is_added = grant.source == Source::Proration;
            spent += grant.amount - grant.remaining;
        }
        grant.tie_to(slot);
    }
    spent
}

fn new_account(
    txn: &Txn<'_>,
    subscription: &Subscription,
    old: &OldBilling,
) -> Step<Option<IntervalAccount>> {
    let Some(id) = &subscription.account else {
        return Ok(None);
    };
    let payment = invoice::payment(txn, id)?;
    let waits = old.on_payment && payment == Payment::Awaited;
    let mut account = billing::new_account(subscription, id.clone(), old.rate, old.withheld, waits);
    if let Some(rate) = old.rate.filter(|_| old.recharged && waits) {
        account.received = paid_by_wallet(txn, subscription, rate.code)?.max(Amount::ZERO);
        // How much of it is the interval's price is not known. This way no surplus is paid early.
        account.unpaid_changes = std::mem::take(&mut account.unpaid_price).less(account.received);
    }
    Ok(Some(account))
}

fn open_account(
    txn: &mut Txn<'_>,
    mut account: IntervalAccount,
    old: &OldBilling,
    lines: Vec<Line>,
) -> Step<()> {
    let id = &account.invoice.clone();
    let payment = invoice::payment(txn, id)?;
    if lines.iter().any(|line| line.quota.is_positive()) {
        account.push(Shift {
            time: Time::MIN,
            difference: -old.withheld,
            firm_difference: if old.on_payment {
                Amount::ZERO
            } else {
                -old.withheld
            },
            price: old.withheld,
            lines,
            ..Shift::default()
        });
    }
    if payment == Payment::Cancelled {
        account.resolve(payment);
    }
    txn.unsettled.insert(id.clone());
    billing::save(txn, id, account)
}

/// What the fiat wallet has paid for this interval, less what it got back.
fn paid_by_wallet(txn: &Txn<'_>, subscription: &Subscription, code: FiatCode) -> Step<Amount> {
    let key = WalletKey::shared(Currency::for_money(code, txn.now()).key);
    let mut next = txn
        .peek::<Wallet>(key)?
        .map(|wallet| wallet.last_entry)
        .unwrap_or_default();
    let (reference, mut paid) = (txn.print(subscription.id), Amount::ZERO);
    for _ in 0..MAX_ENTRIES {
        let entries = txn.entries_from(next, 1)?;
        let Some(entry) = entries
            .first()
            .filter(|entry| entry.effective >= subscription.period.start)
        else {
            break;
        };
        match entry.movement.kind {
            _ if entry.cause.note.reference != reference => {}
            EntryType::Debit => paid += entry.movement.amount,
            EntryType::Grant => paid -= entry.movement.amount,
            _ => {}
        }
        next = entry.previous;
    }
    Ok(paid)
}
