//! Opening invoices, and noting what waits for them.

use crate::domain::{
    state::{
        account::IntervalAccount, grant::Grant, hold::Hold, invoice::Invoice, payment::Payment,
        source::Source, stop::Step, txn::Txn,
    },
    values::{
        amount::Amount,
        ids::{InvoiceId, InvoiceNumber, TextId, WalletKey},
        refusal::{Reason, Refusal},
    },
};

pub fn check_awaited(id: &InvoiceId, payment: Payment) -> Result<(), Refusal> {
    match payment {
        Payment::Awaited => Ok(()),
        Payment::Confirmed => Err(Refusal::new(
            Reason::InvoiceConfirmed,
            format!("the payment of invoice {id:?} was already confirmed"),
        )),
        Payment::Cancelled => Err(Refusal::new(
            Reason::InvoiceCancelled,
            format!("the payment of invoice {id:?} was cancelled"),
        )),
    }
}

/// Opens an invoice with an id of the server's making.
pub fn open(txn: &mut Txn<'_>) -> InvoiceId {
    let number: InvoiceNumber = txn.journal.head.next_id();
    let id = InvoiceId::trusted(&txn.print(number));
    txn.put(Invoice::new(id.clone()));
    id
}

pub fn payment(txn: &Txn<'_>, id: &InvoiceId) -> Step<Payment> {
    Ok(txn
        .peek::<Invoice>(id.clone())?
        .map_or(Payment::Awaited, |invoice| invoice.payment))
}

/// Notes that a wallet has something under the invoice, which must be open if that `waits`.
fn link(
    txn: &mut Txn<'_>,
    id: &InvoiceId,
    wallet: &WalletKey,
    waits: bool,
    more: impl FnOnce(&mut Invoice),
) -> Step<()> {
    if waits {
        check_awaited(id, payment(txn, id)?)?;
    }
    txn.edit(
        id.clone(),
        || Invoice::new(id.clone()),
        |invoice| {
            invoice.wallets.insert(wallet.clone());
            more(invoice);
        },
    )
}

pub fn link_grant(txn: &mut Txn<'_>, grant: &Grant, waits: bool) -> Step<()> {
    let is_advanced =
        grant.source == Source::AutoTopUp && !grant.awaits_payment && !grant.wallet.is_vacant();
    grant.invoice.iter().try_for_each(|id| {
        link(txn, id, &grant.wallet, waits, |invoice| {
            invoice.advanced.extend(is_advanced.then_some(grant.id))
        })
    })
}

pub fn link_hold(txn: &mut Txn<'_>, id: &InvoiceId, hold: &Hold) -> Step<()> {
    link(txn, id, &hold.wallet, true, |invoice| {
        invoice.holds.push(hold.id)
    })
}

/// Keeps an unpaid allowance with its invoice. The parts of one benefit are kept as one.
pub fn shelve(txn: &mut Txn<'_>, grant: Grant) -> Step<()> {
    let stream = |grant: &Grant| grant.allowance.as_ref().map(|allowance| allowance.stream);
    let is_alike = |other: &&mut Grant| {
        (stream(other), other.slot(), &other.wallet)
            == (stream(&grant), grant.slot(), &grant.wallet)
            && other.amount + grant.remaining < Amount::LIMIT
    };
    grant.invoice.iter().try_for_each(|id| {
        link(txn, id, &grant.wallet, false, |invoice| {
            match invoice.shelved.iter_mut().find(is_alike) {
                Some(other) => drop(other.grow(grant.rest())),
                None => invoice.shelved.push(grant.clone()),
            }
        })
    })
}

/// Changes the account that an invoice holds. A surplus is paid out as the transaction ends.
pub fn edit_account(
    txn: &mut Txn<'_>,
    id: &InvoiceId,
    change: impl FnOnce(&mut IntervalAccount),
) -> Step<()> {
    txn.unsettled.insert(id.clone());
    txn.edit(
        id.clone(),
        || Invoice::new(id.clone()),
        |invoice| invoice.account.as_deref_mut().map_or((), change),
    )
}
