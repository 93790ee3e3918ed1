//! Keeping an interval's account: asking for its price, and settling what a change makes of it.

use super::{
    bill, fiat,
    sheet::Sheet,
    streams::Tally,
    switch::{Pricing, Switch},
};
use crate::domain::{
    catalog::plan::Plan,
    rules::credits::{
        hold::{self, CaptureHold},
        invoice, lookup, payment,
    },
    state::{
        account::{IntervalAccount, OwnInvoice},
        bill::{BillKind, Settlement},
        hold::HoldState,
        invoice::Invoice,
        payment::Payment,
        stop::{Step, Stop},
        subscription::Subscription,
        txn::Txn,
    },
    values::{
        amount::Amount,
        ids::InvoiceId,
        money::Money,
        note::Note,
        refusal::{Reason, Refusal},
    },
};

/// An account on which the rest of the interval at `price` has been asked for.
pub fn new_account(
    subscription: &Subscription,
    invoice: InvoiceId,
    price: Option<Money>,
    more: Amount,
    waits: bool,
) -> IntervalAccount {
    let whole = price.map_or(Amount::ZERO, |price| price.amount);
    let cost = subscription
        .cycle
        .span()
        .share_left(whole, subscription.period.start);
    let mut account = IntervalAccount::new(subscription.id, invoice, cost + more);
    (account.code, account.price) = (price.map(|price| price.code), whole);
    match waits {
        true => account.unpaid_price = account.cost(),
        false => {
            account.received = account.cost();
            account.trusted = account.received;
            account.make_firm();
        }
    }
    account
}

pub fn save(txn: &mut Txn<'_>, id: &InvoiceId, account: IntervalAccount) -> Step<()> {
    txn.edit(
        id.clone(),
        || Invoice::new(id.clone()),
        |invoice| invoice.account = Some(Box::new(account)),
    )
}

fn load(txn: &Txn<'_>, id: &InvoiceId) -> Step<Option<IntervalAccount>> {
    Ok(txn
        .peek::<Invoice>(id.clone())?
        .and_then(|invoice| invoice.account.as_deref().cloned()))
}

/// Gives a subscription a new invoice, and a new account with it.
pub fn open(
    txn: &mut Txn<'_>,
    subscription: &mut Subscription,
    price: Option<Money>,
    waits: bool,
) -> Step<Sheet> {
    let id = invoice::open(txn);
    (subscription.invoice, subscription.account) = (Some(id.clone()), Some(id.clone()));
    let account = new_account(subscription, id.clone(), price, Amount::ZERO, waits);
    save(txn, &id, account.clone())?;
    Ok(Sheet {
        id,
        account,
        ends_invoice: false,
    })
}

/// Asks for the price of a billing interval that begins, unless that `is_paid` elsewhere.
pub fn ask(
    txn: &mut Txn<'_>,
    subscription: &mut Subscription,
    plan: &Plan,
    is_paid: bool,
) -> Step<()> {
    let kind = if subscription.invoice.is_none() {
        BillKind::Start
    } else {
        BillKind::Renewal
    };
    let Sheet {
        id, mut account, ..
    } = open(
        txn,
        subscription,
        plan.price_for(subscription.seats),
        plan.waits_for_payment(),
    )?;
    let price = account.code.map(|code| Money {
        amount: account.asked(),
        code,
    });
    let mut applied = Amount::ZERO;
    if let Some(price) = price.filter(|_| plan.apply_balance && !is_paid)
        && let Some(hold) = fiat::hold_for(txn, price, &id, note(txn, subscription))?
    {
        (account.held, applied) = (Some(hold.id), hold.amount);
        save(txn, &id, account.clone())?;
    }
    if is_paid || applied.is_positive() && applied == account.asked() {
        payment::resolve_payment(txn, &id, Payment::Confirmed)?;
    }
    price.map_or(Ok(()), |price| {
        let draft = bill::Draft::of_subscription(
            subscription,
            kind,
            id,
            Settlement::of_price(price, applied),
        );
        bill::issue(txn, draft, plan.waits_for_payment())
    })
}

/// Takes the money that the wallet holds toward the price, so that a change finds it received.
fn take_held(txn: &mut Txn<'_>, account: &mut IntervalAccount) -> Step<()> {
    let Some(id) = account.held.take() else {
        return Ok(());
    };
    if hold::find(txn, id)?.state == HoldState::Open {
        let amount = hold::capture_hold(
            txn,
            &CaptureHold {
                id,
                amount: None,
                note: Note::default(),
                allow_partial: false,
            },
        )?
        .captured;
        match account.unpaid_price.is_positive() {
            true => {
                (account.unpaid_price, account.received) =
                    (account.unpaid_price - amount, account.received + amount)
            }
            false => account.trusted -= amount,
        }
    }
    Ok(())
}

/// Finds the account and the invoice that a change goes on. A trial has neither.
pub fn prepare(
    txn: &mut Txn<'_>,
    subscription: &mut Subscription,
    switch: &Switch<'_>,
) -> Step<Option<Sheet>> {
    let Some(id) = subscription.account.clone() else {
        return Ok(None);
    };
    let Some(mut account) = load(txn, &id)? else {
        return open(txn, subscription, None, false).map(Some);
    };
    if let (Some(old), Some(new)) = (account.code, switch.new.price())
        && old != new.code
    {
        let has_value = match switch.was_cancelled {
            true => account.cost().is_positive(),
            false => account.price.is_positive() || account.has_surcharge(),
        };
        if switch.pricing != Pricing::Whole && has_value {
            let message = format!(
                "plan {:?} is priced in {}, so unused time in {old} cannot be set against it",
                switch.new.plan.key, new.code
            );
            return Err(Refusal::new(Reason::PriceCurrencyMismatch, message).into());
        }
        return open(txn, subscription, None, false).map(Some);
    }
    take_held(txn, &mut account)?;
    // While money hangs on the invoice, a second one would ask for the same time again.
    let is_open = invoice::payment(txn, &account.invoice)? == Payment::Awaited
        && account.unpaid().is_positive();
    let ends_invoice = switch.restarts && !is_open;
    account.trim_waiver();
    if switch.was_cancelled {
        account.reopen();
    }
    if ends_invoice || switch.was_cancelled {
        let (old, trusted) = (
            std::mem::replace(&mut account.invoice, invoice::open(txn)),
            std::mem::take(&mut account.trusted),
        );
        txn.edit(
            old.clone(),
            || Invoice::new(old),
            |invoice| invoice.trusted = trusted,
        )?;
        txn.put(Invoice {
            account_in: Some(id.clone()),
            ..Invoice::new(account.invoice.clone())
        });
        subscription.invoice = Some(account.invoice.clone());
    }
    Ok(Some(Sheet {
        id,
        account,
        ends_invoice,
    }))
}

/// Enters a change that can only lower the cost. A surplus is paid out as the transaction ends.
pub fn lower(
    txn: &mut Txn<'_>,
    subscription: &Subscription,
    mut sheet: Sheet,
    switch: &Switch<'_>,
    tallies: &[Tally],
) -> Step<()> {
    sheet.enter(switch, tallies, subscription, txn.now());
    txn.unsettled.insert(sheet.id.clone());
    save(txn, &sheet.id, sheet.account)
}

/// Enters a change in its account, and asks for or pays out the difference.
pub fn settle(
    txn: &mut Txn<'_>,
    subscription: &Subscription,
    mut sheet: Sheet,
    switch: &Switch<'_>,
    tallies: &[Tally],
) -> Step<Option<Settlement>> {
    sheet.enter(switch, tallies, subscription, txn.now());
    let Sheet { id, account, .. } = sheet;
    even_out(txn, subscription, switch.new.plan, id, account)
}

/// Asks again for what changes' own invoices asked in vain. Their credits have arrived, so none move.
pub fn ask_again(
    txn: &mut Txn<'_>,
    subscription: &Subscription,
    plan: &Plan,
) -> Step<Option<Settlement>> {
    let Some(id) = subscription.account.clone() else {
        return Ok(None);
    };
    let Some(mut account) = load(txn, &id)? else {
        return Ok(None);
    };
    account.revive_refused();
    if account.shortfall().is_zero() {
        return Ok(None);
    }
    take_held(txn, &mut account)?;
    even_out(txn, subscription, plan, id, account)
}

/// Asks for an account's shortfall or pays out its surplus, under the `plan` in force, and saves it.
fn even_out(
    txn: &mut Txn<'_>,
    subscription: &Subscription,
    plan: &Plan,
    id: InvoiceId,
    mut account: IntervalAccount,
) -> Step<Option<Settlement>> {
    let Some(code) = account.code else {
        return save(txn, &id, account).map(|()| None);
    };
    let (money, mut settlement) = (|amount| Money { amount, code }, Settlement::nothing(code));
    let is_awaited = invoice::payment(txn, &account.invoice)? == Payment::Awaited;
    let waits = is_awaited && (plan.waits_for_payment() || account.unpaid().is_positive());
    let shortfall = account.shortfall();
    if shortfall.is_positive() {
        let applied = fiat::pay_from(txn, money(shortfall), note(txn, subscription))?;
        (settlement.credit_applied, settlement.amount_due) = (applied, shortfall - applied);
        account.received += applied;
        *if waits {
            &mut account.unpaid_changes
        } else {
            &mut account.received
        } += settlement.amount_due;
    }
    settlement.credit_to_balance = pay_surplus(txn, &mut account, subscription)?;
    let held_back = account.asked().less(account.cost());
    if held_back.is_positive() || account.may_fall() {
        // It may be paid out by due work, which cannot create a currency.
        match fiat::currency(txn, money(held_back)) {
            Err(Stop::Refused(_)) if held_back.is_zero() => {}
            found => drop(found?),
        }
    }
    if is_awaited && !waits {
        account.trusted += settlement.amount_due;
    }
    let has_money = (account.received + settlement.credit_applied).is_positive();
    let is_paid = is_awaited
        && account.unpaid().is_zero()
        && has_money
        && (waits || account.trusted.is_zero());

    if !plan.waits_for_payment() {
        account.make_firm();
    } else if !is_awaited {
        account.unconfirmed += settlement.amount_due;
    }
    let mut invoice = account.invoice.clone();
    save(txn, &id, account)?;
    if is_paid {
        payment::resolve_payment(txn, &invoice, Payment::Confirmed)?;
    }
    // The interval's invoice is settled, so this money needs one of its own.
    if !is_awaited && settlement.amount_due.is_positive() {
        invoice = invoice::open(txn);
        txn.put(Invoice {
            account_in: Some(id),
            trusted: settlement.amount_due,
            own: Some(match plan.waits_for_payment() {
                true => OwnInvoice::Awaited,
                false => OwnInvoice::Trusted,
            }),
            ..Invoice::new(invoice.clone())
        });
    }
    if settlement != Settlement::nothing(code) {
        let mut draft =
            bill::Draft::of_subscription(subscription, BillKind::Change, invoice, settlement);
        draft
            .subscription
            .iter_mut()
            .for_each(|(_, span)| span.start = txn.now());
        bill::issue(txn, draft, waits && settlement.price().is_positive())?;
    }
    Ok(Some(settlement))
}

fn note(txn: &Txn<'_>, subscription: &Subscription) -> Note {
    Note {
        reference: txn.print(subscription.id),
        metadata: subscription.metadata.clone(),
        ..Note::default()
    }
}

fn pay_surplus(
    txn: &mut Txn<'_>,
    account: &mut IntervalAccount,
    subscription: &Subscription,
) -> Step<Amount> {
    let amount = account.payable();
    if let Some(code) = account.code.filter(|_| amount.is_positive()) {
        fiat::pay_into(txn, Money { amount, code }, note(txn, subscription))?;
        account.received -= amount;
    }
    Ok(amount)
}

/// Held credits can have lowered the average worth of those spent. There is no reply to ask for the
/// difference with, so it comes from the wallet or not at all.
fn take_shortfall(
    txn: &mut Txn<'_>,
    account: &mut IntervalAccount,
    subscription: &Subscription,
) -> Step<()> {
    let amount = account.shortfall();
    if let Some(code) = account.code.filter(|_| amount.is_positive()) {
        account.received += fiat::pay_from(txn, Money { amount, code }, note(txn, subscription))?;
        account.waive_shortfall();
    }
    Ok(())
}

/// Pays out the surpluses that releases and payments have made. It runs last in a transaction, because
/// the fiat wallet may be one that the command was working on.
pub fn pay_surpluses(txn: &mut Txn<'_>) -> Step<()> {
    for id in std::mem::take(&mut txn.unsettled) {
        let is_uneven =
            |account: &IntervalAccount| (account.payable() + account.shortfall()).is_positive();
        let Some(mut account) = load(txn, &id)?.filter(is_uneven) else {
            continue;
        };
        let subscription = lookup::subscription(txn, account.subscription)?;
        take_shortfall(txn, &mut account, &subscription)?;
        match pay_surplus(txn, &mut account, &subscription) {
            Ok(_) => save(txn, &id, account)?,
            // A release or a payment must not fail over this. The money stays in the account.
            Err(Stop::Refused(_)) => {}
            Err(Stop::NeedCurrency(_)) if txn.terms.is_due_work() => {}
            Err(stop) => return Err(stop),
        }
    }
    Ok(())
}
