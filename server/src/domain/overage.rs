//! Overage: use beyond the grants, kept in lots until it is repaid, billed or forgiven.

use minicbor::{Decode, Encode};

use super::{
    amount::Amount,
    book::Step,
    catalog::Currency,
    grant::Source,
    ids::{ChargeId, InvoiceId, LotId, Sequence, WalletKey},
    ledger::{Account, Cause, EntryType},
    money::Money,
    policy::{OverageBehavior, OverageLimit, OveragePolicy},
    record::Key,
    refund::Part,
    refusal::{Reason, Refusal},
    time::Time,
    txn::Txn,
    wallet::Wallet,
};

/// A lot with overage outstanding: that of one period at one price.
#[derive(Clone, Copy, Debug, PartialEq, Encode, Decode)]
pub struct OpenLot {
    #[n(0)]
    id: LotId,
    /// The period's `since`.
    #[n(1)]
    period: Sequence,
    /// All the overage that ever went into the lot.
    #[n(2)]
    size: Amount,
    #[n(3)]
    pub(super) outstanding: Amount,
    /// It was carried over to be repaid from new grants.
    #[n(4)]
    pub(super) repay: bool,
    #[n(5)]
    pub(super) price: Option<Money>,
    /// How the plan that it was made under ends it, if the plan has changed since.
    #[n(6)]
    pub(super) behavior: Option<OverageBehavior>,
}

/// Where in a lot a debit's overage starts.
#[derive(Clone, Copy, Debug, PartialEq, Encode, Decode)]
pub struct LotPosition {
    #[n(0)]
    pub lot: LotId,
    #[n(1)]
    pub offset: Amount,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cbor(index_only)]
pub enum Fate {
    #[n(0)]
    Outstanding,
    #[n(1)]
    Repaid,
    #[n(2)]
    Billed,
    #[n(3)]
    Forgiven,
    #[n(4)]
    Refunded,
}

/// What became of each stretch of a lot, so that a refund can find its own overage.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Lot {
    #[n(0)]
    pub id: LotId,
    /// Where each stretch ends, in order. What lies beyond the last is outstanding.
    #[n(1)]
    stretches: Vec<(Amount, Fate)>,
}

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct OverageCharge {
    #[n(0)]
    pub id: ChargeId,
    #[n(1)]
    pub wallet: WalletKey,
    #[n(2)]
    pub credits: Amount,
    #[n(3)]
    pub unit_price: Money,
    #[n(4)]
    pub total: Money,
    #[n(5)]
    pub created: Time,
    #[n(6)]
    pub invoiced: bool,
    #[n(7)]
    pub invoice: Option<InvoiceId>,
}

#[derive(Clone, Copy)]
pub(super) struct OverageRoom {
    /// How much more overage the wallet can take.
    pub amount: Amount,
    pub limit: Option<Amount>,
}

impl OverageCharge {
    pub const OPEN: &str = "open";
    pub const INVOICED: &str = "invoiced";

    pub fn status(&self) -> &'static str {
        if self.invoiced {
            Self::INVOICED
        } else {
            Self::OPEN
        }
    }
}

impl Lot {
    /// Gives `fate` to the first `budget` outstanding credits between `from` and `to`. Returns
    /// the amounts in that range by the fates that they had before.
    fn mark(
        &mut self,
        from: Amount,
        to: Amount,
        mut budget: Amount,
        fate: Fate,
    ) -> Vec<(Fate, Amount)> {
        let mut old = std::mem::take(&mut self.stretches);
        old.push((to, Fate::Outstanding));
        let (mut start, mut found) = (Amount::ZERO, Vec::new());
        for (end, was) in old {
            if end <= start {
                continue;
            }
            let (low, high) = (from.clamp(start, end), to.clamp(start, end));
            found.push((was, high.less(low)));
            if was == Fate::Outstanding {
                let marked = high.less(low).min(budget);
                budget -= marked;
                self.extend(low, was);
                self.extend(low + marked, fate);
            }
            self.extend(end, was);
            start = end;
        }
        found
    }

    fn extend(&mut self, end: Amount, fate: Fate) {
        match self.stretches.last_mut() {
            Some((last, _)) if *last >= end => {}
            Some((last, same)) if *same == fate => *last = end,
            _ if end.is_positive() => self.stretches.push((end, fate)),
            _ => {}
        }
    }
}

impl Wallet {
    pub(super) fn lot_keys(&self) -> impl Iterator<Item = Key> {
        self.lots.iter().map(|lot| Key::Lot(lot.id))
    }

    fn overage_policy(&self, currency: &Currency) -> Option<OveragePolicy> {
        self.term(currency, |policy| policy.overage)
    }

    pub(super) fn overage_room(&self, currency: &Currency) -> OverageRoom {
        let Some(policy) = self
            .overage_policy(currency)
            .filter(|policy| policy.enabled)
        else {
            return OverageRoom {
                amount: Amount::ZERO,
                limit: None,
            };
        };
        let limit = policy.limit.map(|limit| match limit {
            OverageLimit::Amount(amount) => amount,
            OverageLimit::Percent(percent) => {
                self.allowance().percent(percent).floor(currency.precision)
            }
        });
        // Neither the overage nor its price may reach the limit on totals.
        let price = policy
            .unit_price
            .map_or(Amount::ONE, |price| price.amount.max(Amount::ONE));
        let ceiling = (Amount::TOTAL_LIMIT - Amount::ONE)
            .scale(Amount::ONE, price)
            .floor(currency.precision);
        OverageRoom {
            amount: limit
                .map_or(ceiling, |limit| limit.min(ceiling))
                .less(self.balance.overage + self.balance.overage_reserved),
            limit,
        }
    }
}

impl Txn<'_> {
    pub(super) fn incur_overage(
        &mut self,
        wallet: &mut Wallet,
        from: Account,
        amount: Amount,
        cause: &Cause,
    ) -> Step<Option<Part>> {
        if amount.is_zero() {
            return Ok(None);
        }
        let price = wallet
            .overage_policy(self.currency(&wallet.key.currency)?)
            .and_then(|policy| policy.unit_price);
        let period = wallet.period.since;
        let mut lot = wallet
            .lots
            .pop_if(|lot| lot.period == period && lot.price == price && lot.behavior.is_none())
            .unwrap_or_else(|| OpenLot {
                id: self.head.next_id(),
                period,
                size: Amount::ZERO,
                outstanding: Amount::ZERO,
                repay: false,
                price,
                behavior: None,
            });
        let position = LotPosition {
            lot: lot.id,
            offset: lot.size,
        };
        lot.size += amount;
        lot.outstanding += amount;
        wallet.lots.push(lot);
        self.post(
            wallet,
            (EntryType::Overage, from, Account::Overage),
            amount,
            Vec::new(),
            &Cause {
                lot: Some(position),
                ..cause.clone()
            },
        );
        Ok(Some(Part::Overage(position, amount)))
    }

    fn mark_lot(
        &mut self,
        id: LotId,
        (from, to): (Amount, Amount),
        budget: Amount,
        fate: Fate,
    ) -> Step<Vec<(Fate, Amount)>> {
        let mut found = Vec::new();
        self.edit(
            id,
            || Lot {
                id,
                stretches: Vec::new(),
            },
            |lot| found = lot.mark(from, to, budget, fate),
        )?;
        Ok(found)
    }

    /// Gives `fate` to up to `budget` of the chosen lots' overage, oldest first, and returns how much.
    pub(super) fn close_lots(
        &mut self,
        wallet: &mut Wallet,
        chosen: impl Fn(&OpenLot) -> bool,
        budget: Amount,
        fate: Fate,
    ) -> Step<Amount> {
        self.require(
            wallet
                .lots
                .iter()
                .filter(|lot| chosen(lot))
                .map(|lot| Key::Lot(lot.id)),
        )?;
        let mut closed = Amount::ZERO;
        for lot in wallet.lots.iter_mut().filter(|lot| chosen(lot)) {
            let amount = lot.outstanding.min(budget - closed);
            if amount.is_positive() {
                self.mark_lot(lot.id, (Amount::ZERO, lot.size), amount, fate)?;
                lot.outstanding -= amount;
                closed += amount;
            }
        }
        wallet.lots.retain(|lot| lot.outstanding.is_positive());
        Ok(closed)
    }

    /// Cancels what is outstanding of one debit's overage, and returns all of it by its fate.
    pub(super) fn cancel_overage(
        &mut self,
        wallet: &mut Wallet,
        at: LotPosition,
        amount: Amount,
    ) -> Step<Vec<(Fate, Amount)>> {
        let found = self.mark_lot(
            at.lot,
            (at.offset, at.offset + amount),
            amount,
            Fate::Refunded,
        )?;
        if let Some(lot) = wallet.lots.iter_mut().find(|lot| lot.id == at.lot) {
            lot.outstanding -= found
                .iter()
                .filter(|(fate, _)| *fate == Fate::Outstanding)
                .map(|&(_, amount)| amount)
                .sum();
        }
        wallet.lots.retain(|lot| lot.outstanding.is_positive());
        Ok(found)
    }

    /// Pays off overage from up to `budget` of one grant: all of it, or only carried deficits.
    pub(super) fn repay(
        &mut self,
        wallet: &mut Wallet,
        index: usize,
        budget: Amount,
        all: bool,
    ) -> Step<()> {
        let grant = &wallet.grants[index];
        // Overage does not know which meter made it, so a grant for some meters cannot pay it.
        if wallet.lots.is_empty() || !grant.meters.is_empty() {
            return Ok(());
        }
        let (budget, cause) = (budget.min(grant.remaining), grant.cause());
        let repaid = self.close_lots(wallet, |lot| all || lot.repay, budget, Fate::Repaid)?;
        let taken = wallet.grants[index].take(repaid);
        self.post_grants(
            wallet,
            (EntryType::OverageRepaid, Account::Available, Account::Used),
            vec![taken],
            &cause,
        );
        Ok(())
    }

    pub(super) fn repay_from_arrivals(&mut self, wallet: &mut Wallet) -> Step<()> {
        for id in std::mem::take(&mut wallet.arrivals) {
            let always = wallet
                .overage_policy(self.currency(&wallet.key.currency)?)
                .is_some_and(|policy| policy.repay_on_grant);
            let index = self.recall(wallet, id)?;
            let grant = &wallet.grants[index];
            let (budget, all) = (grant.remaining, always || grant.source == Source::AutoTopUp);
            self.repay(wallet, index, budget, all)?;
            wallet.last_level = wallet.balance.available;
        }
        Ok(())
    }

    pub(super) fn mark_invoiced(
        &mut self,
        id: ChargeId,
        invoice: Option<&InvoiceId>,
    ) -> Step<OverageCharge> {
        let mut charge: OverageCharge =
            self.find(id, Reason::OverageChargeNotFound, "overage charge")?;
        if let (Some(own), Some(other)) = (&charge.invoice, invoice)
            && own != other
        {
            return Err(Refusal::new(
                Reason::OverageChargeInvoiced,
                format!("charge {} is on invoice {own:?}", self.print(id)),
            )
            .into());
        }
        charge.invoiced = true;
        charge.invoice = charge.invoice.or(invoice.cloned());
        self.mention(&charge.wallet);
        self.put(charge.clone());
        Ok(charge)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_refund_finds_what_became_of_its_own_stretch() {
        let n = Amount::whole;
        let mut lot = Lot {
            id: LotId(1),
            stretches: Vec::new(),
        };
        lot.mark(n(10), n(20), n(10), Fate::Refunded);
        lot.mark(n(0), n(50), n(15), Fate::Repaid);
        let mut found = lot.mark(n(20), n(40), n(20), Fate::Refunded);
        found.retain(|(_, amount)| amount.is_positive());
        assert_eq!(found, [(Fate::Repaid, n(5)), (Fate::Outstanding, n(15))]);
    }
}
