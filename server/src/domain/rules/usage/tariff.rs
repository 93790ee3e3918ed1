//! Which wallet a meter charges, and at which price.

use crate::domain::{
    catalog::{meter::Meter, price::Price, versions::Terms},
    state::{stop::Step, wallet::Wallet},
    values::ids::CurrencyKey,
};

/// The wallet that a meter charges and the price there: a plan's if one feeds it, else its own.
pub fn tariff<'a>(
    terms: Terms<'a>,
    meter: &'a Meter,
    wallet_in: impl Fn(&CurrencyKey) -> Step<Option<Wallet>>,
) -> Step<Option<(Wallet, &'a Price)>> {
    let own = &meter.price;
    for currency in terms.catalog.other_currencies(meter).chain([&own.currency]) {
        let Some(wallet) = wallet_in(currency)? else {
            continue;
        };
        let plan = wallet
            .leading_feeds()
            .next()
            .map(|feed| terms.catalog.plan_version(&feed.plan))
            .transpose()?;
        let replaced = plan.and_then(|plan| plan.meter_prices.get(&meter.key));
        if let Some(price) = replaced
            .into_iter()
            .chain([own])
            .find(|price| price.currency == *currency)
        {
            return Ok(Some((wallet, price)));
        }
    }
    Ok(None)
}
