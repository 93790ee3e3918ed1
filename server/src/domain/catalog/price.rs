//! What a meter's units cost, exactly.

use minicbor::{Decode, Decoder, Encode, Encoder, decode, encode};
use num_bigint::BigUint;
use num_integer::Integer;

use crate::domain::values::{
    amount::{Amount, Precision},
    ids::CurrencyKey,
    note::Metadata,
    omitted,
};

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Price {
    #[n(0)]
    pub currency: CurrencyKey,
    /// The rate beyond the tiers. Absent only if the last tier has no end.
    #[n(1)]
    pub credits: Option<Amount>,
    #[n(2)]
    pub per_units: Amount,
    #[n(3)]
    pub free_units: Amount,
    #[n(4)]
    pub round_up: bool,
    #[n(5)]
    pub tiers: Vec<Tier>,
    #[n(6)]
    pub overrides: Vec<Override>,
    /// Each started `per_units` costs all its credits.
    #[cbor(n(7), with = "omitted", has_nil)]
    pub whole_packages: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Encode, Decode)]
pub struct Rate {
    #[n(0)]
    pub credits: Amount,
    /// The price's, if absent.
    #[n(1)]
    pub per_units: Option<Amount>,
}

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Tier {
    /// Counted after the free units.
    #[n(0)]
    pub up_to: Option<Amount>,
    #[n(1)]
    pub rate: Rate,
}

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Override {
    #[n(0)]
    pub properties: Metadata,
    #[n(1)]
    pub rate: Rate,
}

impl Price {
    pub fn override_for(&self, properties: &Metadata) -> Option<&Override> {
        self.overrides.iter().find(|rule| {
            rule.properties
                .iter()
                .all(|(name, value)| properties.get(name) == Some(value))
        })
    }

    /// Calls `each` with the units, credits and `per_units` of each stretch of the period's units
    /// from position `from` to `to`.
    pub fn stretches(
        &self,
        (from, to): (Amount, Amount),
        properties: &Metadata,
        mut each: impl FnMut(Amount, Amount, Amount),
    ) {
        if from < to.min(self.free_units) {
            each(to.min(self.free_units) - from, Amount::ZERO, self.per_units);
        }
        let (mut from, to) = (from.less(self.free_units), to.less(self.free_units));
        let mut add = |end: Amount, rate: Rate| {
            if end > from {
                each(
                    end - from,
                    rate.credits,
                    rate.per_units.unwrap_or(self.per_units),
                );
                from = end;
            }
        };
        if let Some(rule) = self.override_for(properties) {
            return add(to, rule.rate);
        }
        for tier in &self.tiers {
            add(tier.up_to.map_or(to, |up_to| up_to.min(to)), tier.rate);
        }
        add(
            to,
            Rate {
                credits: self.credits.unwrap_or_default(),
                per_units: None,
            },
        );
    }
}

/// An exact sum of `units * credits / per_units` terms, in units of 10^-12 credits. A third of a
/// credit stays a third, so how usage is split into events never changes the total.
#[derive(Clone, Debug, PartialEq)]
pub struct Cost {
    numerator: BigUint,
    denominator: BigUint,
}

impl Default for Cost {
    fn default() -> Self {
        Self {
            numerator: BigUint::ZERO,
            denominator: 1_u8.into(),
        }
    }
}

fn big(amount: Amount) -> BigUint {
    amount.raw().unsigned_abs().into()
}

impl Cost {
    pub fn add(&mut self, units: Amount, credits: Amount, per_units: Amount) {
        let (mut term, per_units) = (
            big(units) * credits.raw().unsigned_abs(),
            big(per_units.max(Amount::from_raw(1))),
        );
        if per_units != self.denominator {
            let common = self.denominator.lcm(&per_units);
            self.numerator *= &common / &self.denominator;
            term *= &common / per_units;
            self.denominator = common;
        }
        self.numerator += term;
    }

    /// The cost in the currency's precision, or `None` if that passes the limit on totals.
    pub fn round(&self, precision: Precision, up: bool) -> Option<Amount> {
        let step = precision.step().raw();
        let divisor = &self.denominator * step.unsigned_abs();
        let steps = if up {
            self.numerator.div_ceil(&divisor)
        } else {
            &self.numerator / divisor
        };
        let amount = Amount::from_raw(i128::try_from(steps).ok()?.checked_mul(step)?);
        (amount < Amount::TOTAL_LIMIT).then_some(amount)
    }
}

impl<C> Encode<C> for Cost {
    fn encode<W: encode::Write>(
        &self,
        e: &mut Encoder<W>,
        _: &mut C,
    ) -> Result<(), encode::Error<W::Error>> {
        e.array(2)?
            .bytes(&self.numerator.to_bytes_le())?
            .bytes(&self.denominator.to_bytes_le())?
            .ok()
    }
}

impl<'b, C> Decode<'b, C> for Cost {
    fn decode(d: &mut Decoder<'b>, _: &mut C) -> Result<Self, decode::Error> {
        d.array()?;
        Ok(Self {
            numerator: BigUint::from_bytes_le(d.bytes()?),
            denominator: BigUint::from_bytes_le(d.bytes()?),
        })
    }
}
