//! The current period's usage, by meter.

use minicbor::{Decode, Encode};

use super::{tariff, tariff::Tariff};
use crate::domain::{
    rules::{command::Command, credits::lookup},
    state::{receipt::Kind, record::Key, stop::Step, txn::Txn},
    values::{
        amount::Amount,
        ids::{CurrencyKey, MeterKey, SeatId, WalletKey},
        time::Span,
    },
};

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Usage {
    #[n(0)]
    pub meter: MeterKey,
    #[n(1)]
    pub wallet: WalletKey,
    #[n(2)]
    pub units: Amount,
    #[n(3)]
    pub free_units_left: Amount,
    #[n(4)]
    pub credits: Amount,
    #[n(5)]
    pub period: Span,
}

#[derive(Clone, Debug, Encode)]
pub struct GetUsage {
    #[n(0)]
    pub seat: Option<SeatId>,
    #[n(1)]
    pub currency: Option<CurrencyKey>,
    #[n(2)]
    pub meter: Option<MeterKey>,
}

impl Command for GetUsage {
    type Reply = Vec<Usage>;
    const KIND: Kind = Kind::Query;

    fn decide(&self, txn: &mut Txn<'_>) -> Step<Vec<Usage>> {
        usage(
            txn,
            self.seat.as_ref(),
            self.currency.as_ref(),
            self.meter.as_ref(),
        )
    }
}

fn usage(
    txn: &Txn<'_>,
    seat: Option<&SeatId>,
    currency: Option<&CurrencyKey>,
    only: Option<&MeterKey>,
) -> Step<Vec<Usage>> {
    currency
        .map(|currency| txn.terms.currency(currency))
        .transpose()?;
    only.map(|meter| txn.terms.catalog.meter(meter))
        .transpose()?;
    let key = |currency: &CurrencyKey| WalletKey {
        currency: currency.clone(),
        seat: seat.cloned(),
    };
    let meters: Vec<_> = txn
        .terms
        .catalog
        .meters()
        .filter(|meter| only.is_none_or(|only| *only == meter.key))
        .collect();
    txn.require(
        meters
            .iter()
            .map(|meter| Key::Wallet(key(&meter.price.currency))),
    )?;
    let mut usage = Vec::new();
    for meter in meters {
        let find = |key: &WalletKey| lookup::find_wallet(txn, key);
        let tariff = tariff::tariff(txn, meter, find, |currency| find(&key(currency)))?;
        let Some(Tariff { wallet, price }) = tariff
            .filter(|tariff| currency.is_none_or(|currency| *currency == tariff.price.currency))
        else {
            continue;
        };
        let counter = wallet.counters.iter().find(|counter| counter.counts(meter));
        let (units, credits) = counter
            .map(|counter| (counter.units, counter.rated))
            .unwrap_or_default();
        usage.push(Usage {
            meter: meter.key.clone(),
            wallet: wallet.key,
            units,
            free_units_left: price.free_units.less(units),
            credits,
            period: wallet.period.span,
        });
    }
    usage.sort_by(|a, b| a.wallet.cmp(&b.wallet));
    Ok(usage)
}
