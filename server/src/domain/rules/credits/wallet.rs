//! Creating, changing and deactivating wallets.

use minicbor::Encode;

use super::{
    issuance::{self, NewGrant},
    lookup,
};
use crate::domain::{
    catalog::{
        currency::Currency,
        policy::{Policy, Section},
        versions::Catalog,
    },
    rules::command::Command,
    state::{receipt::Kind, record::Key, stop::Step, txn::Txn, wallet::Wallet},
    values::{amount::Amount, ids::WalletKey, refusal::Refusal},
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
    #[n(1)]
    pub sections: Vec<Section>,
    #[n(2)]
    pub policy: Box<Policy>,
}

impl Command for UpdateWallet {
    type Reply = ();
    const KIND: Kind = Kind::UpdateWallet;

    fn likely_needs(&self, _: &Catalog, keys: &mut Vec<Key>) {
        keys.push(Key::Wallet(self.key.clone()));
    }

    fn decide(&self, txn: &mut Txn<'_>) -> Step<()> {
        update_wallet(txn, &self.key, &self.sections, &self.policy)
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

fn update_wallet(
    txn: &mut Txn<'_>,
    key: &WalletKey,
    sections: &[Section],
    new: &Policy,
) -> Step<()> {
    let mut wallet = lookup::wallet(txn, key)?;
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
