//! How overage ends: forgiven, billed or carried, with a period or by hand.

use minicbor::Encode;

use super::{lookup, overage};
use crate::domain::{
    catalog::{
        policy::{OverageBehavior, OveragePolicy},
        versions::{Catalog, Terms},
    },
    rules::command::Command,
    state::{
        charge::OverageCharge,
        ledger::{Account, Cause, EntryType},
        lot::{Fate, OpenLot},
        receipt::Kind,
        record::Key,
        stop::Step,
        txn::Txn,
        wallet::Wallet,
    },
    values::{
        amount::Amount,
        ids::{ChargeId, InvoiceId, WalletKey},
        money::Money,
        refusal::{Reason, Refusal},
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

/// The behavior under which the period ends, and the price for lots that were made without one.
/// A seat that has left still settles on these terms.
fn closing_terms(terms: Terms<'_>, wallet: &Wallet) -> Step<(OverageBehavior, Option<Money>)> {
    let mut feeds = wallet
        .feeds
        .iter()
        .filter(|feed| Some(feed.stream.subscription) == wallet.period.subscription);
    let benefit = feeds.find_map(|feed| {
        feed.benefit
            .policy
            .as_deref()
            .filter(|policy| policy.overage.is_some())
    });
    let policy: Option<OveragePolicy> =
        wallet.grant_term(benefit, terms.currency(&wallet.key.currency)?, |policy| {
            policy.overage
        });
    Ok((
        policy
            .and_then(|policy| policy.behavior)
            .unwrap_or(OverageBehavior::Forgive),
        policy.and_then(|policy| policy.unit_price),
    ))
}

/// Fixes how the outstanding overage ends, so that a change of plan cannot get it forgiven.
pub fn pin_overage(terms: Terms<'_>, wallet: &mut Wallet) -> Step<()> {
    let (behavior, price) = closing_terms(terms, wallet)?;
    for lot in &mut wallet.lots {
        (lot.behavior, lot.price) = (lot.behavior.or(Some(behavior)), lot.price.or(price));
    }
    Ok(())
}

/// Bills what the period's end would, when a new cycle puts that end off. The rest goes on, or
/// hopping between intervals would get overage forgiven again and again.
pub fn bill_early(txn: &mut Txn<'_>, wallet: &mut Wallet) -> Step<()> {
    let (behavior, price) = closing_terms(txn.terms, wallet)?;
    settle(
        txn,
        wallet,
        |lot| {
            lot.behavior
                .or(Some(behavior))
                .filter(|&behavior| behavior == OverageBehavior::Bill)
        },
        price,
    )
    .map(drop)
}

/// Settles overage as the wallet's subscription period ends.
pub fn close_period(txn: &mut Txn<'_>, wallet: &mut Wallet) -> Step<()> {
    let (behavior, price) = closing_terms(txn.terms, wallet)?;
    settle(txn, wallet, |lot| lot.behavior.or(Some(behavior)), price).map(drop)
}

fn settle_overage(
    txn: &mut Txn<'_>,
    key: &WalletKey,
    chosen: Option<OverageBehavior>,
) -> Step<Vec<OverageCharge>> {
    let mut wallet = lookup::wallet(txn, key)?;
    let (default, price) = closing_terms(txn.terms, &wallet)?;
    if !matches!(
        chosen.unwrap_or(default),
        OverageBehavior::Bill | OverageBehavior::Forgive
    ) {
        return Err(Refusal::invalid(
            "behavior",
            "must be OVERAGE_BEHAVIOR_BILL or OVERAGE_BEHAVIOR_FORGIVE",
        )
        .into());
    }
    let billed = |lot: &OpenLot| {
        lot.behavior
            .filter(|&behavior| behavior == OverageBehavior::Bill)
    };
    let charges = settle(
        txn,
        &mut wallet,
        |lot| chosen.or(billed(lot)).or(Some(default)),
        price,
    )?;
    txn.put(wallet);
    Ok(charges)
}

/// Ends each lot as `behavior` says, with one charge for each price.
fn settle(
    txn: &mut Txn<'_>,
    wallet: &mut Wallet,
    behavior: impl Fn(&OpenLot) -> Option<OverageBehavior>,
    price: Option<Money>,
) -> Step<Vec<OverageCharge>> {
    let (all, mut charges, mut cause) = (wallet.balance.overage, Vec::new(), Cause::default());
    if let Some(id) = wallet.period.subscription.filter(|_| all.is_positive()) {
        cause.note.metadata = lookup::subscription(txn, id)?.metadata;
    }
    let forgiven = overage::close_lots(
        txn,
        wallet,
        |lot| behavior(lot) == Some(OverageBehavior::Forgive),
        all,
        Fate::Forgiven,
    )?;
    txn.journal.post(
        wallet,
        (
            EntryType::OverageForgiven,
            Account::Overage,
            Account::Outside,
        ),
        forgiven,
        Vec::new(),
        &cause,
    );

    let is_billed = |lot: &OpenLot| behavior(lot) == Some(OverageBehavior::Bill);
    while let Some(lot) = wallet.lots.iter().find(|lot| is_billed(lot)) {
        let missing = || {
            Refusal::new(
                Reason::UnitPriceMissing,
                format!(
                    "billing needs an overage unit_price in the policy of the {}",
                    wallet.key
                ),
            )
        };
        let unit_price = lot.price.or(price).ok_or_else(missing)?;
        let credits = overage::close_lots(
            txn,
            wallet,
            |lot| is_billed(lot) && lot.price.or(price) == Some(unit_price),
            all,
            Fate::Billed,
        )?;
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
        let mut cause = cause.clone();
        cause.note.reference = txn.print(charge.id);
        txn.journal.post(
            wallet,
            (EntryType::OverageBilled, Account::Overage, Account::Outside),
            credits,
            Vec::new(),
            &cause,
        );
        txn.put(charge.clone());
        charges.push(charge);
    }

    let mut carried = Amount::ZERO;
    for lot in &mut wallet.lots {
        if let Some(behavior) = behavior(lot) {
            (lot.repay, lot.behavior) = (behavior == OverageBehavior::CarryAndRepay, None);
            carried += lot.outstanding;
        }
    }
    txn.journal.post(
        wallet,
        (
            EntryType::OverageCarried,
            Account::Overage,
            Account::Overage,
        ),
        carried,
        Vec::new(),
        &cause,
    );
    Ok(charges)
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
