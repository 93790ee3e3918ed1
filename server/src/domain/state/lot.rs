//! Overage, kept in lots until it is repaid, billed or forgiven.

use minicbor::{Decode, Encode};

use crate::domain::{
    catalog::policy::OverageBehavior,
    values::{
        amount::Amount,
        ids::{LotId, Sequence},
        money::Money,
    },
};

/// A lot with overage outstanding: that of one period at one price.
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
    #[n(5)]
    pub price: Option<Money>,
    /// How the plan that it was made under ends it, if the plan has changed since.
    #[n(6)]
    pub behavior: Option<OverageBehavior>,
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

impl Lot {
    pub fn new(id: LotId) -> Self {
        Self {
            id,
            stretches: Vec::new(),
        }
    }

    /// Gives `fate` to the first `budget` outstanding credits between `from` and `to`. Returns
    /// the amounts in that range by the fates that they had before.
    pub fn mark(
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

    pub fn extend(&mut self, end: Amount, fate: Fate) {
        match self.stretches.last_mut() {
            Some((last, _)) if *last >= end => {}
            Some((last, same)) if *same == fate => *last = end,
            _ if end.is_positive() => self.stretches.push((end, fate)),
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_refund_finds_what_became_of_its_own_stretch() {
        let n = Amount::whole;
        let mut lot = Lot::new(LotId(1));
        lot.mark(n(10), n(20), n(10), Fate::Refunded);
        lot.mark(n(0), n(50), n(15), Fate::Repaid);
        let mut found = lot.mark(n(20), n(40), n(20), Fate::Refunded);
        found.retain(|(_, amount)| amount.is_positive());
        assert_eq!(found, [(Fate::Repaid, n(5)), (Fate::Outstanding, n(15))]);
    }
}
