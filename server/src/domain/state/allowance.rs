//! The terms that a subscription gives its grants.

use minicbor::{Decode, Encode};

use super::feed::StreamId;
use crate::domain::{
    catalog::policy::RolloverPolicy,
    values::{
        amount::Amount,
        omitted,
        time::{Interval, Moment, Span, Time},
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
    /// Only in format 1: held credits that a decrease takes if they are released.
    #[n(6)]
    pub owed: Amount,
    #[n(7)]
    pub rollover: Option<RolloverPolicy>,
    /// Only in format 1: the slot that a transferred grant went with.
    #[n(8)]
    pub slot: Option<u32>,
    /// Its feed's.
    #[cbor(n(9), default)]
    pub chapter: u32,
    /// A prorated change issued it, or what it rolled over from. While it is current, the next
    /// change gives it its own terms.
    #[cbor(n(10), default)]
    pub is_added: bool,
    /// The customer's number that its voiding took, if holds were open. It tells which changes of the
    /// same instant came before.
    #[n(11)]
    pub voided: Option<i64>,
    /// Its expiry does not follow the end of its period.
    #[cbor(n(12), with = "omitted", has_nil)]
    pub has_own_expiry: bool,
    /// How many of the subscription's past pauses have moved its dates.
    #[cbor(n(13), with = "omitted", has_nil)]
    pub pauses: u32,
    /// Since when the subscription is paused.
    #[n(14)]
    pub paused: Option<Time>,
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

    /// The terms of the credits that roll over from it at `time`.
    pub fn rolled_at(&self, time: Time) -> Self {
        let life = self.rollover.and_then(|terms| terms.valid_for);
        Self {
            until: time,
            end: self.end.plus(life.unwrap_or(self.step)),
            rolled: self.rolled + 1,
            owed: Amount::ZERO,
            slot: None,
            ..self.clone()
        }
    }

    /// Moves its dates past those of the subscription's `pauses` that they do not show yet, and returns these.
    pub fn pass<'p>(&mut self, pauses: &'p [Span]) -> &'p [Span] {
        let unseen = pauses.get(self.pauses as usize..).unwrap_or_default();
        for pause in unseen {
            self.until = pause.delay(self.until);
            if self.end.time() > pause.start {
                self.end = self.end.delayed(pause.length());
            }
        }
        self.pauses = pauses.len() as u32;
        unseen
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
