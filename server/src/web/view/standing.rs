//! Where a wallet stands, as the dashboard and the portal both show it.

use creditd_client::{LimitStatus, Wallet};

use super::{
    figures::{amount, time},
    page::{Gauge, Stat},
    sentences,
};

/// What is available, and the other parts that are not zero.
pub fn stats(wallet: &Wallet) -> Vec<Stat> {
    let balance = &wallet.balance;
    let available = Stat {
        label: "Available",
        value: if wallet.unlimited {
            "Unlimited".into()
        } else {
            amount(balance.available)
        },
    };
    let others = [
        ("Held", balance.reserved),
        ("Pending", balance.pending),
        ("Overage", balance.overage),
    ];
    let others = others.into_iter().filter(|(_, figure)| !figure.is_zero());
    [available]
        .into_iter()
        .chain(others.map(|(label, figure)| Stat {
            label,
            value: amount(figure),
        }))
        .collect()
}

pub fn period(wallet: &Wallet) -> Gauge {
    let period = &wallet.period;
    let (share, reading) = match wallet.unlimited {
        true => (Default::default(), amount(period.used)),
        false => (
            (period.used, period.total),
            format!("{} of {}", amount(period.used), amount(period.total)),
        ),
    };
    Gauge::new(
        "Credits used this period",
        share,
        reading,
        format!("The period ends on {}", time(period.end_time)),
    )
}

pub fn limit(status: &LimitStatus) -> Gauge {
    let reset = status
        .reset_time
        .map_or("Starts with the next use".into(), |reset| {
            format!("Resets on {}", time(reset))
        });
    Gauge::new(
        format!("Limit of {}", sentences::limit(&status.limit)),
        (status.spent, status.limit.amount),
        format!("{} left", amount(status.remaining)),
        reset,
    )
}
