//! A unit of credits, and the amounts that fit it.

use minicbor::{Decode, Encode};

use super::policy::{OverageLimit, Policy, TopUpSize};
use crate::domain::values::{
    amount::{Amount, Precision},
    ids::{CurrencyKey, TextId},
    money::FiatCode,
    refusal::{Reason, Refusal, ensure},
    time::Time,
};

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Currency {
    #[n(0)]
    pub key: CurrencyKey,
    #[n(1)]
    pub name: String,
    #[n(2)]
    pub unit_name: String,
    #[n(3)]
    pub fiat: Option<FiatCode>,
    #[n(4)]
    pub precision: Precision,
    #[n(5)]
    pub policy: Policy,
    #[n(6)]
    pub created: Time,
    #[n(7)]
    pub deleted: Option<Time>,
}

impl Currency {
    /// The currency that holds a customer's surplus money.
    pub fn for_money(code: FiatCode, now: Time) -> Self {
        Self {
            key: CurrencyKey::trusted(&code.as_str().to_ascii_lowercase()),
            name: code.to_string(),
            unit_name: String::new(),
            fiat: Some(code),
            precision: code.minor_unit(),
            policy: Policy::default(),
            created: now,
            deleted: None,
        }
    }

    /// Refuses an amount with more decimals than the currency has.
    pub fn check(&self, field: &str, amount: Amount) -> Result<(), Refusal> {
        let decimals = self.precision.decimals();
        ensure(
            amount.fits(self.precision),
            field,
            format_args!(
                "has more than the {decimals} decimals of currency {:?}",
                self.key
            ),
        )
    }

    /// Checks that a policy's credits have no more decimals than the currency, and that its top-ups
    /// have a cost that can be recorded.
    pub fn check_policy(&self, policy: &Policy) -> Result<(), Refusal> {
        let check = |field: &str, amount: Option<Amount>| {
            amount.map_or(Ok(()), |amount| self.check(field, amount))
        };
        if let Some(rollover) = policy.rollover {
            check("rollover.max_amount", rollover.max_amount)?;
            check("rollover.max_balance", rollover.max_balance)?;
        }
        if let Some(OverageLimit::Amount(limit)) = policy.overage.and_then(|overage| overage.limit)
        {
            self.check("overage.limit", limit)?;
        }
        for (index, &amount) in policy
            .low_balance
            .iter()
            .flat_map(|low| &low.amounts)
            .enumerate()
        {
            self.check(&format!("low_balance.amounts[{index}]"), amount)?;
        }
        if let Some(top_up) = policy.auto_top_up {
            check("auto_top_up.threshold", top_up.threshold)?;
            check("auto_top_up.max_per_month", top_up.max_per_month)?;
            match top_up.size {
                Some(TopUpSize::Packs(amount)) => self.check("auto_top_up.amount", amount)?,
                Some(TopUpSize::Target(target)) => self.check("auto_top_up.target", target)?,
                None => {}
            }
        }
        self.check_top_up_cost(policy)?;
        for (index, limit) in policy
            .spending
            .iter()
            .flat_map(|spending| &spending.limits)
            .enumerate()
        {
            self.check(&format!("spending.limits[{index}].amount"), limit.amount)?;
        }
        Ok(())
    }

    fn check_top_up_cost(&self, policy: &Policy) -> Result<(), Refusal> {
        let top_up = policy
            .auto_top_up
            .or(self.policy.auto_top_up)
            .filter(|top_up| top_up.enabled);
        let size = top_up.and_then(|top_up| top_up.size);
        let (Some(TopUpSize::Packs(size) | TopUpSize::Target(size)), Some(value)) =
            (size, policy.unit_value.or(self.policy.unit_value))
        else {
            return Ok(());
        };
        let field = match (policy.unit_value, policy.auto_top_up) {
            (Some(_), _) => "unit_value",
            (None, Some(_)) => "auto_top_up",
            (None, None) => return Ok(()),
        };
        ensure(
            value.for_credits(size).amount < Amount::LIMIT,
            field,
            "would make an auto top-up cost 10^15 or more",
        )
    }

    /// Refuses new credits in a deleted currency.
    pub fn check_issuable(&self) -> Result<(), Refusal> {
        match self.deleted {
            None => Ok(()),
            Some(_) => Err(Refusal::new(
                Reason::CurrencyDeleted,
                format!("currency {:?} is deleted", self.key),
            )),
        }
    }
}
