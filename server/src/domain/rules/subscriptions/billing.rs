//! Keeping an interval's account: a change works out the new cost, and settles the difference.

use minicbor::{Decode, Encode};

use super::{
    fiat,
    streams::{Places, Tally},
    switch::{Pricing, Switch},
};
use crate::domain::{
    rules::credits::{invoice, lookup, payment},
    state::{
        account::{IntervalAccount, Line, Shift, ShiftId, ShiftKind},
        invoice::Invoice,
        payment::Payment,
        stop::{Step, Stop},
        subscription::Subscription,
        txn::Txn,
    },
    values::{
        amount::Amount,
        ids::InvoiceId,
        money::{FiatCode, Money},
        note::Note,
        refusal::{Reason, Refusal},
        time::{Span, Time},
    },
};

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

/// An account while a change is made.
pub struct Sheet {
    id: InvoiceId,
    account: IntervalAccount,
    /// The old cycle's money is on an invoice of its own.
    ends_invoice: bool,
    /// The price at which the time left is paid for or asked for.
    paid_price: Amount,
}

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
        paid_price: account.price,
        account,
        ends_invoice: false,
    })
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
    // While money hangs on the invoice, a second one would ask for the same time again.
    let is_open = invoice::payment(txn, &account.invoice)? == Payment::Awaited
        && (account.unpaid() + account.own_money()).is_positive();
    let ends_invoice = switch.restarts && !is_open;
    let paid_price = if switch.was_cancelled {
        account.reopen()
    } else {
        account.price
    };
    if ends_invoice || switch.was_cancelled {
        (account.invoice, account.firm, account.trusted) =
            (invoice::open(txn), account.received, Amount::ZERO);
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
        paid_price,
    }))
}

impl Sheet {
    pub fn places(&self, switch: &Switch<'_>) -> Places {
        let place = |after| {
            Some(ShiftId {
                account: self.id.clone(),
                number: self.account.next_shift() + after,
            })
        };
        let (closing_shift, shift) = match switch.pricing {
            Pricing::Whole => (None, None),
            Pricing::Prorated if switch.restarts => {
                (place(0), place(1 + u32::from(self.ends_invoice)))
            }
            _ => (None, place(0)),
        };
        Places {
            account: Some(self.id.clone()),
            shift,
            closing_shift,
        }
    }

    /// Enters the change at its [places](Self::places).
    fn enter(&mut self, switch: &Switch<'_>, tallies: &[Tally], span: Span, now: Time) {
        let [old, new] = [switch.old, switch.new]
            .map(|deal| deal.price().map_or(Amount::ZERO, |price| price.amount));
        let in_force = self.account.price;
        // What a benefit keeps beyond the new plan is still paid for.
        let kept = tallies
            .iter()
            .map(|tally| in_force.scale(tally.kept, tally.line.quota));
        let price = new.max(self.paid_price.min(new + kept.max().unwrap_or_default()));
        let unused = switch.old_span.share_left(self.paid_price, now);
        let lines = || tallies.iter().map(|tally| tally.line.clone());
        let shift = |difference, lines| Shift {
            time: now,
            difference,
            price: in_force,
            lines,
            ..Shift::default()
        };
        let whole = Shift {
            kind: ShiftKind::Whole,
            ..shift(new, Vec::new())
        };
        let (closing, opening) = match switch.pricing {
            Pricing::Whole => (None, whole),
            Pricing::WholeLessUnused => (Some(shift(-unused, lines().collect())), whole),
            Pricing::WholeSeats => (None, shift(new - old, lines().collect())),
            Pricing::Prorated if switch.restarts => {
                let closing = lines().zip(tallies).map(|(line, tally)| Line {
                    excess: tally.closing_excess,
                    ..line
                });
                let opening = lines().map(|line| Line {
                    spent: Amount::ZERO,
                    ..line
                });
                (
                    Some(shift(-unused, closing.collect())),
                    shift(span.share_left(price, now), opening.collect()),
                )
            }
            Pricing::Prorated => (
                None,
                shift(span.share_left(price, now) - unused, lines().collect()),
            ),
        };
        if closing.is_some() || opening.kind == ShiftKind::Whole {
            self.account.end_firm_price();
        }
        let invoice = self.ends_invoice.then(|| Shift {
            kind: ShiftKind::NewInvoice,
            ..Shift::default()
        });
        self.account.price = match switch.pricing {
            Pricing::Prorated => price,
            Pricing::WholeSeats => in_force + new - old,
            Pricing::Whole | Pricing::WholeLessUnused => new,
        };
        self.account.code = self
            .account
            .code
            .or(switch.new.price().map(|price| price.code));
        [closing, invoice, Some(opening)]
            .into_iter()
            .flatten()
            .for_each(|shift| self.account.push(shift));
        let oldest_open = tallies.iter().filter_map(|tally| tally.oldest_open).min();
        self.account.fold_until(oldest_open.unwrap_or(u32::MAX));
    }
}

/// Enters a change that can only lower the cost. A surplus is paid out as the transaction ends.
pub fn lower(
    txn: &mut Txn<'_>,
    subscription: &Subscription,
    mut sheet: Sheet,
    switch: &Switch<'_>,
    tallies: &[Tally],
) -> Step<()> {
    sheet.enter(switch, tallies, subscription.cycle.span(), txn.now());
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
    sheet.enter(switch, tallies, subscription.cycle.span(), txn.now());
    let Sheet {
        id, mut account, ..
    } = sheet;

    let Some(code) = account.code else {
        return save(txn, &id, account).map(|()| None);
    };
    let (money, mut settlement) = (|amount| Money { amount, code }, Settlement::nothing(code));
    let is_awaited = invoice::payment(txn, &account.invoice)? == Payment::Awaited;
    let waits =
        is_awaited && (switch.new.plan.waits_for_payment() || account.unpaid().is_positive());
    let shortfall = account.shortfall();
    if shortfall.is_positive() {
        let applied = fiat::pay_from(txn, money(shortfall), note(txn, subscription))?;
        (settlement.credit_applied, settlement.amount_due) = (applied, shortfall - applied);
        account.receive(applied);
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
    let by_wallet = (account.own_money() + settlement.credit_applied).is_positive();
    let is_paid = is_awaited
        && account.unpaid().is_zero()
        && match waits {
            true => by_wallet || account.received.is_positive(),
            false => by_wallet && account.trusted.is_zero(),
        };

    if !switch.new.plan.waits_for_payment() {
        account.make_firm();
    }
    let invoice = account.invoice.clone();
    save(txn, &id, account)?;
    if is_paid {
        payment::resolve_payment(txn, &invoice, Payment::Confirmed)?;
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
        account.receive(-amount);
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
        account.receive(fiat::pay_from(
            txn,
            Money { amount, code },
            note(txn, subscription),
        )?);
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
