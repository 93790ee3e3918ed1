//! Overage, kept in lots until it is repaid, billed or forgiven.

use minicbor::{Decode, Encode};

use super::shift::Rate;
use super::slot::SlotId;
use crate::domain::{
    catalog::policy::{OverageBehavior, OveragePolicy},
    values::{
        amount::Amount,
        ids::{GrantId, LotId, Sequence, SubscriptionId, WalletKey},
        money::Money,
        omitted,
        time::Time,
    },
};

const MAX_REFUNDS: usize = 1_000;

/// How overage ends. It is fixed when the overage is used or held.
#[derive(Clone, Copy, Debug, Default, PartialEq, Encode, Decode)]
pub struct OverageTerms {
    /// Absent if it waits to be settled by hand.
    #[n(0)]
    pub behavior: Option<OverageBehavior>,
    #[n(1)]
    pub price: Option<Money>,
    /// When it is settled at the latest. Absent once it is carried, or with no subscription.
    #[n(2)]
    pub end: Option<Time>,
    #[n(3)]
    pub subscription: Option<SubscriptionId>,
    #[n(4)]
    pub slot: Option<SlotId>,
    /// `end` waits for the subscription to be resumed.
    #[cbor(n(5), with = "omitted", has_nil)]
    pub is_paused: bool,
}

impl OverageTerms {
    /// Those of a policy, in a period that a subscription may end.
    pub fn under(
        policy: Option<OveragePolicy>,
        period: Option<(SubscriptionId, Time)>,
        slot: Option<SlotId>,
    ) -> Self {
        let price = policy.and_then(|policy| policy.unit_price);
        // With no subscription nothing is forgiven by default, so what has a price can still be billed.
        let default = (period.is_some() || price.is_none()).then_some(OverageBehavior::Forgive);
        Self {
            behavior: policy.and_then(|policy| policy.behavior).or(default),
            price,
            end: period.map(|(_, end)| end),
            subscription: period.map(|(id, _)| id),
            slot,
            is_paused: false,
        }
    }

    pub fn deadline(&self) -> Option<Time> {
        self.end.filter(|_| !self.is_paused)
    }

    pub fn is_overdue(&self, time: Time) -> bool {
        self.deadline().is_some_and(|end| end <= time)
    }

    /// A subscription makes overage settle by itself, and must not put off the bill beyond its month.
    pub fn bill_by(&mut self, month_end: Time) {
        if self.behavior == Some(OverageBehavior::Bill) {
            self.end.get_or_insert(month_end);
        }
    }
}

/// Why a subscription settles a wallet's overage.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cbor(index_only)]
pub enum Closing {
    #[n(0)]
    PeriodEnd,
    #[n(1)]
    Cancellation,
    #[n(2)]
    NewCycle,
}

impl Closing {
    pub fn ends(self, terms: &OverageTerms) -> bool {
        match self {
            Self::PeriodEnd => true,
            // What was used before the subscription is not forgiven by cancelling it.
            Self::Cancellation => {
                terms.subscription.is_some() || terms.behavior != Some(OverageBehavior::Forgive)
            }
            // The rest waits, or hopping between intervals would get overage forgiven again and again.
            Self::NewCycle => terms.behavior == Some(OverageBehavior::Bill),
        }
    }
}

/// A lot with overage outstanding: that of one period on one set of terms.
#[derive(Clone, Copy, Debug, PartialEq, Encode, Decode)]
pub struct OpenLot {
    #[n(0)]
    pub id: LotId,
    /// The period's `since`.
    #[n(1)]
    pub period: Sequence,
    /// All the overage that ever went into the lot.
    #[n(2)]
    pub size: Amount,
    #[n(3)]
    pub outstanding: Amount,
    /// It was carried over to be repaid from new grants.
    #[n(4)]
    pub repay: bool,
    /// This and the next are only in format 1.
    #[n(5)]
    pub old_price: Option<Money>,
    #[n(6)]
    pub old_behavior: Option<OverageBehavior>,
    #[cbor(n(7), default)]
    pub terms: OverageTerms,
    /// The seat has left the slot that it is of.
    #[cbor(n(8), default)]
    pub is_left: bool,
}

impl OpenLot {
    pub fn new(id: LotId, period: Sequence, terms: OverageTerms) -> Self {
        Self {
            id,
            period,
            size: Amount::ZERO,
            outstanding: Amount::ZERO,
            repay: false,
            old_price: None,
            old_behavior: None,
            terms,
            is_left: false,
        }
    }
}

/// Overage that a grant has repaid.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Repaid {
    /// As it was then, with the amount repaid as `outstanding`.
    #[n(0)]
    pub lot: OpenLot,
    /// Whose overage it was.
    #[n(1)]
    pub debtor: WalletKey,
    /// The credits' part of the grant's cost.
    #[n(2)]
    pub value: Option<Money>,
    /// For an increase's credits, once a change of plan has counted them as spent.
    #[n(3)]
    pub rate: Option<Rate>,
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

/// Stretches of a lot: what became of each, and its size.
pub type Fates = Vec<(Fate, Amount)>;

/// What became of each stretch of a lot, so that a refund can find its own overage.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Lot {
    #[n(0)]
    pub id: LotId,
    /// Where each stretch ends, in order. What lies beyond the last is outstanding.
    #[n(1)]
    stretches: Vec<(Amount, Fate)>,
    #[n(2)]
    pub slot: Option<SlotId>,
    /// The last grants that refunds have made of its repaid overage.
    #[cbor(n(3), default)]
    pub refunds: Vec<GrantId>,
}

impl Lot {
    pub fn new(id: LotId) -> Self {
        Self {
            id,
            stretches: Vec::new(),
            slot: None,
            refunds: Vec::new(),
        }
    }

    pub fn note_refund(&mut self, grant: GrantId) {
        self.refunds.push(grant);
        self.refunds
            .drain(..self.refunds.len().saturating_sub(MAX_REFUNDS));
    }

    /// Changes the fate of the first `budget` credits between `from` and `to` that have the `old` one.
    /// Returns the amounts in that range by the fates that they had before.
    pub fn mark(
        &mut self,
        from: Amount,
        to: Amount,
        mut budget: Amount,
        (old, fate): (Fate, Fate),
    ) -> Fates {
        let mut stretches = std::mem::take(&mut self.stretches);
        stretches.push((to, Fate::Outstanding));
        let (mut start, mut found) = (Amount::ZERO, Vec::new());
        for (end, was) in stretches {
            if end <= start {
                continue;
            }
            let (low, high) = (from.clamp(start, end), to.clamp(start, end));
            found.push((was, high.less(low)));
            if was == old {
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

    /// Where the last stretch ends.
    pub fn end(&self) -> Amount {
        self.stretches.last().map_or(Amount::ZERO, |&(end, _)| end)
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

/// How much of what [`Lot::mark`] found had this fate.
pub fn total_of(found: &[(Fate, Amount)], wanted: Fate) -> Amount {
    let found = found.iter().filter(|(fate, _)| *fate == wanted);
    found.map(|&(_, amount)| amount).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_refund_finds_what_became_of_its_own_stretch() {
        let n = Amount::whole;
        let mut lot = Lot::new(LotId(1));
        lot.mark(n(10), n(20), n(10), (Fate::Outstanding, Fate::Refunded));
        lot.mark(n(0), n(50), n(15), (Fate::Outstanding, Fate::Repaid));
        let mut found = lot.mark(n(20), n(40), n(20), (Fate::Outstanding, Fate::Refunded));
        found.retain(|(_, amount)| amount.is_positive());
        assert_eq!(found, [(Fate::Repaid, n(5)), (Fate::Outstanding, n(15))]);
    }
}
