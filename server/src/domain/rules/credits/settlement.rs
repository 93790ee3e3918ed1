//! How overage ends: forgiven, billed or carried, with a period or by hand.

use minicbor::Encode;

use super::{lookup, overage, slot};
use crate::domain::{
    catalog::{policy::OverageBehavior, versions::Catalog},
    rules::command::Command,
    state::{
        charge::OverageCharge,
        ledger::{Account, Cause, EntryType},
        lot::{Closing, Fate, OpenLot},
        receipt::Kind,
        record::Key,
        stop::Step,
        txn::Txn,
        wallet::Wallet,
    },
    values::{
        amount::{Amount, Precision},
        ids::{ChargeId, InvoiceId, WalletKey},
        money::Money,
        refusal::{Reason, Refusal, ensure},
    },
};

#[derive(Clone, Debug, Encode)]
pub struct SettleOverage {
    #[n(0)]
    pub key: WalletKey,
    #[n(1)]
    pub behavior: Option<OverageBehavior>,
}

impl Command for SettleOverage {
    type Reply = Vec<OverageCharge>;
    const KIND: Kind = Kind::SettleOverage;

    fn likely_needs(&self, _: &Catalog, keys: &mut Vec<Key>) {
        keys.push(Key::Wallet(self.key.clone()));
    }

    fn decide(&self, txn: &mut Txn<'_>) -> Step<Vec<OverageCharge>> {
        settle_overage(txn, &self.key, self.behavior)
    }
}

#[derive(Clone, Debug, Encode)]
pub struct MarkInvoiced {
    #[n(0)]
    pub id: ChargeId,
    #[n(1)]
    pub invoice: Option<InvoiceId>,
}

impl Command for MarkInvoiced {
    type Reply = OverageCharge;
    const KIND: Kind = Kind::MarkInvoiced;

    fn decide(&self, txn: &mut Txn<'_>) -> Step<OverageCharge> {
        mark_invoiced(txn, self.id, self.invoice.as_ref())
    }
}

/// Ends the lots whose time is up: all of them if the wallet's subscription period ends now.
pub fn end_due(txn: &mut Txn<'_>, wallet: &mut Wallet) -> Step<()> {
    let now = txn.now();
    if wallet.period.subscription.is_some() && wallet.period.has_ended(now) {
        close(txn, wallet, Closing::PeriodEnd)?;
    }
    end_overdue(txn, wallet)
}

/// Ends the lots whose own period is over.
pub fn end_overdue(txn: &mut Txn<'_>, wallet: &mut Wallet) -> Step<()> {
    let now = txn.now();
    end_lots(txn, wallet, |lot| lot.terms.is_overdue(now))
}

/// Ends the lots of a wallet, and those that former holders have left of its slots. A paused
/// subscription's wait for their own period's end.
pub fn close(txn: &mut Txn<'_>, wallet: &mut Wallet, closing: Closing) -> Step<()> {
    if wallet.may_be_redone() {
        let (missed, number) = (
            wallet.missed.get_or_insert_default(),
            txn.journal.head.next_number(),
        );
        missed.closings.push((number, closing));
        let paused = wallet.feeds.iter().filter(|feed| feed.is_paused);
        missed
            .spared
            .extend(paused.map(|feed| (number, feed.stream.subscription)));
    }
    let ends = |lot: &OpenLot| !lot.terms.is_paused && closing.ends(&lot.terms);
    for former in wallet.formers.clone() {
        let is_due = |lot: &OpenLot| lot.terms.slot == Some(former.slot);
        slot::visit(txn, wallet, &former.wallet, |txn, wallet| {
            end_lots(txn, wallet, |lot| is_due(lot) && ends(lot))
        })?;
    }
    end_lots(txn, wallet, |lot| !lot.is_left && ends(lot))
}

/// Ends each of the chosen lots on its own terms.
pub fn end_lots(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    chosen: impl Fn(&OpenLot) -> bool,
) -> Step<()> {
    end_lots_for_charges(txn, wallet, chosen).map(drop)
}

pub fn end_lots_for_charges(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    chosen: impl Fn(&OpenLot) -> bool,
) -> Step<Vec<OverageCharge>> {
    settle(
        txn,
        wallet,
        |lot| lot.terms.behavior.filter(|_| chosen(lot)),
        None,
    )
}

fn settle_overage(
    txn: &mut Txn<'_>,
    key: &WalletKey,
    chosen: Option<OverageBehavior>,
) -> Step<Vec<OverageCharge>> {
    let mut wallet = lookup::wallet(txn, key)?;
    let today = overage::terms(txn.terms, &wallet)?;
    let default = today.behavior.unwrap_or(OverageBehavior::Forgive);
    let ends = |behavior: &OverageBehavior| {
        matches!(behavior, OverageBehavior::Bill | OverageBehavior::Forgive)
    };
    ensure(
        ends(&chosen.unwrap_or(default)),
        "behavior",
        "must be OVERAGE_BEHAVIOR_BILL or OVERAGE_BEHAVIOR_FORGIVE",
    )?;
    let behavior = |lot: &OpenLot| chosen.or(lot.terms.behavior).or(Some(default)).filter(ends);
    let charges = settle(txn, &mut wallet, behavior, today.price)?;
    if charges
        .iter()
        .any(|charge| charge.total.amount >= Amount::TOTAL_LIMIT)
    {
        let message =
            format!("the overage of the {key} would cost 10^18 or more at its unit_price");
        return Err(Refusal::new(Reason::LimitExceeded, message).into());
    }
    txn.put(wallet);
    Ok(charges)
}

/// Ends each lot as `behavior` says, with one charge for each price. `price` is for lots without one.
fn settle(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    behavior: impl Fn(&OpenLot) -> Option<OverageBehavior>,
    price: Option<Money>,
) -> Step<Vec<OverageCharge>> {
    let (all, mut charges, mut cause) = (wallet.balance.overage, Vec::new(), Cause::default());
    let Some(first) = wallet.lots.iter().find(|lot| behavior(lot).is_some()) else {
        return Ok(charges);
    };
    if let Some(id) = first.terms.subscription.or(wallet.period.subscription) {
        (cause.note.metadata, cause.subscription) =
            (lookup::subscription(txn, id)?.metadata, Some(id));
    }
    let is_forgiven = |lot: &OpenLot| behavior(lot) == Some(OverageBehavior::Forgive);
    let forgiven = overage::close_lots(txn, wallet, is_forgiven, all, Fate::Forgiven)?;
    let route = (
        EntryType::OverageForgiven,
        Account::Overage,
        Account::Outside,
    );
    txn.journal
        .post(wallet, route, forgiven, Vec::new(), &cause);

    let is_billed = |lot: &OpenLot| behavior(lot) == Some(OverageBehavior::Bill);
    while let Some(lot) = wallet.lots.iter().find(|lot| is_billed(lot)) {
        let unit_price = lot.terms.price.or(price).ok_or_else(|| {
            let message = format!(
                "billing needs an overage unit_price in the policy of the {}",
                wallet.key
            );
            Refusal::new(Reason::UnitPriceMissing, message)
        })?;
        let is_priced =
            |lot: &OpenLot| is_billed(lot) && lot.terms.price.or(price) == Some(unit_price);
        // Overage that came back may be worth more than one charge can be.
        let most = match lot.terms.price {
            Some(_) => overage::ceiling(Some(unit_price), Precision::WHOLE),
            None => all,
        };
        let credits = overage::close_lots(txn, wallet, is_priced, most, Fate::Billed)?;
        charges.push(bill(txn, wallet, credits, unit_price, cause.clone()));
    }

    let mut carried = Amount::ZERO;
    for lot in &mut wallet.lots {
        if let Some(behavior) = behavior(lot) {
            (lot.repay, lot.terms.end) = (behavior == OverageBehavior::CarryAndRepay, None);
            carried += lot.outstanding;
        }
    }
    let route = (
        EntryType::OverageCarried,
        Account::Overage,
        Account::Overage,
    );
    txn.journal.post(wallet, route, carried, Vec::new(), &cause);
    Ok(charges)
}

fn bill(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    credits: Amount,
    unit_price: Money,
    mut cause: Cause,
) -> OverageCharge {
    let charge = OverageCharge {
        id: txn.journal.head.next_id(),
        wallet: wallet.key.clone(),
        credits,
        unit_price,
        total: unit_price.for_credits(credits),
        created: txn.now(),
        invoiced: false,
        invoice: None,
    };
    cause.note.reference = txn.print(charge.id);
    let route = (EntryType::OverageBilled, Account::Overage, Account::Outside);
    txn.journal.post(wallet, route, credits, Vec::new(), &cause);
    txn.put(charge.clone());
    charge
}

fn mark_invoiced(
    txn: &mut Txn<'_>,
    id: ChargeId,
    invoice: Option<&InvoiceId>,
) -> Step<OverageCharge> {
    let mut charge: OverageCharge =
        txn.find(id, Reason::OverageChargeNotFound, "overage charge")?;
    if let (Some(own), Some(other)) = (&charge.invoice, invoice)
        && own != other
    {
        return Err(Refusal::new(
            Reason::OverageChargeInvoiced,
            format!("charge {} is on invoice {own:?}", txn.print(id)),
        )
        .into());
    }
    charge.invoiced = true;
    charge.invoice = charge.invoice.or(invoice.cloned());
    txn.mention(&charge.wallet);
    txn.put(charge.clone());
    Ok(charge)
}
