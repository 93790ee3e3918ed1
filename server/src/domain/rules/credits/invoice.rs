//! Opening invoices, and noting what waits for them.

use crate::domain::{
    state::{
        hold::Hold,
        invoice::{Invoice, Payment},
        stop::Step,
        txn::Txn,
    },
    values::{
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

/// Notes that a wallet has a grant under the invoice, which must be open if the grant `waits`.
pub fn link_wallet(txn: &mut Txn<'_>, id: &InvoiceId, wallet: &WalletKey, waits: bool) -> Step<()> {
    if waits {
        check_awaited(id, payment(txn, id)?)?;
    }
    txn.edit(
        id.clone(),
        || Invoice::new(id.clone()),
        |invoice| {
            invoice.wallets.insert(wallet.clone());
        },
    )
}

pub fn link_hold(txn: &mut Txn<'_>, id: &InvoiceId, hold: &Hold) -> Step<()> {
    link_wallet(txn, id, &hold.wallet, true)?;
    txn.edit(
        id.clone(),
        || Invoice::new(id.clone()),
        |invoice| invoice.holds.push(hold.id),
    )
}
