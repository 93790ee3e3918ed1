//! The customer's wallet of money, which takes surpluses and pays shortfalls first.

use crate::domain::{
    catalog::currency::Currency,
    rules::credits::{
        cover::{self, Spend},
        issuance, lookup,
    },
    state::{
        ledger::{Account, Cause, EntryType},
        source::Source,
        stop::{Step, Stop},
        txn::Txn,
    },
    values::{
        amount::Amount,
        ids::WalletKey,
        money::Money,
        note::Note,
        refusal::{Reason, Refusal},
    },
};

/// The currency that holds surplus money. A rehearsal goes without it if it does not exist yet.
pub fn currency<'a>(txn: &Txn<'a>, money: Money) -> Step<Option<&'a Currency>> {
    let key = Currency::for_money(money.code, txn.now()).key;
    match txn.terms.currency(&key) {
        Ok(currency)
            if currency.fiat == Some(money.code) && money.amount.fits(currency.precision) =>
        {
            Ok(Some(currency))
        }
        Ok(_) => {
            let message = format!(
                "currency {key:?} cannot hold the surplus of {} {}",
                money.amount, money.code
            );
            Err(Refusal::new(Reason::PriceCurrencyMismatch, message).into())
        }
        Err(_) if txn.rehearsal => Ok(None),
        Err(_) => Err(Stop::NeedCurrency(money.code)),
    }
}

/// Returns how much the wallet could pay.
pub fn pay_from(txn: &mut Txn<'_>, money: Money, note: Note) -> Step<Amount> {
    let key = WalletKey::shared(Currency::for_money(money.code, txn.now()).key);
    let currency = txn.terms.currency(&key.currency).ok();
    let Some(currency) = currency.filter(|currency| currency.fiat == Some(money.code)) else {
        return Ok(Amount::ZERO);
    };
    let Some(mut wallet) = lookup::find_wallet(txn, &key)?.filter(|wallet| wallet.active) else {
        return Ok(Amount::ZERO);
    };
    let amount = money.amount.min(wallet.granted_for(None));
    let spend = Spend {
        amount: amount
            .floor(money.code.minor_unit())
            .floor(currency.precision),
        manual: true,
        ..Spend::default()
    };
    let grants = cover::cover(txn, &mut wallet, spend)?.grants;
    let cause = Cause {
        note,
        debit: Some(txn.journal.next_debit()),
        ..Cause::default()
    };
    let route = (EntryType::Debit, Account::Available, Account::Used);
    txn.journal.post_grants(&mut wallet, route, grants, &cause);
    txn.put(wallet);
    Ok(spend.amount)
}

/// The money is the customer's, so it arrives even if the currency is deleted.
pub fn pay_into(txn: &mut Txn<'_>, money: Money, note: Note) -> Step<()> {
    let Some(currency) = currency(txn, money)? else {
        return Ok(());
    };
    let mut wallet = lookup::wallet_or_new(txn, &WalletKey::shared(currency.key.clone()))?;
    let mut grant = issuance::draft(txn, &wallet, Source::Proration, money.amount);
    grant.note = note;
    issuance::issue(txn, &mut wallet, grant, false)?;
    txn.put(wallet);
    Ok(())
}
