//! Currencies, to and from the wire.

use creditd_client::proto as pb;

use super::{
    parse::{self, Parsed},
    policy, print,
};
use crate::domain::{
    catalog::currency::Currency,
    values::{amount::Precision, refusal::Refusal, time::Time},
};

pub fn parse(message: pb::Currency, created: Time) -> Parsed<Currency> {
    let fiat = (!message.fiat_code.is_empty())
        .then(|| parse::fiat_code("fiat_code", &message.fiat_code))
        .transpose()?;
    let precision = message
        .precision
        .map(|decimals| {
            Precision::new(decimals)
                .ok_or_else(|| Refusal::invalid("precision", "must be from 0 to 10"))
        })
        .transpose()?;
    let currency = Currency {
        key: parse::id("key", &message.key)?,
        name: parse::label("name", message.name)?,
        unit_name: parse::label("unit_name", message.unit_name)?,
        fiat,
        precision: precision
            .or(fiat.map(|code| code.minor_unit()))
            .unwrap_or(Precision::DEFAULT),
        policy: parse::nested("policy", message.policy, policy::parse)?.unwrap_or_default(),
        created,
        deleted: None,
    };
    currency
        .check_policy(&currency.policy)
        .map_err(|refusal| refusal.within("policy"))?;
    Ok(currency)
}

pub fn print(currency: &Currency) -> pb::Currency {
    pb::Currency {
        key: currency.key.to_string(),
        name: currency.name.clone(),
        unit_name: currency.unit_name.clone(),
        fiat_code: print::text(&currency.fiat),
        precision: Some(currency.precision.decimals().into()),
        policy: Some(policy::print(&currency.policy, |amount| {
            amount.format(currency.precision)
        })),
        create_time: print::time(currency.created),
        delete_time: currency.deleted.and_then(print::time),
    }
}
