//! Alerts: the notifications that are not ledger entries.

use minicbor::{Decode, Encode};

use super::{
    amount::Amount,
    book::Step,
    grant::Source,
    ids::{AlertId, GrantId, InvoiceId, SeatId, Sequence, WalletKey},
    money::Money,
    note::Metadata,
    time::{IntervalUnit, Time},
    txn::Txn,
    wallet::Wallet,
};

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub enum Alert {
    #[n(0)]
    LowBalance {
        #[n(0)]
        threshold: Amount,
        #[n(1)]
        available: Amount,
        #[n(2)]
        percent: Option<Amount>,
    },
    #[n(1)]
    Depleted,
    /// A spending limit if it has a window, else the overage limit.
    #[n(2)]
    LimitReached {
        #[n(0)]
        limit: Amount,
        #[n(1)]
        window: Option<IntervalUnit>,
        #[n(2)]
        spender: Option<SeatId>,
    },
    #[n(3)]
    PaymentAwaited {
        #[n(0)]
        invoice: InvoiceId,
        #[n(1)]
        grant: GrantId,
        #[n(2)]
        amount: Amount,
        #[n(3)]
        source: Source,
        #[n(4)]
        cost: Option<Money>,
    },
}

/// An alert, with its place among the customer's entries.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Notice {
    #[n(0)]
    pub id: AlertId,
    #[n(1)]
    pub wallet: WalletKey,
    #[n(2)]
    pub time: Time,
    /// The last entry before it.
    #[n(3)]
    pub after: Sequence,
    #[n(4)]
    pub alert: Alert,
    #[n(5)]
    pub metadata: Metadata,
}

impl Txn<'_> {
    pub(super) fn alert(&mut self, wallet: &Wallet, alert: Alert) {
        if !wallet.key.is_vacant() {
            let id = self.head.next_id();
            self.notices.push(Notice {
                id,
                wallet: wallet.key.clone(),
                time: self.now,
                after: self.head.sequence,
                alert,
                metadata: Metadata::new(),
            });
        }
    }

    /// Raises an alert for each threshold that `available` has crossed on its way down from
    /// `before`. Only a crossing counts, so a threshold fires again only after a recovery.
    pub(super) fn judge_balance(&mut self, wallet: &Wallet, before: Amount) -> Step<()> {
        let available = wallet.balance.available;
        if available >= before || wallet.departed {
            return Ok(());
        }
        let currency = self.currency(&wallet.key.currency)?;
        if let Some(policy) = wallet.term(currency, |policy| policy.low_balance.as_ref()) {
            let base = if wallet.live_feeds().next().is_some() {
                wallet.allowance()
            } else {
                wallet.last_level
            };
            let amounts = policy.amounts.iter().map(|&amount| (amount, None));
            // Rounded up, a threshold is crossed by exactly the same balances.
            let percents = policy.percents.iter().map(|&percent| {
                (
                    -(-base.percent(percent)).floor(currency.precision),
                    Some(percent),
                )
            });
            let mut crossed: Vec<_> = amounts
                .chain(percents)
                .filter(|&(threshold, _)| available < threshold && threshold <= before)
                .collect();
            crossed.sort_by(|a, b| b.cmp(a));
            crossed.dedup();
            for (threshold, percent) in crossed {
                self.alert(
                    wallet,
                    Alert::LowBalance {
                        threshold,
                        available,
                        percent,
                    },
                );
            }
        }
        if available.is_zero() {
            self.alert(wallet, Alert::Depleted);
        }
        Ok(())
    }
}
