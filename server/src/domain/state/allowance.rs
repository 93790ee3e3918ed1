//! The terms that a subscription gives its grants.

use minicbor::{Decode, Encode};

use super::feed::StreamId;
use crate::domain::{
    catalog::policy::RolloverPolicy,
    values::{
        amount::Amount,
        time::{Interval, Moment, Time},
    },
};

/// The terms of a grant that a subscription issued.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Allowance {
    #[n(0)]
    pub stream: StreamId,
    /// Until then it is part of the current period's allowance.
    #[n(1)]
    pub until: Time,
    /// The grant's end on the subscription's anchor, from which rolled credits' validity counts.
    #[n(2)]
    pub end: Moment,
    /// One allocation period.
    #[n(3)]
    pub step: Interval,
    #[n(4)]
    pub rolled: u32,
    /// It ended in a way that rules out rollover.
    #[n(5)]
    pub is_final: bool,
    /// Held credits that a decrease takes if they are released.
    #[n(6)]
    pub owed: Amount,
    #[n(7)]
    pub rollover: Option<RolloverPolicy>,
    /// The seat that a transferred grant went with.
    #[n(8)]
    pub slot: Option<u32>,
}

impl Allowance {
    pub fn is_rolled_out(&self) -> bool {
        self.rollover.is_some_and(|terms| {
            !terms.unlimited_count && self.rolled >= terms.max_count.unwrap_or(1)
        })
    }

    pub fn next_roll(&self) -> Option<RolloverPolicy> {
        self.rollover
            .filter(|_| !self.is_final && !self.is_rolled_out())
    }

    /// Whether two grants roll into one. Where the count does not matter, all rolled credits do,
    /// or an idle wallet would gain a grant with every period.
    pub fn rolls_with(&self, other: &Self) -> bool {
        let uncounted = self.rollover.is_some_and(|terms| terms.unlimited_count)
            && self.rolled > 0
            && other.rolled > 0;
        self.stream == other.stream
            && self.next_roll() == other.next_roll()
            && (self.rolled == other.rolled || uncounted)
    }
}

/// How much of one boundary's cap is used, for held credits that are released after it.
#[derive(Clone, Copy, Debug, PartialEq, Encode, Decode)]
pub struct RolledAt {
    #[n(0)]
    pub stream: StreamId,
    #[n(1)]
    pub boundary: Time,
    #[n(2)]
    pub amount: Amount,
}
