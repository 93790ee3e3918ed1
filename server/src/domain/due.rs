//! Catching up on what has fallen due. Reads, writes and the background worker all come here.

use super::{
    book::{Book, Step, Stop},
    catalog::{AsOf, Catalog},
    hold::Hold,
    ids::{SubscriptionId, WalletKey},
    record::Key,
    time::Time,
    txn::Txn,
    wallet::Wallet,
};

/// One call stops after this many instants or unwritten entries, so that a commit stays small.
const MAX_INSTANTS: usize = 1_000;
const MAX_ENTRIES: usize = 5_000;

impl Book {
    /// Applies what is due by `clock`, instant by instant. Returns `false` if it stopped early:
    /// commit, and call again.
    pub fn catch_up(&mut self, catalog: &Catalog, clock: Time) -> Step<bool> {
        let now = self.now(clock);
        for _ in 0..MAX_INSTANTS {
            if !self.is_due(clock) {
                return Ok(true);
            }
            if self.entries.len() >= MAX_ENTRIES {
                break;
            }
            if self.schedule.is_none() {
                return Err(Stop::NeedSchedule);
            }
            self.tighten_due();
            let Some(instant) = self.head.due().filter(|&due| due <= now) else {
                continue;
            };
            let mut wallets: Vec<_> = self
                .schedule
                .iter()
                .flatten()
                .filter(|&(_, &due)| due <= instant)
                .map(|(key, _)| key.clone())
                .collect();
            wallets.sort_unstable();
            let subscriptions: Vec<_> = self
                .head
                .subscriptions
                .iter()
                .filter(|&&(_, due)| due <= instant)
                .map(|&(id, _)| id)
                .collect();

            let instant = instant.max(self.head.time);
            let mut txn = Txn::new(self, catalog, AsOf::Due(instant), instant, now);
            match txn
                .apply_due(&wallets, &subscriptions)
                .and_then(|()| txn.finish())
            {
                Err(Stop::Need(keys)) => {
                    return Err(Stop::Need([keys, self.foresee(now)].concat()));
                }
                applied => applied?,
            }
            let changes = txn.into_changes();
            self.apply(changes);
        }
        Ok(false)
    }

    /// What the instants up to `now` will need, as far as can be told from what is loaded. Asking
    /// for it together saves a load for every wallet and hold.
    fn foresee(&self, now: Time) -> Vec<Key> {
        let mut due: Vec<_> = self
            .schedule
            .iter()
            .flatten()
            .filter(|&(_, &due)| due <= now)
            .collect();
        due.sort_unstable_by_key(|&(_, &due)| due);
        let mut keys = Vec::new();
        for (key, _) in due.into_iter().take(MAX_ENTRIES) {
            keys.push(Key::Wallet(key.clone()));
            let Ok(Some(wallet)) = self.get::<Wallet>(key.clone()) else {
                continue;
            };
            keys.extend(wallet.lot_keys());
            for id in wallet.holds_due(now) {
                keys.push(Key::Hold(id));
                keys.extend(self.get::<Hold>(id).ok().flatten().and_then(Hold::seat_key));
            }
        }
        keys.retain(|key| self.record(key).is_none());
        keys
    }
}

impl Txn<'_> {
    /// Holds time out, overage settles, grants roll over or expire, and new allowances arrive.
    /// [`finish`](Self::finish) then repays deficits and judges alerts and top-ups.
    fn apply_due(&mut self, wallets: &[WalletKey], subscriptions: &[SubscriptionId]) -> Step<()> {
        self.require(subscriptions.iter().copied().map(Key::Subscription))?;
        self.require_wallets(wallets)?;
        subscriptions
            .iter()
            .try_for_each(|&id| self.end_if_over(id))?;
        self.each(wallets, Self::time_out_holds)?;
        self.each(wallets, |txn, wallet| {
            let period_ends =
                wallet.period.subscription.is_some() && wallet.period.span.end <= txn.now;
            if period_ends {
                txn.close_period(wallet)
            } else {
                Ok(())
            }
        })?;
        self.each(wallets, |txn, wallet| {
            txn.end_grants(wallet)?;
            txn.activate_ready(wallet);
            Ok(())
        })?;
        subscriptions.iter().try_for_each(|&id| self.advance(id))
    }

    fn each(
        &mut self,
        wallets: &[WalletKey],
        work: impl Fn(&mut Self, &mut Wallet) -> Step<()>,
    ) -> Step<()> {
        wallets.iter().try_for_each(|key| {
            let mut wallet = self.wallet(key)?;
            work(self, &mut wallet)?;
            self.put(wallet);
            Ok(())
        })
    }
}
