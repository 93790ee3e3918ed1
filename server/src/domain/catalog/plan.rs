//! What a plan gives and costs.

use std::{borrow::Cow, collections::BTreeMap};

use minicbor::{Decode, Encode};

use super::{policy::Policy, price::Price};
use crate::domain::values::{
    amount::Amount,
    ids::{CurrencyKey, MeterKey, PlanKey},
    money::Money,
    omitted,
    refusal::{Reason, Refusal, ensure},
    time::{Interval, Time},
};

/// A renewal writes all of a subscription's wallets in one commit.
pub const MAX_SEAT_ALLOWANCES: u64 = 25_000;

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Plan {
    #[n(0)]
    pub key: PlanKey,
    #[n(1)]
    pub name: String,
    /// Absent for a one-time pack.
    #[n(2)]
    pub interval: Option<Interval>,
    #[n(3)]
    pub price: Option<Money>,
    /// In the same money as `price`.
    #[n(4)]
    pub price_per_seat: Option<Money>,
    #[n(5)]
    pub trial: Option<Interval>,
    #[n(6)]
    pub benefits: Vec<Benefit>,
    #[n(7)]
    pub meter_prices: BTreeMap<MeterKey, Price>,
    #[n(8)]
    pub created: Time,
    #[n(9)]
    pub deleted: Option<Time>,
    #[cbor(n(10), with = "omitted", has_nil)]
    pub trial_once: bool,
    /// The fiat wallet pays first.
    #[cbor(n(11), with = "omitted", has_nil)]
    pub apply_balance: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cbor(index_only)]
pub enum Recipient {
    #[n(0)]
    Organization,
    #[n(1)]
    Seat,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cbor(index_only)]
pub enum Proration {
    #[n(0)]
    Prorated,
    #[n(1)]
    Full,
    #[n(2)]
    None,
}

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Benefit {
    #[n(0)]
    pub currency: CurrencyKey,
    /// Zero if unlimited.
    #[n(1)]
    pub amount: Amount,
    #[n(2)]
    pub per_seat: bool,
    #[n(3)]
    pub unlimited: bool,
    #[n(4)]
    pub recipient: Recipient,
    #[n(5)]
    pub allocate_every: Option<Interval>,
    #[n(6)]
    pub on_payment: bool,
    #[n(7)]
    pub trial_amount: Option<Amount>,
    #[n(8)]
    pub expire_trial_credits: bool,
    #[n(9)]
    pub proration: Option<Proration>,
    #[n(10)]
    pub cost: Option<Money>,
    #[n(11)]
    pub policy: Option<Box<Policy>>,
    #[n(12)]
    pub trial_policy: Option<Box<Policy>>,
    #[cbor(n(13), with = "omitted", has_nil)]
    pub inherit_expiry: bool,
}

impl Benefit {
    /// How many times the amount goes to one wallet.
    pub fn multiplier(&self, seats: u32) -> u32 {
        if self.per_seat && self.recipient == Recipient::Organization {
            seats
        } else {
            1
        }
    }

    /// Whether more seats bring more of it.
    pub fn follows_seats(&self) -> bool {
        self.per_seat || self.recipient == Recipient::Seat
    }

    /// Whether its credits end and roll over as those of `other` do.
    pub fn issues_as(&self, other: &Self) -> bool {
        let terms = |benefit: &Self| {
            let policy = benefit.policy.as_deref();
            (
                policy.and_then(|policy| policy.expiry),
                policy.and_then(|policy| policy.rollover),
                benefit.expire_trial_credits,
                benefit.inherit_expiry,
                benefit.trial_amount.is_some(),
            )
        };
        terms(self) == terms(other)
    }

    /// As it is in a trial.
    pub fn on_trial(&self) -> Cow<'_, Self> {
        let Some(mut policy) = self.trial_policy.clone() else {
            return Cow::Borrowed(self);
        };
        self.policy.iter().for_each(|own| policy.inherit(own));
        Cow::Owned(Self {
            policy: Some(policy),
            ..self.clone()
        })
    }

    pub fn cost_of(&self, credits: Amount) -> Option<Money> {
        self.cost.map(|cost| cost.share(credits, self.amount))
    }
}

/// Identifies a benefit across the versions of a plan and across plans, so that a change knows
/// which old benefit a new one continues.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct BenefitKey {
    #[n(0)]
    pub currency: CurrencyKey,
    #[n(1)]
    pub recipient: Recipient,
    /// Tells apart benefits with the same currency and recipient.
    #[n(2)]
    pub ordinal: u32,
}

impl Plan {
    pub fn keyed_benefits(&self) -> impl Iterator<Item = (BenefitKey, &Benefit)> {
        self.benefits.iter().enumerate().map(|(index, benefit)| {
            let twins = self.benefits[..index].iter().filter(|other| {
                other.currency == benefit.currency && other.recipient == benefit.recipient
            });
            (
                BenefitKey {
                    currency: benefit.currency.clone(),
                    recipient: benefit.recipient,
                    ordinal: twins.count() as u32,
                },
                benefit,
            )
        })
    }

    /// The price of one billing interval.
    pub fn price_for(&self, seats: u32) -> Option<Money> {
        let amount = |money: Option<Money>| money.map_or(Amount::ZERO, |money| money.amount);
        Some(
            self.price
                .or(self.price_per_seat)?
                .with(amount(self.price) + amount(self.price_per_seat).times(seats)),
        )
    }

    pub fn waits_for_payment(&self) -> bool {
        self.benefits.iter().any(|benefit| benefit.on_payment)
    }

    pub fn billing_interval(&self) -> Result<Interval, Refusal> {
        self.interval.ok_or_else(|| {
            Refusal::new(
                Reason::PlanKindMismatch,
                format!("plan {:?} is a one-time pack: use PurchasePlan", self.key),
            )
        })
    }

    /// Checks that the plan can be had with this many seats.
    pub fn check_seats(&self, seats: u32) -> Result<(), Refusal> {
        let largest = |benefit: &Benefit| {
            benefit
                .amount
                .max(benefit.trial_amount.unwrap_or_default())
                .max(benefit.cost.map_or(Amount::ZERO, |cost| cost.amount))
                .times(benefit.multiplier(seats))
        };
        let mut amounts = self
            .benefits
            .iter()
            .map(largest)
            .chain(self.price_for(seats).map(|price| price.amount));
        ensure(
            amounts.all(|amount| amount < Amount::LIMIT),
            "seats",
            "times the plan's amounts, costs and price must be below 10^15",
        )?;
        let own_wallets = self
            .benefits
            .iter()
            .filter(|benefit| benefit.recipient == Recipient::Seat)
            .count() as u64;
        ensure(
            own_wallets * u64::from(seats) <= MAX_SEAT_ALLOWANCES,
            "seats",
            format_args!(
                "times the benefits for seats' own wallets must be at most {MAX_SEAT_ALLOWANCES}"
            ),
        )
    }

    pub fn check_on_sale(&self) -> Result<(), Refusal> {
        match self.deleted {
            None => Ok(()),
            Some(_) => Err(Refusal::new(
                Reason::PlanDeleted,
                format!("plan {:?} is deleted", self.key),
            )),
        }
    }
}
