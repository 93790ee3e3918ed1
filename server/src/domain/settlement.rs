//! How overage ends: forgiven, billed or carried, with a period or by hand.

use super::{
    amount::Amount,
    book::Step,
    ids::WalletKey,
    ledger::{Account, Cause, EntryType},
    money::Money,
    overage::{Fate, OpenLot, OverageCharge},
    policy::{OverageBehavior, OveragePolicy},
    refusal::{Reason, Refusal},
    txn::Txn,
    wallet::Wallet,
};

impl Txn<'_> {
    /// The behavior under which the period ends, and the price for lots that were made without one.
    /// A seat that has left still settles on these terms.
    fn closing_terms(&self, wallet: &Wallet) -> Step<(OverageBehavior, Option<Money>)> {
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
            wallet.grant_term(benefit, self.currency(&wallet.key.currency)?, |policy| {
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
    pub(super) fn pin_overage(&self, wallet: &mut Wallet) -> Step<()> {
        let (behavior, price) = self.closing_terms(wallet)?;
        for lot in &mut wallet.lots {
            (lot.behavior, lot.price) = (lot.behavior.or(Some(behavior)), lot.price.or(price));
        }
        Ok(())
    }

    /// Bills what the period's end would, when a new cycle puts that end off. The rest goes on, or
    /// hopping between intervals would get overage forgiven again and again.
    pub(super) fn bill_early(&mut self, wallet: &mut Wallet) -> Step<()> {
        let (behavior, price) = self.closing_terms(wallet)?;
        self.settle(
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
    pub(super) fn close_period(&mut self, wallet: &mut Wallet) -> Step<()> {
        let (behavior, price) = self.closing_terms(wallet)?;
        self.settle(wallet, |lot| lot.behavior.or(Some(behavior)), price)
            .map(drop)
    }

    pub(super) fn settle_overage(
        &mut self,
        key: &WalletKey,
        chosen: Option<OverageBehavior>,
    ) -> Step<Vec<OverageCharge>> {
        let mut wallet = self.wallet(key)?;
        let (default, price) = self.closing_terms(&wallet)?;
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
        let charges = self.settle(
            &mut wallet,
            |lot| chosen.or(billed(lot)).or(Some(default)),
            price,
        )?;
        self.put(wallet);
        Ok(charges)
    }

    /// Ends each lot as `behavior` says, with one charge for each price.
    fn settle(
        &mut self,
        wallet: &mut Wallet,
        behavior: impl Fn(&OpenLot) -> Option<OverageBehavior>,
        price: Option<Money>,
    ) -> Step<Vec<OverageCharge>> {
        let (all, mut charges, mut cause) = (wallet.balance.overage, Vec::new(), Cause::default());
        if let Some(id) = wallet.period.subscription.filter(|_| all.is_positive()) {
            cause.note.metadata = self.subscription(id)?.metadata;
        }
        let forgiven = self.close_lots(
            wallet,
            |lot| behavior(lot) == Some(OverageBehavior::Forgive),
            all,
            Fate::Forgiven,
        )?;
        self.post(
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
            let credits = self.close_lots(
                wallet,
                |lot| is_billed(lot) && lot.price.or(price) == Some(unit_price),
                all,
                Fate::Billed,
            )?;
            let charge = OverageCharge {
                id: self.head.next_id(),
                wallet: wallet.key.clone(),
                credits,
                unit_price,
                total: unit_price.for_credits(credits),
                created: self.now,
                invoiced: false,
                invoice: None,
            };
            let mut cause = cause.clone();
            cause.note.reference = self.print(charge.id);
            self.post(
                wallet,
                (EntryType::OverageBilled, Account::Overage, Account::Outside),
                credits,
                Vec::new(),
                &cause,
            );
            self.put(charge.clone());
            charges.push(charge);
        }

        let mut carried = Amount::ZERO;
        for lot in &mut wallet.lots {
            if let Some(behavior) = behavior(lot) {
                (lot.repay, lot.behavior) = (behavior == OverageBehavior::CarryAndRepay, None);
                carried += lot.outstanding;
            }
        }
        self.post(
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
}
