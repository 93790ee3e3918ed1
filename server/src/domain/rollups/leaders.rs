//! Who has spent most in a month, kept without a ranking of every customer.

use minicbor::{Decode, Encode};

use crate::domain::values::{amount::Amount, ids::CustomerId};

/// More than are shown, so that refunds seldom leave too few.
const KEPT: usize = 50;

/// The highest totals, exactly, and a bound on all the others.
#[derive(Clone, Debug, Default, PartialEq, Encode, Decode)]
pub struct Leaders {
    /// Most first.
    #[n(0)]
    pub totals: Vec<(CustomerId, Amount)>,
    /// No one listed has less, and no one else has more.
    #[n(1)]
    floor: Amount,
}

impl Leaders {
    /// Takes a customer's new total.
    pub fn note(&mut self, customer: &CustomerId, total: Amount) {
        self.totals.retain(|(other, _)| other != customer);
        if total < self.floor || !total.is_positive() {
            return;
        }
        let place = self.totals.partition_point(|&(_, other)| other >= total);
        self.totals.insert(place, (customer.clone(), total));
        if let Some((_, dropped)) = self.totals.drain(KEPT.min(self.totals.len())..).next() {
            self.floor = dropped;
        }
    }

    /// Whether a customer can have this total.
    pub fn allows(&self, customer: &CustomerId, total: Amount) -> bool {
        let listed = self.totals.iter().find(|(other, _)| other == customer);
        listed.map_or(total <= self.floor, |&(_, listed)| listed == total)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use proptest::prelude::*;

    use super::*;
    use crate::domain::values::ids::TextId;

    proptest! {
        #[test]
        fn no_one_left_out_has_more_than_one_listed(notes in prop::collection::vec((0..120_u32, 0..200_u32), 0..400)) {
            let (mut leaders, mut all) = (Leaders::default(), BTreeMap::new());
            for (customer, total) in notes {
                let customer = CustomerId::trusted(&customer.to_string());
                let total = Amount::parse(&total.to_string()).unwrap();
                leaders.note(&customer, total);
                all.insert(customer, total);
            }
            let mut highest = Vec::from_iter(all.values().copied());
            highest.sort_by(|a, b| b.cmp(a));
            for ((customer, total), expected) in leaders.totals.iter().zip(highest) {
                prop_assert_eq!((*total, all[customer]), (expected, expected));
            }
            prop_assert!(all.iter().all(|(customer, &total)| leaders.allows(customer, total)));
        }
    }
}
