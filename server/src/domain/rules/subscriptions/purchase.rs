//! One-time packs of credits.

use minicbor::Encode;

use crate::domain::{
    catalog::plan::Recipient,
    rules::{
        command::Command,
        credits::{invoice, issuance, lookup, repayment},
    },
    state::{grant::Grant, payment::Payment, receipt::Kind, source::Source, stop::Step, txn::Txn},
    values::{
        amount::Amount,
        ids::{InvoiceId, PlanKey, SeatId, WalletKey},
        note::Metadata,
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
        let index = issuance::issue(txn, &mut wallet, grant, false)?;
        repayment::repay_from_arrivals(txn, &mut wallet)?;
        grants.push(wallet.grants[index].clone());
        txn.put(wallet);
    }
    Ok(grants)
}
