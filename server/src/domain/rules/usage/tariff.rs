//! Which wallet a meter charges, and at which price.

use std::borrow::Cow;

use crate::domain::{
    catalog::{meter::Meter, price::Price},
    rules::credits::lookup,
    state::{stop::Step, txn::Txn, wallet::Wallet},
    values::ids::{CurrencyKey, SeatId, WalletKey},
};

pub struct Tariff<'a> {
    pub wallet: Wallet,
    pub price: Cow<'a, Price>,
}

/// The wallet that a meter charges for `seat`, and the price there: the customer's own, else that of a
/// plan which feeds it, else the meter's. `find` reads a wallet, and `choose` the one that pays.
pub fn tariff<'a>(
    txn: &Txn<'a>,
    meter: &'a Meter,
    find: impl Fn(&WalletKey) -> Step<Option<Wallet>>,
    choose: impl Fn(&CurrencyKey) -> Step<Option<Wallet>>,
) -> Step<Option<Tariff<'a>>> {
    for currency in &txn.journal.head.priced_currencies {
        let Some(wallet) = choose(currency)? else {
            continue;
        };
        let mut price = wallet.meter_prices.get(&meter.key).cloned();
        if price.is_none() && wallet.key.seat.is_some() {
            price = find(&WalletKey::shared(currency.clone()))?
                .and_then(|mut shared| shared.meter_prices.remove(&meter.key));
        }
        if let Some(price) = price {
            return Ok(Some(Tariff {
                wallet,
                price: Cow::Owned(price),
            }));
        }
    }
    let (own, catalog) = (&meter.price, txn.terms.catalog);
    for currency in catalog.other_currencies(meter).chain([&own.currency]) {
        let Some(wallet) = choose(currency)? else {
            continue;
        };
        let plan = wallet
            .leading_feeds()
            .next()
            .map(|feed| catalog.plan_version(&feed.plan))
            .transpose()?;
        let replaced = plan.and_then(|plan| plan.meter_prices.get(&meter.key));
        if let Some(price) = replaced
            .into_iter()
            .chain([own])
            .find(|price| price.currency == *currency)
        {
            return Ok(Some(Tariff {
                wallet,
                price: Cow::Borrowed(price),
            }));
        }
    }
    Ok(None)
}

/// The tariff for what `seat` uses, in the wallets as `find` reads them.
pub fn for_seat<'a>(
    txn: &Txn<'a>,
    meter: &'a Meter,
    seat: Option<&SeatId>,
    find: impl Fn(&WalletKey) -> Step<Option<Wallet>>,
) -> Step<Option<Tariff<'a>>> {
    tariff(txn, meter, &find, |currency| {
        lookup::spending_wallet(&find, currency, seat)
    })
}
