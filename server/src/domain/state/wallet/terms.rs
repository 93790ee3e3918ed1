//! The terms in force for a wallet, from its own policy, its benefits' and its currency's.

use chrono::TimeDelta;

use super::Wallet;
use crate::domain::catalog::{
    currency::Currency,
    policy::{OveragePolicy, Policy},
};

impl Wallet {
    /// The policies in force: the wallet's, then its benefits', then the currency's.
    pub fn policies<'a>(&'a self, currency: &'a Currency) -> impl Iterator<Item = &'a Policy> {
        let benefits = self
            .leading_feeds()
            .filter_map(|feed| feed.benefit.policy.as_deref());
        self.policy
            .as_deref()
            .into_iter()
            .chain(benefits)
            .chain([&currency.policy])
    }

    /// A section from the first of its [policies](Self::policies) that sets it.
    pub fn term<'a, T>(
        &'a self,
        currency: &'a Currency,
        section: impl Fn(&'a Policy) -> Option<T>,
    ) -> Option<T> {
        self.policies(currency).find_map(section)
    }

    /// A policy section for a grant that `benefit`, if any, issues.
    pub fn grant_term<T>(
        &self,
        benefit: Option<&Policy>,
        currency: &Currency,
        section: impl Fn(&Policy) -> Option<T>,
    ) -> Option<T> {
        self.policy
            .as_deref()
            .into_iter()
            .chain(benefit)
            .chain([&currency.policy])
            .find_map(section)
    }

    /// How late an event may be, and still be charged as of its own time.
    pub fn grace(&self, currency: &Currency) -> TimeDelta {
        let late = self.term(currency, |policy| policy.late_usage);
        TimeDelta::microseconds(late.map_or(0, |late| late.grace))
    }

    /// Whether the shared wallet pays what its grants cannot.
    pub fn overflows(&self, currency: &Currency) -> bool {
        self.key.seat.is_some() && self.term(currency, |policy| policy.seat_overflow) == Some(true)
    }

    pub fn overage_policy(&self, currency: &Currency) -> Option<OveragePolicy> {
        self.term(currency, |policy| policy.overage)
    }
}
