//! Meter prices, to and from the wire.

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
        ids::CurrencyKey,
        refusal::{Refusal, ensure},
    },
};

const MAX_TIERS: usize = 100;
const MAX_OVERRIDES: usize = 1_000;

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
        currency: known_currency(catalog, &price.currency)?.key.clone(),
        credits,
        per_units: maybe(parse::positive, "per_units", &price.per_units)?.unwrap_or(Amount::ONE),
        free_units: maybe(parse::amount, "free_units", &price.free_units)?.unwrap_or_default(),
        round_up: price.round_up,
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
        tiers: price.tiers.iter().map(tier).collect(),
        overrides: price.overrides.iter().map(rule).collect(),
    }
}
