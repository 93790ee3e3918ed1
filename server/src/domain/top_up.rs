//! Automatic top-ups and their guards.

use chrono::TimeDelta;
use minicbor::{Decode, Encode};

use super::{
    amount::{Amount, Precision},
    book::Step,
    grant::{Phase, Source},
    ids::{InvoiceId, WalletKey},
    policy::TopUpSize,
    time::Time,
    txn::Txn,
    wallet::Wallet,
};

const DEFAULT_MAX_PER_DAY: u32 = 5;
const PAUSE_AFTER_CANCEL: TimeDelta = TimeDelta::hours(1);
const DAY: TimeDelta = TimeDelta::hours(24);

#[derive(Clone, Debug, Default, PartialEq, Encode, Decode)]
pub struct TopUps {
    /// When those of the last 24 hours were made, oldest first.
    #[n(0)]
    recent: Vec<Time>,
    /// The invoice of the last one.
    #[n(1)]
    pub invoice: Option<InvoiceId>,
    #[n(2)]
    pub cancelled: Option<Time>,
    /// When a guard stops holding back a top-up that is needed.
    #[n(3)]
    pub retry: Option<Time>,
}

impl TopUps {
    fn blocked_until(&mut self, max_per_day: u32, now: Time) -> Option<Time> {
        self.recent.retain(|made| made.plus(DAY) > now);
        let oldest_counted = self
            .recent
            .len()
            .checked_sub(max_per_day as usize)
            .and_then(|index| self.recent.get(index));
        let paused = self
            .cancelled
            .map(|cancelled| cancelled.plus(PAUSE_AFTER_CANCEL));
        oldest_counted
            .map(|made| made.plus(DAY))
            .max(paused)
            .filter(|&until| until > now)
    }
}

impl Txn<'_> {
    /// Judges a wallet that has not changed, after its currency's policy has.
    pub(super) fn review_top_up(&mut self, key: &WalletKey) -> Step<()> {
        let before = self.wallet(key)?;
        let mut wallet = before.clone();
        self.judge_top_up(&mut wallet)?;
        if wallet != before {
            self.put(wallet);
        }
        Ok(())
    }

    pub(super) fn judge_top_up(&mut self, wallet: &mut Wallet) -> Step<()> {
        if let Some(top_ups) = &mut wallet.top_ups {
            top_ups.retry = None;
        }
        let currency = self.currency(&wallet.key.currency)?;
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
        let level =
            wallet.balance.available + wallet.balance.reserved - wallet.balance.overage + awaited;
        let threshold = policy.threshold.unwrap_or_default();
        let is_needed = level <= threshold
            && !wallet.is_unlimited()
            && !pending().any(|grant| grant.source == Source::AutoTopUp);
        let Some(size) = policy.size.filter(|_| {
            is_needed && wallet.active && !wallet.departed && currency.deleted.is_none()
        }) else {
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
        let amount = amount
            .min(Amount::LIMIT - Amount::ONE)
            .min(wallet.capacity());
        let top_ups = wallet.top_ups.get_or_insert_default();
        top_ups.retry =
            top_ups.blocked_until(policy.max_per_day.unwrap_or(DEFAULT_MAX_PER_DAY), self.now);
        if top_ups.retry.is_some() || policy.max_per_day == Some(0) || !amount.is_positive() {
            return Ok(());
        }
        let invoice = self.open_invoice();
        top_ups.recent.push(self.now);
        top_ups.invoice = Some(invoice.clone());
        let mut grant = self.draft(wallet, Source::AutoTopUp, amount);
        grant.awaits_payment = !policy.grant_before_payment;
        grant.invoice = Some(invoice);
        grant.lifetime = self.policy_expiry(wallet)?;
        grant.set_cost(
            wallet
                .term(currency, |policy| policy.unit_value)
                .map(|value| value.for_credits(amount)),
        );
        self.issue(wallet, grant, true)?;
        self.repay_from_arrivals(wallet)
    }
}
