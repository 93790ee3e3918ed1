//! Writing down and announcing what has been asked for.

use crate::domain::{
    catalog::currency::Currency,
    rules::credits::invoice,
    state::{
        bill::{Bill, BillKind, Settlement},
        invoice::Invoice,
        payment::Payment,
        stop::Step,
        subscription::Subscription,
        txn::Txn,
    },
    values::{
        ids::{InvoiceId, PlanKey, SubscriptionId, WalletKey},
        note::Metadata,
        time::Span,
    },
};

pub struct Draft {
    pub invoice: InvoiceId,
    pub kind: BillKind,
    pub plan: PlanKey,
    pub subscription: Option<(SubscriptionId, Span)>,
    pub settlement: Settlement,
    pub metadata: Metadata,
}

impl Draft {
    pub fn of_subscription(
        subscription: &Subscription,
        kind: BillKind,
        invoice: InvoiceId,
        settlement: Settlement,
    ) -> Self {
        Self {
            invoice,
            kind,
            plan: subscription.in_force().0.key.clone(),
            subscription: Some((subscription.id, subscription.period)),
            settlement,
            metadata: subscription.metadata.clone(),
        }
    }
}

/// The bill follows its invoice, unless nothing is due and nothing of it `waits` for that.
pub fn issue(txn: &mut Txn<'_>, draft: Draft, waits: bool) -> Step<()> {
    let Draft {
        invoice,
        kind,
        plan,
        subscription,
        settlement,
        metadata,
    } = draft;
    let payment = match waits || settlement.amount_due.is_positive() {
        true => invoice::payment(txn, &invoice)?,
        false => Payment::Confirmed,
    };
    let bill = Bill {
        id: txn.journal.head.next_id(),
        invoice,
        kind,
        plan,
        subscription,
        settlement,
        payment,
        created: txn.now(),
    };
    if payment == Payment::Awaited {
        let id = &bill.invoice;
        txn.edit(
            id.clone(),
            || Invoice::new(id.clone()),
            |invoice| invoice.bills.push(bill.id),
        )?;
    }
    let wallet = WalletKey::shared(Currency::for_money(settlement.code, txn.now()).key);
    txn.journal.announce(wallet, bill.clone(), metadata);
    txn.put(bill);
    Ok(())
}
