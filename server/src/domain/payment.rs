//! Invoices, and what waits for their payment.

use std::collections::BTreeSet;

use minicbor::{Decode, Encode};

use super::{
    book::Step,
    grant::{Phase, Source},
    hold::{Hold, HoldState},
    ids::{HoldId, InvoiceId, InvoiceNumber, TextId, WalletKey},
    note::Note,
    refusal::{Reason, Refusal},
    txn::Txn,
    wallet::Wallet,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cbor(index_only)]
pub enum Payment {
    #[n(0)]
    Awaited,
    #[n(1)]
    Confirmed,
    #[n(2)]
    Cancelled,
}

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Invoice {
    #[n(0)]
    pub id: InvoiceId,
    #[n(1)]
    payment: Payment,
    /// The wallets with a grant or a hold that names the invoice.
    #[n(2)]
    wallets: BTreeSet<WalletKey>,
    #[n(3)]
    holds: Vec<HoldId>,
}

impl Invoice {
    fn new(id: InvoiceId) -> Self {
        Self {
            id,
            payment: Payment::Awaited,
            wallets: BTreeSet::new(),
            holds: Vec::new(),
        }
    }
}

fn check_awaited(id: &InvoiceId, payment: Payment) -> Result<(), Refusal> {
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

impl Txn<'_> {
    /// Opens an invoice with an id of the server's making.
    pub(super) fn open_invoice(&mut self) -> InvoiceId {
        let number: InvoiceNumber = self.head.next_id();
        let id = InvoiceId::trusted(&self.print(number));
        self.put(Invoice::new(id.clone()));
        id
    }

    pub(super) fn payment(&self, id: &InvoiceId) -> Step<Payment> {
        Ok(self
            .peek::<Invoice>(id.clone())?
            .map_or(Payment::Awaited, |invoice| invoice.payment))
    }

    /// Notes that a wallet has a grant under the invoice, which must be open if the grant `waits`.
    pub(super) fn link_wallet(
        &mut self,
        id: &InvoiceId,
        wallet: &WalletKey,
        waits: bool,
    ) -> Step<()> {
        if waits {
            check_awaited(id, self.payment(id)?)?;
        }
        self.edit(
            id.clone(),
            || Invoice::new(id.clone()),
            |invoice| {
                invoice.wallets.insert(wallet.clone());
            },
        )
    }

    pub(super) fn link_hold(&mut self, id: &InvoiceId, hold: &Hold) -> Step<()> {
        self.link_wallet(id, &hold.wallet, true)?;
        self.edit(
            id.clone(),
            || Invoice::new(id.clone()),
            |invoice| invoice.holds.push(hold.id),
        )
    }

    /// Confirms or cancels a payment.
    pub(super) fn resolve_payment(&mut self, id: &InvoiceId, outcome: Payment) -> Step<()> {
        let invoice: Invoice = self
            .get(id.clone())?
            .ok_or_else(|| Refusal::not_found(Reason::InvoiceNotFound, "invoice", id))?;
        invoice
            .wallets
            .iter()
            .for_each(|wallet| self.mention(wallet));
        if invoice.payment == outcome {
            return Ok(());
        }
        check_awaited(id, invoice.payment)?;
        self.require_wallets(&invoice.wallets)?;
        self.require_holds(&invoice.holds)?;
        // Holds come first: one released from a seat that has changed hands can add to the wallets.
        for &hold in &invoice.holds {
            match (self.hold(hold)?.state, outcome) {
                (HoldState::Open, Payment::Confirmed) => {
                    drop(self.capture_hold(hold, None, &Note::default())?)
                }
                (HoldState::Open, _) => drop(self.release_hold(hold)?),
                _ => {}
            }
        }
        for key in &invoice.wallets {
            let mut wallet = self.wallet(key)?;
            match outcome {
                Payment::Confirmed => self.confirm_grants(&mut wallet, id),
                _ => self.cancel_grants(&mut wallet, id),
            }
            self.put(wallet);
        }
        self.put(Invoice {
            payment: outcome,
            ..invoice
        });
        Ok(())
    }

    fn confirm_grants(&mut self, wallet: &mut Wallet, invoice: &InvoiceId) {
        for grant in wallet
            .grants
            .iter_mut()
            .filter(|grant| grant.awaits_payment && grant.invoice.as_ref() == Some(invoice))
        {
            grant.awaits_payment = false;
            grant.start_clock(self.now);
        }
        self.activate_ready(wallet);
    }

    /// Voids what waited for the payment, and the rest of a top-up that was granted ahead of it.
    fn cancel_grants(&mut self, wallet: &mut Wallet, invoice: &InvoiceId) {
        let now = self.now;
        for index in wallet
            .grants_where(|grant| grant.invoice.as_ref() == Some(invoice) && !grant.has_ended(now))
        {
            let grant = &wallet.grants[index];
            if grant.phase == Phase::Pending && grant.awaits_payment {
                wallet.forget_unpaid(index, now);
            } else if grant.source != Source::AutoTopUp {
                continue;
            }
            self.void(wallet, index, &Note::default());
        }
        if let Some(top_ups) = wallet
            .top_ups
            .as_mut()
            .filter(|top_ups| top_ups.invoice.as_ref() == Some(invoice))
        {
            top_ups.cancelled = Some(now);
        }
    }
}
