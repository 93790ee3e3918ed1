//! Automatic top-ups and their guards.

use chrono::TimeDelta;
use minicbor::Encode;

use super::{invoice, issuance, lookup, repayment, slot};
use crate::domain::{
    catalog::{policy::TopUpSize, versions::Catalog},
    rules::command::Command,
    state::{
        grant::{Grant, Phase},
        ledger::EntryType,
        receipt::Kind,
        record::Key,
        source::Source,
        stop::Step,
        top_up::TopUps,
        txn::Txn,
        wallet::Wallet,
    },
    values::{
        amount::{Amount, Precision},
        ids::WalletKey,
        money::Money,
        time::{IntervalUnit, Time, Zone},
    },
};

const DEFAULT_MAX_PER_DAY: u32 = 5;
const PAUSE_AFTER_CANCEL: TimeDelta = TimeDelta::hours(1);
const DAY: TimeDelta = TimeDelta::hours(24);

#[derive(Clone, Debug, Encode)]
pub struct ReviewTopUp {
    #[n(0)]
    pub key: WalletKey,
}

impl Command for ReviewTopUp {
    type Reply = ();
    const KIND: Kind = Kind::ReviewTopUp;
    const SHOWS_WALLETS: bool = false;

    fn likely_needs(&self, _: &Catalog, keys: &mut Vec<Key>) {
        keys.push(Key::Wallet(self.key.clone()));
    }

    fn decide(&self, txn: &mut Txn<'_>) -> Step<()> {
        review(txn, &self.key)
    }
}

/// Judges a wallet that has not changed, after its currency's policy has.
fn review(txn: &mut Txn<'_>, key: &WalletKey) -> Step<()> {
    let before = lookup::wallet(txn, key)?;
    let mut wallet = before.clone();
    judge(txn, &mut wallet)?;
    if wallet != before {
        txn.put(wallet);
    }
    Ok(())
}

pub fn judge(txn: &mut Txn<'_>, wallet: &mut Wallet) -> Step<()> {
    if let Some(top_ups) = &mut wallet.top_ups {
        top_ups.retry = None;
    }
    let currency = txn.terms.currency(&wallet.key.currency)?;
    let Some(policy) = wallet
        .term(currency, |policy| policy.auto_top_up)
        .filter(|policy| policy.enabled)
    else {
        return Ok(());
    };
    let pending = || {
        wallet
            .grants
            .iter()
            .filter(|grant| grant.phase == Phase::Pending)
    };
    let awaited: Amount = pending()
        .filter(|grant| grant.allowance.is_some())
        .map(|grant| grant.remaining)
        .sum();
    let open = slot::open(txn, wallet)?;
    let paused: Amount = wallet.grants.iter().map(Grant::withheld).sum();
    let level = wallet.balance.available + open.reserved - open.overage + awaited + paused;
    let threshold = policy.threshold.unwrap_or_default();
    let is_needed = level <= threshold
        && !wallet.is_unlimited()
        && !wallet.period.is_paused
        && !pending().any(|grant| grant.source == Source::AutoTopUp);
    let Some(size) = policy
        .size
        .filter(|_| is_needed && wallet.active && !wallet.is_unfed() && currency.deleted.is_none())
    else {
        return Ok(());
    };

    let amount = match size {
        TopUpSize::Target(target) => target - level,
        TopUpSize::Packs(pack) => pack.scale(
            (threshold - level)
                .scale(Amount::ONE, pack)
                .floor(Precision::WHOLE)
                + Amount::ONE,
            Amount::ONE,
        ),
    };
    // The policy's sections may have been set apart, and overage adds to the packs.
    let value = wallet.term(currency, |policy| policy.unit_value);
    let most = Money::most_credits(value, Amount::LIMIT, currency.precision);
    let amount = amount.min(most).min(wallet.capacity());
    let has_room = wallet.check_grant_count().is_ok();
    let top_ups = wallet.top_ups.get_or_insert_default();
    top_ups.retry = blocked_until(
        top_ups,
        policy.max_per_day.unwrap_or(DEFAULT_MAX_PER_DAY),
        txn.now(),
    );
    let is_blocked = top_ups.retry.is_some();
    let amount = match policy.max_per_month {
        Some(most) if !is_blocked => within_month(top_ups, most, size, amount, txn.now()),
        _ => amount,
    };
    if is_blocked || policy.max_per_day == Some(0) || !amount.is_positive() || !has_room {
        return Ok(());
    }
    let invoice = invoice::open(txn);
    top_ups.recent.push(txn.now());
    top_ups.count(amount, txn.now());
    top_ups.invoice = Some(invoice.clone());
    let mut grant = issuance::draft(txn, wallet, Source::AutoTopUp, amount);
    grant.awaits_payment = !policy.grant_before_payment;
    grant.invoice = Some(invoice);
    grant.lifetime = issuance::policy_expiry(txn.terms, wallet)?;
    grant.set_cost(value.map(|value| value.for_credits(amount)));
    grant.tie_to(wallet.leading_slot());
    issuance::issue(txn, wallet, grant, Some(EntryType::AutoTopUp))?;
    repayment::repay_from_arrivals(txn, wallet)
}

/// As much of `amount` as the month still allows, in whole packs. For the rest, the next month tries again.
fn within_month(
    top_ups: &mut TopUps,
    most: Amount,
    size: TopUpSize,
    amount: Amount,
    now: Time,
) -> Amount {
    let fit = |room: Amount| match size {
        TopUpSize::Packs(pack) if room < amount => -(-room).ceil_to(pack),
        _ => room.min(amount),
    };
    let allowed = fit(most.less(top_ups.bought_in_month(now)));
    if allowed < amount && fit(most).is_positive() {
        let next_month = Zone::UTC.window(IntervalUnit::Month, now).end;
        top_ups.retry = Some(next_month).filter(|&next| next > now);
    }
    allowed
}

fn blocked_until(top_ups: &mut TopUps, max_per_day: u32, now: Time) -> Option<Time> {
    top_ups.recent.retain(|made| made.plus(DAY) > now);
    let oldest_counted = top_ups
        .recent
        .len()
        .checked_sub(max_per_day as usize)
        .and_then(|index| top_ups.recent.get(index));
    let paused = top_ups
        .cancelled
        .map(|cancelled| cancelled.plus(PAUSE_AFTER_CANCEL));
    oldest_counted
        .map(|made| made.plus(DAY))
        .max(paused)
        .filter(|&until| until > now)
}
