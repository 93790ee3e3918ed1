//! The customer's wallet of money, which takes surpluses and pays shortfalls first.

use crate::domain::{
    catalog::currency::Currency,
    rules::credits::{
        cover::{self, Spend},
        hold::{self, MAX_OPEN_HOLDS, NewHold, Purpose},
        issuance, lookup,
    },
    state::{
        hold::Hold,
        ledger::{Account, Cause, EntryType},
        source::Source,
        stop::{Step, Stop},
        txn::Txn,
        wallet::Wallet,
    },
    values::{
        amount::Amount,
        ids::{InvoiceId, WalletKey},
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

/// The wallet, and how much of `money` it can pay.
fn payer(txn: &Txn<'_>, money: Money) -> Step<Option<(Wallet, Amount)>> {
    let key = WalletKey::shared(Currency::for_money(money.code, txn.now()).key);
    let currency = txn.terms.currency(&key.currency).ok();
    let Some(currency) = currency.filter(|currency| currency.fiat == Some(money.code)) else {
        return Ok(None);
    };
    Ok(lookup::find_wallet(txn, &key)?
        .filter(|wallet| wallet.active)
        .map(|wallet| {
            let amount = money.amount.min(wallet.granted_for(None));
            (
                wallet,
                amount
                    .floor(money.code.minor_unit())
                    .floor(currency.precision),
            )
        }))
}

/// Holds as much of `money` as the wallet has, until the invoice is confirmed or cancelled.
pub fn hold_for(
    txn: &mut Txn<'_>,
    money: Money,
    invoice: &InvoiceId,
    note: Note,
) -> Step<Option<Hold>> {
    let can_hold = |(wallet, amount): &(Wallet, Amount)| {
        amount.is_positive() && wallet.holds.len() < MAX_OPEN_HOLDS
    };
    let Some((mut wallet, amount)) = payer(txn, money)?.filter(can_hold) else {
        return Ok(None);
    };
    let new = NewHold {
        wallet: wallet.key.clone(),
        amount,
        ttl: None,
        allow_partial: false,
        invoice: Some(invoice.clone()),
        note,
    };
    let hold = hold::open(txn, &mut wallet, &new, Purpose::Bill)?;
    txn.put(wallet);
    Ok(Some(hold))
}

/// Returns how much the wallet could pay.
pub fn pay_from(txn: &mut Txn<'_>, money: Money, note: Note) -> Step<Amount> {
    let Some((mut wallet, amount)) = payer(txn, money)? else {
        return Ok(Amount::ZERO);
    };
    let spend = Spend {
        amount,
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
    issuance::issue(txn, &mut wallet, grant, None)?;
    txn.put(wallet);
    Ok(())
}
