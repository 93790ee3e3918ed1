//! Creating, changing and deactivating wallets.

use std::collections::BTreeMap;

use minicbor::{Encode, Encoder, encode};
use strum::VariantArray;

use super::{
    issuance::{self, NewGrant},
    lookup,
};
use crate::domain::{
    catalog::{
        currency::Currency,
        policy::{Policy, Section},
        price::Price,
        versions::Catalog,
    },
    rules::command::Command,
    state::{receipt::Kind, record::Key, stop::Step, txn::Txn, wallet::Wallet},
    values::{
        amount::Amount,
        ids::{MeterKey, WalletKey},
        omitted,
        refusal::{Refusal, ensure},
    },
};

#[derive(Clone, Debug, Encode)]
pub struct NewWallet {
    #[n(0)]
    pub key: WalletKey,
    #[n(1)]
    pub policy: Option<Box<Policy>>,
    #[n(2)]
    pub initial_amount: Amount,
    #[n(3)]
    pub record_payment: bool,
    #[cbor(n(4), with = "omitted", has_nil)]
    pub meter_prices: BTreeMap<MeterKey, Price>,
}

impl NewWallet {
    pub fn check(&self, currency: &Currency) -> Result<(), Refusal> {
        currency.check("initial_amount", self.initial_amount)?;
        self.policy
            .as_ref()
            .map_or(Ok(()), |policy| currency.check_policy(policy))
            .map_err(|refusal| refusal.within("policy"))
    }
}

impl Command for NewWallet {
    type Reply = ();
    const KIND: Kind = Kind::CreateWallet;

    fn likely_needs(&self, _: &Catalog, keys: &mut Vec<Key>) {
        keys.push(Key::Wallet(self.key.clone()));
    }

    fn decide(&self, txn: &mut Txn<'_>) -> Step<()> {
        create_wallet(txn, self)
    }
}

#[derive(Clone, Debug, Encode)]
pub struct UpdateWallet {
    #[n(0)]
    pub key: WalletKey,
    #[cbor(n(1), encode_with = "encode_sections")]
    pub sections: Vec<Section>,
    #[n(2)]
    pub policy: Box<Policy>,
    #[cbor(n(3), with = "omitted", has_nil)]
    pub meter_prices: BTreeMap<MeterKey, Price>,
    /// The meter prices are replaced, also by none.
    #[cbor(skip)]
    pub sets_prices: bool,
}

/// A request for all sections keeps the fingerprint that it had in format 1, which had eight.
fn encode_sections<C, W: encode::Write>(
    sections: &[Section],
    e: &mut Encoder<W>,
    context: &mut C,
) -> Result<(), encode::Error<W::Error>> {
    let count = if sections == Section::VARIANTS {
        8
    } else {
        sections.len()
    };
    sections[..count].encode(e, context)
}

impl Command for UpdateWallet {
    type Reply = ();
    const KIND: Kind = Kind::UpdateWallet;

    fn likely_needs(&self, _: &Catalog, keys: &mut Vec<Key>) {
        keys.push(Key::Wallet(self.key.clone()));
    }

    fn decide(&self, txn: &mut Txn<'_>) -> Step<()> {
        update_wallet(txn, self)
    }
}

#[derive(Clone, Debug, Encode)]
pub struct DeactivateWallet {
    #[n(0)]
    pub key: WalletKey,
}

impl Command for DeactivateWallet {
    type Reply = ();
    const KIND: Kind = Kind::DeactivateWallet;

    fn likely_needs(&self, _: &Catalog, keys: &mut Vec<Key>) {
        keys.push(Key::Wallet(self.key.clone()));
    }

    fn decide(&self, txn: &mut Txn<'_>) -> Step<()> {
        deactivate_wallet(txn, &self.key)
    }
}

fn create_wallet(txn: &mut Txn<'_>, new: &NewWallet) -> Step<()> {
    let currency = txn.terms.currency(&new.key.currency)?;
    new.check(currency)?;
    if txn.peek::<Wallet>(new.key.clone())?.is_none() {
        currency.check_issuable()?;
    }
    let mut wallet = lookup::wallet_or_new(txn, &new.key)?;
    (wallet.active, wallet.departed, wallet.is_planned) = (true, false, false);
    wallet.was_fed &= !wallet.is_unfed();
    wallet.policy = new.policy.clone().or(wallet.policy);
    if !new.meter_prices.is_empty() {
        set_prices(txn, &mut wallet, &new.meter_prices)?;
    }
    if new.initial_amount.is_positive() && !wallet.had_initial_amount {
        wallet.had_initial_amount = true;
        issuance::grant_into(
            txn,
            &mut wallet,
            &NewGrant {
                record_payment: new.record_payment,
                ..NewGrant::plain(new.key.clone(), new.initial_amount)
            },
        )?;
    }
    txn.put(wallet);
    Ok(())
}

fn set_prices(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    prices: &BTreeMap<MeterKey, Price>,
) -> Result<(), Refusal> {
    for (meter, price) in prices {
        // One that it has may be of a meter that was deleted since.
        let is_known =
            wallet.meter_prices.contains_key(meter) || txn.terms.catalog.meter(meter).is_ok();
        ensure(
            is_known,
            "meter_prices",
            format_args!("names the unknown meter {meter:?}"),
        )?;
        ensure(
            price.currency == wallet.key.currency,
            &format!("meter_prices[{meter:?}].currency"),
            "must be the wallet's",
        )?;
    }
    wallet.meter_prices.clone_from(prices);
    let priced = &mut txn.journal.head.priced_currencies;
    if !prices.is_empty() && !priced.contains(&wallet.key.currency) {
        priced.push(wallet.key.currency.clone());
    }
    Ok(())
}

fn update_wallet(txn: &mut Txn<'_>, update: &UpdateWallet) -> Step<()> {
    let UpdateWallet {
        key,
        sections,
        policy: new,
        ..
    } = update;
    let mut wallet = lookup::wallet(txn, key)?;
    if update.sets_prices {
        set_prices(txn, &mut wallet, &update.meter_prices)
            .map_err(|refusal| refusal.within("wallet"))?;
    }
    let mut policy = wallet.policy.take().unwrap_or_default();
    policy.replace(sections, new);
    txn.terms
        .currency(&key.currency)?
        .check_policy(&policy)
        .map_err(|refusal| refusal.within("wallet.policy"))?;
    wallet.policy = Some(policy).filter(|policy| **policy != Policy::default());
    txn.put(wallet);
    Ok(())
}

fn deactivate_wallet(txn: &mut Txn<'_>, key: &WalletKey) -> Step<()> {
    let wallet = lookup::wallet(txn, key)?;
    txn.put(Wallet {
        active: false,
        ..wallet
    });
    Ok(())
}
