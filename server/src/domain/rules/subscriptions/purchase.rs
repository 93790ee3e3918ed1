//! One-time packs of credits.

use minicbor::Encode;

use super::{bill, fiat};
use crate::domain::{
    catalog::plan::{Plan, Recipient},
    rules::{
        command::Command,
        credits::{invoice, issuance, lookup, payment, repayment},
    },
    state::{
        bill::{BillKind, Settlement},
        grant::Grant,
        invoice::Invoice,
        payment::Payment,
        receipt::Kind,
        source::Source,
        stop::Step,
        txn::Txn,
    },
    values::{
        amount::Amount,
        ids::{InvoiceId, PlanKey, SeatId, WalletKey},
        money::Money,
        note::{Metadata, Note},
        refusal::{Reason, Refusal, ensure},
    },
};

#[derive(Clone, Debug, Encode)]
pub struct Purchase {
    #[n(0)]
    pub plan: PlanKey,
    #[n(1)]
    pub quantity: u32,
    #[n(2)]
    pub metadata: Metadata,
    #[n(3)]
    pub invoice: Option<InvoiceId>,
    #[n(4)]
    pub seat: Option<SeatId>,
}

impl Command for Purchase {
    type Reply = Vec<Grant>;
    const KIND: Kind = Kind::Purchase;

    fn decide(&self, txn: &mut Txn<'_>) -> Step<Vec<Grant>> {
        purchase(txn, self)
    }
}

fn purchase(txn: &mut Txn<'_>, purchase: &Purchase) -> Step<Vec<Grant>> {
    let plan = txn.terms.catalog.plan(&purchase.plan)?;
    if plan.interval.is_some() {
        return Err(Refusal::new(
            Reason::PlanKindMismatch,
            format!("plan {:?} is recurring: use CreateSubscription", plan.key),
        )
        .into());
    }
    txn.terms.check_on_sale(plan)?;
    let invoice = purchase
        .invoice
        .clone()
        .or_else(|| plan.waits_for_payment().then(|| invoice::open(txn)));
    if let Some(price) = plan.price {
        ask(
            txn,
            purchase,
            plan,
            price.with(price.amount.times(purchase.quantity)),
            invoice.clone(),
        )?;
    }
    let is_paid = invoice
        .as_ref()
        .map(|invoice| invoice::payment(txn, invoice))
        .transpose()?
        == Some(Payment::Confirmed);
    // A pack of one benefit without a cost of its own costs the pack's price.
    let price = plan
        .price
        .filter(|_| plan.benefits.len() == 1)
        .map(|price| price.with(price.amount.times(purchase.quantity)));
    let mut grants = Vec::new();
    for benefit in plan
        .benefits
        .iter()
        .filter(|benefit| benefit.amount.is_positive())
    {
        let seat = purchase
            .seat
            .clone()
            .filter(|_| benefit.recipient == Recipient::Seat);
        ensure(
            seat.is_some() || benefit.recipient != Recipient::Seat,
            "seat_id",
            "is required: the pack has a benefit for a seat",
        )?;
        let amount = benefit.amount.times(purchase.quantity);
        let cost = benefit.cost_of(amount).or(price);
        ensure(
            amount.max(cost.map_or(Amount::ZERO, |cost| cost.amount)) < Amount::LIMIT,
            "quantity",
            "times the pack's amount and cost must be below 10^15",
        )?;

        let mut wallet = lookup::wallet_or_new(
            txn,
            &WalletKey {
                currency: benefit.currency.clone(),
                seat,
            },
        )?;
        wallet.check_grant_count()?;
        let mut grant = issuance::draft(txn, &wallet, Source::Purchase, amount);
        grant.awaits_payment = benefit.on_payment && !is_paid;
        grant.invoice.clone_from(&invoice);
        grant.lifetime = wallet.grant_term(
            benefit.policy.as_deref(),
            txn.terms.currency(&benefit.currency)?,
            |policy| policy.expiry,
        );
        grant.note.metadata.clone_from(&purchase.metadata);
        grant.set_cost(cost);
        let index = issuance::issue(txn, &mut wallet, grant, None)?;
        repayment::repay_from_arrivals(txn, &mut wallet)?;
        grants.push(wallet.grants[index].clone());
        txn.put(wallet);
    }
    Ok(grants)
}

/// Bills a purchase, on an invoice of its own if it has none.
fn ask(
    txn: &mut Txn<'_>,
    purchase: &Purchase,
    plan: &Plan,
    price: Money,
    id: Option<InvoiceId>,
) -> Step<()> {
    let known = purchase
        .invoice
        .clone()
        .map(|id| txn.get::<Invoice>(id))
        .transpose()?
        .flatten();
    let id = id.unwrap_or_else(|| invoice::open(txn));
    // The money that confirmed it was for another purchase alone.
    if let Some(known) = known.as_ref().filter(|known| known.is_self_paid) {
        invoice::check_awaited(&id, known.payment)?;
    }
    let mut applied = Amount::ZERO;
    if plan.apply_balance && invoice::payment(txn, &id)? == Payment::Awaited {
        let note = Note {
            metadata: purchase.metadata.clone(),
            ..Note::default()
        };
        applied = fiat::hold_for(txn, price, &id, note)?.map_or(applied, |hold| hold.amount);
    }
    // An invoice that is known already has more to be paid for.
    if applied.is_positive() && applied == price.amount && known.is_none() {
        payment::resolve_payment(txn, &id, Payment::Confirmed)?;
        txn.edit(
            id.clone(),
            || Invoice::new(id.clone()),
            |invoice| invoice.is_self_paid = true,
        )?;
    }
    let draft = bill::Draft {
        invoice: id,
        kind: BillKind::Pack,
        plan: plan.key.clone(),
        subscription: None,
        settlement: Settlement::of_price(price, applied),
        metadata: purchase.metadata.clone(),
    };
    bill::issue(
        txn,
        draft,
        plan.waits_for_payment() || applied.is_positive(),
    )
}
