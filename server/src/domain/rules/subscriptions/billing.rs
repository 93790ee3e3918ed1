//! The money that a change of plan or seats settles.

use minicbor::{Decode, Encode};

use super::switch::Switch;
use crate::domain::{
    catalog::{
        currency::Currency,
        plan::{Plan, Proration},
    },
    rules::credits::{
        cover::{self, Spend},
        invoice, issuance, lookup,
    },
    state::{
        billing::{Billing, Recovered},
        invoice::Payment,
        ledger::{Account, Cause, EntryType, total},
        source::Source,
        stop::{Step, Stop},
        subscription::Subscription,
        txn::Txn,
    },
    values::{
        amount::Amount,
        ids::WalletKey,
        money::{FiatCode, Money},
        note::Note,
        refusal::{Reason, Refusal},
    },
};

/// What a change did to one benefit, over all its wallets.
#[derive(Default)]
pub struct Tally {
    /// The old plan's credits for the unused time.
    pub unused: Amount,
    /// Those of them that the benefit's own mode did not take back.
    pub kept: Amount,
    pub debt_before: Amount,
    pub debt_after: Amount,
    /// A whole new allowance was given.
    pub is_renewed: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Encode, Decode)]
pub struct Settlement {
    #[n(0)]
    pub code: FiatCode,
    #[n(1)]
    pub credit_to_balance: Amount,
    #[n(2)]
    pub credit_applied: Amount,
    #[n(3)]
    pub amount_due: Amount,
}

impl Settlement {
    pub fn nothing(code: FiatCode) -> Self {
        Self {
            code,
            credit_to_balance: Amount::ZERO,
            credit_applied: Amount::ZERO,
            amount_due: Amount::ZERO,
        }
    }
}

/// What the unused time is worth, given its full `price` and what became of its credits.
fn credit_for(billing: &mut Billing, price: Amount, tallies: &[Tally]) -> Amount {
    // Benefits have no prices of their own, so the one that was used most decides.
    let withhold = |short: fn(&Tally) -> Amount| {
        let shares = tallies
            .iter()
            .map(|tally| price.scale(short(tally), tally.unused).min(price));
        shares.max().unwrap_or_default()
    };
    let for_good = withhold(|tally| tally.kept);
    let withheld = withhold(|tally| tally.kept + tally.debt_after.less(tally.debt_before));
    // Credits that now offset an increase are being paid for at the new price.
    let restore = |tally: &Tally| {
        billing
            .withheld
            .scale(tally.debt_before.less(tally.debt_after), tally.debt_before)
    };
    let restored = tallies
        .iter()
        .filter(|tally| tally.debt_before.is_positive() && !tally.is_renewed)
        .map(restore)
        .min()
        .unwrap_or_default();
    billing.withheld += withheld - for_good - restored;
    price - withheld + restored
}

pub fn settle_change(
    txn: &mut Txn<'_>,
    subscription: &mut Subscription,
    plan: &Plan,
    payment: Option<Payment>,
    switch: &Switch,
    tallies: &[Tally],
) -> Step<Option<Settlement>> {
    let (old, new) = (
        subscription.billing.rate,
        plan.price_for(subscription.seats),
    );
    let Some(code) = new.or(old).map(|price| price.code) else {
        return Ok(None);
    };
    // An allowance that arrives whole costs the whole price, whichever mode asked for it.
    let is_renewed = tallies.iter().any(|tally| tally.is_renewed);
    if (switch.mode == Proration::None && !is_renewed) || switch.in_trial {
        return Ok(Some(Settlement::nothing(code)));
    }
    let [old_price, new_price] =
        [old, new].map(|price| price.map_or(Amount::ZERO, |price| price.amount));
    let billing = &mut subscription.billing;
    let is_paid = billing.is_paid(payment);
    let net = if switch.mode == Proration::Full {
        *billing = Billing {
            on_payment: billing.on_payment,
            ..Billing::default()
        };
        new_price
    } else {
        if let Some(old) = old.filter(|old| old.code != code) {
            let message = format!(
                "plan {:?} is priced in {code}, so unused time in {} cannot be set against it",
                plan.key, old.code
            );
            return Err(Refusal::new(Reason::PriceCurrencyMismatch, message).into());
        }
        let was_charged = is_paid || (billing.recharged && payment != Some(Payment::Cancelled));
        let unused = if was_charged {
            switch.old_span.share_left(old_price, txn.now())
        } else {
            Amount::ZERO
        };
        let remaining = if is_renewed {
            new_price
        } else {
            subscription.cycle.span().share_left(new_price, txn.now())
        };
        let exact = remaining - credit_for(billing, unused, tallies) + billing.residue;
        let net = exact.round(code.minor_unit());
        billing.residue = exact - net;
        // Nothing is paid out of an interval that has not been paid for.
        if is_paid { net } else { net.max(Amount::ZERO) }
    };

    let mut settlement = Settlement::nothing(code);
    let note = money_note(txn, subscription);
    if subscription.billing.withheld.is_positive() {
        // Due work may have to pay it out, and cannot create a currency.
        money_currency(txn, code)?;
    }
    if net.is_positive() {
        settlement.credit_applied = pay_from_balance(txn, Money { amount: net, code }, note)?;
        settlement.amount_due = net - settlement.credit_applied;
    } else if !net.is_zero() {
        settlement.credit_to_balance = -net;
        pay_into_balance(txn, Money { amount: -net, code }, note)?;
    }
    let billing = &mut subscription.billing;
    // A plan without a price keeps the money's code, for what is withheld.
    billing.rate = Some(Money {
        amount: new_price,
        code,
    })
    .filter(|_| new.is_some() || billing.withheld.is_positive());
    billing.recharged = true;
    if switch.restarts || payment == Some(Payment::Cancelled) {
        billing.on_payment = plan.waits_for_payment() && settlement.amount_due.is_positive();
    }
    Ok(Some(settlement))
}

fn money_note(txn: &Txn<'_>, subscription: &Subscription) -> Note {
    Note {
        reference: txn.print(subscription.id),
        metadata: subscription.metadata.clone(),
        ..Note::default()
    }
}

/// Returns the money that was kept back for credits that have now been taken after all. It runs
/// last in a transaction, because the fiat wallet may be one that the command was working on.
pub fn pay_for_recovered(txn: &mut Txn<'_>) -> Step<()> {
    for Recovered {
        subscription,
        benefit,
        credits,
    } in std::mem::take(&mut txn.recovered)
    {
        let mut subscription = lookup::subscription(txn, subscription)?;
        let payment = subscription
            .invoice
            .as_ref()
            .map(|invoice| invoice::payment(txn, invoice))
            .transpose()?;
        let others_owe = subscription
            .streams
            .iter()
            .any(|stream| stream.key != benefit && stream.debt.is_positive());
        let Some(stream) = subscription
            .streams
            .iter_mut()
            .find(|stream| stream.key == benefit)
        else {
            continue;
        };
        let share = subscription
            .billing
            .withheld
            .scale(credits.min(stream.debt), stream.debt);
        stream.debt = stream.debt.less(credits);
        if let Some(rate) = subscription
            .billing
            .rate
            .filter(|_| !others_owe && subscription.billing.is_paid(payment))
        {
            let money = rate.with(share.floor(rate.code.minor_unit()));
            match pay_into_balance(txn, money, money_note(txn, &subscription)) {
                Ok(()) => subscription.billing.withheld -= money.amount,
                // A release must not fail over this. The money stays withheld for a later change.
                Err(Stop::Refused(_) | Stop::NeedCurrency(_)) => {}
                Err(stop) => return Err(stop),
            }
        }
        txn.put(subscription);
    }
    Ok(())
}

/// The currency that holds surplus money. A rehearsal goes without it if it does not exist yet.
fn money_currency<'a>(txn: &Txn<'a>, code: FiatCode) -> Step<Option<&'a Currency>> {
    match txn
        .terms
        .currency(&Currency::for_money(code, txn.now()).key)
    {
        Ok(currency) => Ok(Some(currency)),
        Err(_) if txn.rehearsal => Ok(None),
        Err(_) => Err(Stop::NeedCurrency(code)),
    }
}

/// Returns how much the customer's fiat wallet could pay.
fn pay_from_balance(txn: &mut Txn<'_>, money: Money, note: Note) -> Step<Amount> {
    let key = WalletKey::shared(Currency::for_money(money.code, txn.now()).key);
    let Some(currency) = txn
        .terms
        .currency(&key.currency)
        .ok()
        .filter(|currency| currency.fiat == Some(money.code))
    else {
        return Ok(Amount::ZERO);
    };
    let Some(mut wallet) = lookup::find_wallet(txn, &key)?.filter(|wallet| wallet.active) else {
        return Ok(Amount::ZERO);
    };
    let amount = money
        .amount
        .min(wallet.granted_for(None))
        .floor(money.code.minor_unit())
        .floor(currency.precision);
    let grants = cover::cover(
        txn,
        &mut wallet,
        Spend {
            amount,
            manual: true,
            ..Spend::default()
        },
    )?
    .grants;
    let (paid, cause) = (
        total(&grants),
        Cause {
            note,
            debit: Some(txn.journal.next_debit()),
            ..Cause::default()
        },
    );
    txn.journal.post_grants(
        &mut wallet,
        (EntryType::Debit, Account::Available, Account::Used),
        grants,
        &cause,
    );
    txn.put(wallet);
    Ok(paid)
}

/// The money is the customer's, so it arrives even if the currency is deleted.
fn pay_into_balance(txn: &mut Txn<'_>, money: Money, note: Note) -> Step<()> {
    let Some(currency) = money_currency(txn, money.code)?.filter(|_| money.amount.is_positive())
    else {
        return Ok(());
    };
    let key = WalletKey::shared(currency.key.clone());
    if currency.fiat != Some(money.code) || !money.amount.fits(currency.precision) {
        let message = format!(
            "currency {:?} cannot hold the surplus of {} {}",
            key.currency, money.amount, money.code
        );
        return Err(Refusal::new(Reason::PriceCurrencyMismatch, message).into());
    }
    let mut wallet = lookup::wallet_or_new(txn, &key)?;
    let mut grant = issuance::draft(txn, &wallet, Source::Proration, money.amount);
    grant.note = note;
    issuance::issue(txn, &mut wallet, grant, false)?;
    txn.put(wallet);
    Ok(())
}
