//! What follows when a payment is confirmed or cancelled.

use minicbor::Encode;

use super::{adjustment, hold, invoice, issuance, lookup};
use crate::domain::{
    catalog::versions::Catalog,
    rules::command::Command,
    state::{
        grant::Phase,
        hold::HoldState,
        invoice::{Invoice, Payment},
        journal::Journal,
        receipt::Kind,
        record::Key,
        source::Source,
        stop::Step,
        txn::Txn,
        wallet::Wallet,
    },
    values::{
        ids::InvoiceId,
        note::Note,
        refusal::{Reason, Refusal},
        time::Time,
    },
};

#[derive(Clone, Debug, Encode)]
pub struct ResolvePayment {
    #[n(0)]
    pub invoice: InvoiceId,
    #[n(1)]
    pub outcome: Payment,
}

impl Command for ResolvePayment {
    type Reply = ();
    const KIND: Kind = Kind::ResolvePayment;

    fn likely_needs(&self, _: &Catalog, keys: &mut Vec<Key>) {
        keys.push(Key::Invoice(self.invoice.clone()));
    }

    fn decide(&self, txn: &mut Txn<'_>) -> Step<()> {
        resolve_payment(txn, &self.invoice, self.outcome)
    }
}

/// Confirms or cancels a payment.
fn resolve_payment(txn: &mut Txn<'_>, id: &InvoiceId, outcome: Payment) -> Step<()> {
    let invoice: Invoice = txn
        .get(id.clone())?
        .ok_or_else(|| Refusal::not_found(Reason::InvoiceNotFound, "invoice", id))?;
    invoice
        .wallets
        .iter()
        .for_each(|wallet| txn.mention(wallet));
    if invoice.payment == outcome {
        return Ok(());
    }
    invoice::check_awaited(id, invoice.payment)?;
    lookup::require_wallets(txn, &invoice.wallets)?;
    hold::require_holds(txn, &invoice.holds)?;
    // Holds come first: one released from a seat that has changed hands can add to the wallets.
    for &hold in &invoice.holds {
        match (hold::find(txn, hold)?.state, outcome) {
            (HoldState::Open, Payment::Confirmed) => {
                drop(hold::capture_hold(txn, hold, None, &Note::default())?)
            }
            (HoldState::Open, _) => drop(hold::release_hold(txn, hold)?),
            _ => {}
        }
    }
    for key in &invoice.wallets {
        let mut wallet = lookup::wallet(txn, key)?;
        match outcome {
            Payment::Confirmed => confirm_grants(&mut txn.journal, &mut wallet, id),
            _ => cancel_grants(&mut txn.journal, &mut wallet, id),
        }
        txn.put(wallet);
    }
    txn.put(Invoice {
        payment: outcome,
        ..invoice
    });
    Ok(())
}

fn confirm_grants(journal: &mut Journal, wallet: &mut Wallet, invoice: &InvoiceId) {
    for grant in wallet
        .grants
        .iter_mut()
        .filter(|grant| grant.awaits_payment && grant.invoice.as_ref() == Some(invoice))
    {
        grant.awaits_payment = false;
        grant.start_clock(journal.now());
    }
    issuance::activate_ready(journal, wallet);
}

/// Voids what waited for the payment, and the rest of a top-up that was granted ahead of it.
fn cancel_grants(journal: &mut Journal, wallet: &mut Wallet, invoice: &InvoiceId) {
    let now = journal.now();
    for index in wallet
        .grants_where(|grant| grant.invoice.as_ref() == Some(invoice) && !grant.has_ended(now))
    {
        let grant = &wallet.grants[index];
        if grant.phase == Phase::Pending && grant.awaits_payment {
            forget_unpaid(wallet, index, now);
        } else if grant.source != Source::AutoTopUp {
            continue;
        }
        adjustment::void(journal, wallet, index, &Note::default());
    }
    if let Some(top_ups) = wallet
        .top_ups
        .as_mut()
        .filter(|top_ups| top_ups.invoice.as_ref() == Some(invoice))
    {
        top_ups.cancelled = Some(now);
    }
}

/// Notes that an allowance will not be paid for, so its billing interval gives nothing more.
fn forget_unpaid(wallet: &mut Wallet, index: usize, now: Time) {
    if let Some(feed) = wallet.feed_of(index, now) {
        (feed.quota, feed.rate, feed.entitled, feed.debt) = Default::default();
    }
}
