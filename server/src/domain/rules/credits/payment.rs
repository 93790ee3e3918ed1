//! What follows when a payment is confirmed or cancelled.

use minicbor::Encode;

use super::{adjustment, hold, hold::CaptureHold, invoice, issuance, lookup, slot};
use crate::domain::{
    catalog::versions::Catalog,
    rules::command::Command,
    state::{
        bill::Bill,
        grant::{Grant, Phase},
        hold::HoldState,
        invoice::Invoice,
        journal::Journal,
        payment::Payment,
        receipt::Kind,
        record::Key,
        source::Source,
        stop::Step,
        txn::Txn,
        wallet::Wallet,
    },
    values::{
        ids::{GrantId, InvoiceId},
        note::Note,
        refusal::{Reason, Refusal},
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
pub fn resolve_payment(txn: &mut Txn<'_>, id: &InvoiceId, outcome: Payment) -> Step<()> {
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
            (HoldState::Open, Payment::Confirmed) => drop(hold::capture_hold(
                txn,
                &CaptureHold {
                    id: hold,
                    amount: None,
                    note: Note::default(),
                    allow_partial: false,
                },
            )?),
            (HoldState::Open, _) => drop(hold::release_hold(txn, hold)?),
            _ => {}
        }
    }
    let mut invoice = txn.get(id.clone())?.unwrap_or(invoice);
    let (shelved, account) = (
        std::mem::take(&mut invoice.shelved),
        invoice.account_id().cloned(),
    );
    (invoice.payment, invoice.resolved) = (outcome, Some(txn.now()));
    txn.require(invoice.bills.iter().copied().map(Key::Bill))?;
    for id in std::mem::take(&mut invoice.bills) {
        if let Some(bill) = txn.get(id)? {
            txn.put(Bill {
                payment: outcome,
                ..bill
            });
        }
    }
    txn.put(invoice.clone());
    if outcome == Payment::Confirmed {
        shelved
            .into_iter()
            .try_for_each(|grant| give_shelved(txn, grant))?;
    } else {
        invoice
            .advanced
            .iter()
            .try_for_each(|&grant| undo_advance(txn, grant))?;
    }
    for key in &invoice.wallets {
        let mut wallet = lookup::wallet(txn, key)?;
        match outcome {
            Payment::Confirmed => confirm_grants(&mut txn.journal, &mut wallet, id),
            _ => cancel_grants(txn, &mut wallet, id)?,
        }
        txn.put(wallet);
    }
    account.iter().try_for_each(|account| {
        invoice::edit_account(txn, account, |account| {
            if account.invoice == *id {
                account.resolve(outcome);
            } else {
                account.resolve_other(invoice.trusted, invoice.own, outcome);
            }
        })
    })
}

fn give_shelved(txn: &mut Txn<'_>, mut grant: Grant) -> Step<()> {
    lookup::follow_pauses(txn, &mut grant)?;
    let slot = grant.slot();
    let key = slot::holder(txn, &lookup::wallet(txn, &grant.wallet)?, slot)?;
    let mut wallet = lookup::planned_wallet(txn, &key)?;
    (grant.id, grant.wallet, grant.awaits_payment) = (txn.journal.head.next_id(), key, false);
    grant.tie_to(slot);
    if !grant.is_paused() {
        grant.start_clock(txn.now());
    }
    issuance::issue(txn, &mut wallet, grant, None)?;
    txn.put(wallet);
    Ok(())
}

/// Undoes a top-up that was granted ahead of its payment. If it is spent, its wallet no longer has it.
fn undo_advance(txn: &mut Txn<'_>, id: GrantId) -> Step<()> {
    let Some(grant) = txn.get::<Grant>(id)? else {
        return Ok(());
    };
    let mut wallet = lookup::wallet(txn, &grant.wallet)?;
    let index = lookup::recall(txn, &mut wallet, id)?;
    let grant = &mut wallet.grants[index];
    if grant.phase == Phase::Transferred {
        // Its held credits follow the slot if they are released.
        grant.phase = Phase::Voided;
    }
    adjustment::undo(txn, &mut wallet, index, &Note::default())?;
    let holder = slot::holder(txn, &wallet, wallet.grants[index].slot())?;
    slot::visit(txn, &mut wallet, &holder, |txn, holder| {
        holder.top_ups.get_or_insert_default().cancelled = Some(txn.now());
        Ok(())
    })?;
    txn.put(wallet);
    Ok(())
}

fn confirm_grants(journal: &mut Journal, wallet: &mut Wallet, invoice: &InvoiceId) {
    for grant in wallet
        .grants
        .iter_mut()
        .filter(|grant| grant.awaits_payment && grant.invoice.as_ref() == Some(invoice))
    {
        grant.awaits_payment = false;
        if !grant.is_paused() {
            grant.start_clock(journal.now());
        }
    }
    issuance::activate_ready(journal, wallet);
}

/// Voids what waited for the payment, and the rest of a top-up that was granted ahead of it.
fn cancel_grants(txn: &mut Txn<'_>, wallet: &mut Wallet, invoice: &InvoiceId) -> Step<()> {
    let now = txn.now();
    for index in wallet.grants_where(|grant| {
        grant.invoice.as_ref() == Some(invoice)
            && !grant.has_ended(now)
            && (grant.awaits_payment || grant.source == Source::AutoTopUp)
    }) {
        adjustment::undo(txn, wallet, index, &Note::default())?;
    }
    if let Some(top_ups) = wallet
        .top_ups
        .as_mut()
        .filter(|top_ups| top_ups.invoice.as_ref() == Some(invoice))
    {
        top_ups.cancelled = Some(now);
    }
    Ok(())
}
