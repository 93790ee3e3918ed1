//! What a period's units cost, as an exact fraction.

use num_bigint::BigInt;
use num_integer::Integer;

use crate::domain::{catalog::price::Price, simulation::step::Step, values::amount::Amount};

/// Units from one position of the counter to another, and the event that they came with.
#[derive(Clone)]
struct Rise<'a> {
    from: Amount,
    to: Amount,
    price: &'a Price,
    event: &'a Step,
}

/// The units of a period, oldest first.
#[derive(Clone, Default)]
pub struct Units<'a>(Vec<Rise<'a>>);

impl<'a> Units<'a> {
    pub fn level(&self) -> Amount {
        self.0.last().map_or(Amount::ZERO, |rise| rise.to)
    }

    /// Adds units at this price, or takes the last ones away.
    pub fn move_to(&mut self, to: Amount, price: &'a Price, event: &'a Step) {
        let from = self.level();
        if to > from {
            return self.0.push(Rise {
                from,
                to,
                price,
                event,
            });
        }
        self.0.retain(|rise| rise.from < to);
        self.0.iter_mut().for_each(|rise| rise.to = rise.to.min(to));
    }

    /// Rounded to a multiple of `grain`.
    pub fn cost(&self, grain: Amount, round_up: bool) -> Amount {
        let (mut numerator, mut denominator) = (BigInt::ZERO, BigInt::from(1));
        for rise in &self.0 {
            let per_units = BigInt::from(rise.price.per_units.raw());
            let common = denominator.lcm(&per_units);
            numerator =
                numerator * (&common / denominator) + rise.credits() * (&common / per_units);
            denominator = common;
        }
        denominator *= grain.raw();
        let grains = if round_up {
            numerator.div_ceil(&denominator)
        } else {
            numerator / denominator
        };
        Amount::from_raw(i128::try_from(grains * grain.raw()).unwrap_or(i128::MAX))
    }
}

impl Rise<'_> {
    /// Units times rates, before the division by `per_units`, which a scenario sets only for a
    /// whole price.
    fn credits(&self) -> BigInt {
        let price = self.price;
        let has = |name: &String, value: &String| {
            let mut pairs = self
                .event
                .text("with")
                .into_iter()
                .flat_map(|all| all.split(','));
            pairs.any(|pair| pair.split_once(':') == Some((name, value)))
        };
        let mut rules = price.overrides.iter();
        let bands =
            match rules.find(|rule| rule.properties.iter().all(|(name, value)| has(name, value))) {
                Some(rule) => vec![(None, rule.rate.credits)],
                None => (price.tiers.iter())
                    .map(|tier| (tier.up_to, tier.rate.credits))
                    .chain([(None, price.credits.unwrap_or_default())])
                    .collect(),
            };
        let (mut start, mut sum) = (price.free_units, BigInt::ZERO);
        for (up_to, rate) in bands {
            let end = up_to.map_or(Amount::TOTAL_LIMIT, |up_to| price.free_units + up_to);
            let [from, to] =
                [self.from, self.to].map(|units| units.clamp(start, end).raw() - start.raw());
            let size = if price.whole_packages {
                price.per_units.raw()
            } else {
                1
            };
            sum += BigInt::from(((to + size - 1) / size - (from + size - 1) / size) * size)
                * rate.raw();
            start = end;
        }
        sum
    }
}
