//! Meter prices, to and from the wire.

use std::collections::BTreeMap;

use creditd_client::proto as pb;

use super::parse::{self, Parsed, maybe};
use crate::domain::{
    catalog::{
        currency::Currency,
        price::{Override, Price, Rate, Tier},
        versions::Catalog,
    },
    values::{
        amount::Amount,
        ids::{CurrencyKey, MeterKey, WalletKey},
        refusal::{Refusal, ensure},
    },
};

const MAX_TIERS: usize = 100;
const MAX_OVERRIDES: usize = 1_000;
const MAX_OWN_PRICES: usize = 100;
const MAX_OWN_BYTES: usize = 16 * 1024;

/// The currency that a definition names. If there is none, the definition is at fault.
pub fn known_currency<'a>(catalog: &'a Catalog, key: &str) -> Parsed<&'a Currency> {
    let key: CurrencyKey = parse::id("currency", key)?;
    catalog.currency(&key).map_err(|_| {
        Refusal::invalid(
            "currency",
            format_args!("names the unknown currency {key:?}"),
        )
    })
}

fn rate(credits: &str, per_units: &Option<String>) -> Parsed<Rate> {
    Ok(Rate {
        credits: parse::amount("credits", credits)?,
        per_units: maybe(parse::positive, "per_units", per_units)?,
    })
}

pub fn parse(price: pb::Price, catalog: &Catalog) -> Parsed<Price> {
    parse_in(known_currency(catalog, &price.currency)?.key.clone(), price)
}

/// A wallet's own prices. They lie in its record, so together they are no larger than one may be.
pub fn parse_own(
    prices: BTreeMap<String, pb::Price>,
    wallet: &WalletKey,
) -> Parsed<BTreeMap<MeterKey, Price>> {
    const FIELD: &str = "meter_prices";
    let size: usize = prices.values().map(prost::Message::encoded_len).sum();
    ensure(
        prices.len() <= MAX_OWN_PRICES && size <= MAX_OWN_BYTES,
        FIELD,
        format_args!("has more than {MAX_OWN_PRICES} prices or {MAX_OWN_BYTES} bytes"),
    )?;
    let mut parsed = BTreeMap::new();
    for (key, price) in prices {
        let key: MeterKey = parse::id(FIELD, &key)?;
        let price = parse::optional_id("currency", &price.currency)
            .and_then(|currency| parse_in(currency.unwrap_or(wallet.currency.clone()), price))
            .map_err(|refusal| refusal.within(format_args!("{FIELD}[{key:?}]")))?;
        ensure(
            parsed.insert(key, price).is_none(),
            FIELD,
            "names one meter twice",
        )?;
    }
    Ok(parsed)
}

pub fn print_all(prices: &BTreeMap<MeterKey, Price>) -> BTreeMap<String, pb::Price> {
    prices
        .iter()
        .map(|(meter, price)| (meter.to_string(), print(price)))
        .collect()
}

fn parse_in(currency: CurrencyKey, price: pb::Price) -> Parsed<Price> {
    let mut end = Some(Amount::ZERO);
    let tiers = parse::messages("tiers", price.tiers, MAX_TIERS, |tier| {
        let up_to = maybe(parse::amount, "up_to", &tier.up_to)?;
        let rises = end.is_some_and(|end| up_to.is_none_or(|up_to| up_to > end));
        ensure(
            rises,
            "up_to",
            "must be above zero and above that of the tier before, which must have one",
        )?;
        end = up_to;
        Ok(Tier {
            up_to,
            rate: rate(&tier.credits, &tier.per_units)?,
        })
    })?;
    let credits = maybe(parse::amount, "credits", &price.credits)?;
    ensure(
        credits.is_some() || end.is_none(),
        "credits",
        "is required, unless there are tiers and the last has no up_to",
    )?;
    let overrides = parse::messages("overrides", price.overrides, MAX_OVERRIDES, |rule| {
        ensure(!rule.r#match.is_empty(), "match", "is required")?;
        Ok(Override {
            rate: rate(&rule.credits, &rule.per_units)?,
            properties: parse::map("match", rule.r#match)?,
        })
    })?;
    Ok(Price {
        currency,
        credits,
        per_units: maybe(parse::positive, "per_units", &price.per_units)?.unwrap_or(Amount::ONE),
        free_units: maybe(parse::amount, "free_units", &price.free_units)?.unwrap_or_default(),
        round_up: price.round_up,
        whole_packages: price.whole_packages,
        tiers,
        overrides,
    })
}

pub fn print(price: &Price) -> pb::Price {
    let number = |amount: Amount| amount.to_string();
    let tier = |Tier { up_to, rate }: &Tier| pb::Tier {
        up_to: up_to.map(number),
        credits: number(rate.credits),
        per_units: rate.per_units.map(number),
    };
    let rule = |Override { properties, rate }: &Override| pb::PriceOverride {
        r#match: properties.clone(),
        credits: number(rate.credits),
        per_units: rate.per_units.map(number),
    };
    pb::Price {
        currency: price.currency.to_string(),
        credits: price.credits.map(number),
        per_units: Some(number(price.per_units)),
        free_units: Some(number(price.free_units)),
        round_up: price.round_up,
        whole_packages: price.whole_packages,
        tiers: price.tiers.iter().map(tier).collect(),
        overrides: price.overrides.iter().map(rule).collect(),
    }
}
