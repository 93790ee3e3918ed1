//! When a falling balance raises an alert.

use crate::domain::{
    catalog::currency::Currency,
    state::{alert::Alert, journal::Journal, wallet::Wallet},
    values::amount::Amount,
};

/// Raises an alert for each threshold that `available` has crossed on its way down from
/// `before`. Only a crossing counts, so a threshold fires again only after a recovery.
pub fn judge_balance(journal: &mut Journal, wallet: &Wallet, currency: &Currency, before: Amount) {
    let available = wallet.balance.available;
    if available >= before || wallet.departed {
        return;
    }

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
            journal.alert(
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
        journal.alert(wallet, Alert::Depleted);
    }
}
