//! What the laws say of a customer's stored state.

use crate::domain::{
    catalog::policy::OverageBehavior,
    state::{
        book::Book,
        grant::{Grant, Phase},
        hold::{Hold, HoldState},
        invoice::Invoice,
        ledger::total,
        lot::OpenLot,
        payment::Payment,
        record::Key,
        roster::Roster,
        slot::Former,
        stop::Step,
        subscription::Subscription,
        wallet::Wallet,
    },
    values::{
        amount::Amount,
        ids::SubscriptionId,
        refusal::{Reason, Refusal},
    },
};

fn check(is_sound: bool, fault: impl FnOnce() -> String) -> Step<()> {
    match is_sound {
        true => Ok(()),
        false => Err(Refusal::new(Reason::Internal, fault()).into()),
    }
}

/// Refuses with the first fault. `wallets` are all that the customer has.
pub fn audit(book: &Book, wallets: &[Wallet]) -> Step<()> {
    let subscriptions = || book.head.subscriptions.iter().map(|&(id, _)| id);
    let holds = wallets
        .iter()
        .flat_map(|wallet| &wallet.holds)
        .map(|&(id, _)| Key::Hold(id));
    let grants = || wallets.iter().flat_map(|wallet| &wallet.grants);
    let rosters = grants()
        .filter_map(Grant::slot)
        .map(|slot| Key::Roster(slot.subscription));
    let invoices = grants()
        .filter(|grant| is_waiting(grant))
        .filter_map(|grant| grant.invoice.clone());
    book.require(
        holds
            .chain(rosters)
            .chain(invoices.map(Key::Invoice))
            .chain(subscriptions().map(Key::Subscription)),
    )?;
    for wallet in wallets {
        audit_holds(book, wallet)?;
        audit_grants(book, wallet)?;
        audit_terms(wallet)?;
        audit_left(wallet, wallets)?;
    }
    subscriptions().try_for_each(|id| audit_account(book, id))
}

fn is_waiting(grant: &Grant) -> bool {
    grant.awaits_payment && grant.phase == Phase::Pending
}

/// What is reserved belongs to the open holds.
fn audit_holds(book: &Book, wallet: &Wallet) -> Step<()> {
    let (mut reserved, mut overage, mut overflow) = (Amount::ZERO, Amount::ZERO, Amount::ZERO);
    for &(id, _) in &wallet.holds {
        if let Some(hold) = book
            .get::<Hold>(id)?
            .filter(|hold| hold.state == HoldState::Open)
        {
            (reserved, overage) = (reserved + total(&hold.grants), overage + hold.overage);
            overflow += hold.overflowed();
        }
    }
    check(
        (reserved, overage, overflow)
            == (
                wallet.balance.reserved,
                wallet.balance.overage_reserved,
                wallet.overflow_reserved,
            ),
        || {
            format!(
                "the open holds of the {} do not add up to what it has reserved",
                wallet.key
            )
        },
    )
}

/// What is paid for has arrived, and a former holder has nothing.
fn audit_grants(book: &Book, wallet: &Wallet) -> Step<()> {
    for grant in wallet
        .grants
        .iter()
        .filter(|grant| grant.remaining.is_positive())
    {
        if let Some(id) = grant.invoice.as_ref().filter(|_| is_waiting(grant)) {
            let payment = book
                .get::<Invoice>(id.clone())?
                .map(|invoice| invoice.payment);
            check(payment == Some(Payment::Awaited), || {
                format!(
                    "a grant of the {} waits for invoice {id:?}, which is not open",
                    wallet.key
                )
            })?;
        }
        if let Some(slot) = grant.slot() {
            let owner = book
                .get::<Roster>(slot.subscription)?
                .map(|roster| roster.owner(slot.number));
            check(owner == wallet.key.seat, || {
                format!(
                    "the {} has credits of a seat that it does not hold",
                    wallet.key
                )
            })?;
        }
    }
    Ok(())
}

/// Overage can end on its terms, and a meter has not been paid twice for a unit.
fn audit_terms(wallet: &Wallet) -> Step<()> {
    let lacks_price = |lot: &OpenLot| {
        lot.terms.behavior == Some(OverageBehavior::Bill) && lot.terms.price.is_none()
    };
    check(!wallet.lots.iter().any(lacks_price), || {
        format!("the {} has overage to bill that has no price", wallet.key)
    })?;
    for counter in &wallet.counters {
        let paid: Amount = counter.paid.iter().map(|paid| paid.amount).sum();
        let units: Amount = counter.layers.iter().map(|layer| layer.units).sum();
        check(
            paid <= counter.rated && (counter.layers.is_empty() || units == counter.units),
            || {
                format!(
                    "meter {:?} of the {} has been paid for other units than it has",
                    counter.meter, wallet.key
                )
            },
        )?;
    }
    Ok(())
}

/// What a former holder has left open counts for the slot.
fn audit_left(wallet: &Wallet, wallets: &[Wallet]) -> Step<()> {
    let lots = wallet
        .lots
        .iter()
        .filter(|lot| lot.is_left)
        .filter_map(|lot| lot.terms.slot);
    for slot in lots.chain(wallet.left_holds.iter().map(|hold| hold.slot)) {
        let former = Former {
            slot,
            wallet: wallet.key.clone(),
        };
        check(
            wallets
                .iter()
                .any(|holder| holder.formers.contains(&former)),
            || {
                format!(
                    "the {} has holds or overage of a seat whose holder does not count them",
                    wallet.key
                )
            },
        )?;
    }
    Ok(())
}

/// The interval's cost has been asked for, and no more was paid out than received.
fn audit_account(book: &Book, id: SubscriptionId) -> Step<()> {
    let name = book.customer.tag().print(id);
    let subscription = book.get::<Subscription>(id)?;
    check(subscription.is_some_and(Subscription::is_live), || {
        format!("subscription {name} is missing or has ended")
    })?;
    let Some(subscription) = subscription.filter(|subscription| subscription.old_billing.is_none())
    else {
        return Ok(());
    };
    let Some(invoice) = &subscription.invoice else {
        return Ok(());
    };
    let holder = subscription
        .account
        .clone()
        .map(|id| book.get::<Invoice>(id))
        .transpose()?
        .flatten();
    let account = holder
        .and_then(|holder| holder.account.as_deref())
        .filter(|account| account.invoice == *invoice);
    let Some(account) = account else {
        return check(false, || {
            format!("subscription {name} has no account for its interval")
        });
    };
    let payment = book
        .get::<Invoice>(invoice.clone())?
        .map(|invoice| invoice.payment);
    let follows_invoice = account.is_cancelled == (payment == Some(Payment::Cancelled))
        && (account.unpaid().is_zero() || payment == Some(Payment::Awaited));
    check(follows_invoice, || {
        format!("the account of subscription {name} does not match its invoice")
    })?;
    check(
        account.is_cancelled
            || (account.asked() >= account.cost() && account.received >= Amount::ZERO),
        || {
            format!(
                "the interval of subscription {name} costs {}, but {} was asked for and {} is left of what was received",
                account.cost(),
                account.asked(),
                account.received
            )
        },
    )
}
