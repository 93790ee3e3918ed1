//! What the API's parser would refuse. The scenario language skips the parser, so without this a
//! generated or shrunk history could blame the rules for input that they never get.

use super::{
    findings::{Breach, Check},
    step::Step,
};
use crate::domain::{
    catalog::{
        currency::Currency,
        plan::{Benefit, Plan},
        policy::{OverageBehavior, Policy, TopUpSize},
        price::Price,
    },
    scenario::{
        catalog,
        words::{CREDITS, Words},
    },
    values::{
        amount::Amount,
        ids::{CurrencyKey, MeterKey},
        time::{Interval, Time},
    },
};

struct Known {
    currencies: Vec<Currency>,
    meters: Vec<MeterKey>,
}

pub fn check(history: &[Step]) -> Result<(), Breach> {
    let mut known = Known {
        currencies: vec![catalog::currency(CREDITS, Time::default())],
        meters: Vec::new(),
    };
    let mut is_first = true;
    for step in history.iter().filter(|step| !step.is(&["open"])) {
        if !known.admits(step, is_first) {
            return Err(Check::Admission.breach(format!("the API refuses `{step}`")));
        }
        is_first = false;
    }
    Ok(())
}

impl Known {
    fn admits(&mut self, step: &Step, is_first: bool) -> bool {
        let text = || Vec::from_iter(step.words()).join(" ");
        let now = Time::default();
        match step.verb() {
            "currency" => self.add_currency(catalog::currency(&text(), now), is_first),
            "meter" => {
                let meter = catalog::meter(&text(), now);
                self.meters.push(meter.key);
                self.admits_price(&meter.price)
            }
            "plan" => self.admits_plan(&catalog::plan(&text(), now)),
            "wallet" | "policy" => {
                let text = text();
                let mut words = Words::new(&text);
                let policy = catalog::policy(&mut words);
                words.rest();
                is_whole(&policy)
            }
            "price" => step.words().all(|word| word.starts_with('@')) || step.amount().is_some(),
            "change" => step.sets("to=") || step.sets("seats=") || step.has("restart"),
            "update" => step.sets("until=") || step.sets("trial_until="),
            "subscribe" => {
                let holders = step.text("holders").map_or(0, |all| all.split(',').count());
                step.get::<u32>("seats")
                    .is_none_or(|seats| holders <= seats as usize)
            }
            "debit" | "hold" | "grant" => step
                .amount()
                .is_some_and(|amount| amount.is_positive() && amount < Amount::LIMIT),
            _ => true,
        }
    }

    fn currency(&self, key: &CurrencyKey) -> Option<&Currency> {
        self.currencies.iter().rfind(|known| known.key == *key)
    }

    /// A first step may give the scenario's own currency other decimals.
    fn add_currency(&mut self, new: Currency, is_first: bool) -> bool {
        let is_same_unit = |old: &Currency| (old.precision, old.fiat) == (new.precision, new.fiat);
        let is_valid =
            (is_first || self.currency(&new.key).is_none_or(is_same_unit)) && is_whole(&new.policy);
        if new.check_policy(&new.policy).is_ok() {
            self.currencies.push(new);
        }
        is_valid
    }

    fn admits_price(&self, price: &Price) -> bool {
        let is_endless = price.tiers.last().is_some_and(|tier| tier.up_to.is_none());
        self.currency(&price.currency).is_some() && (price.credits.is_some() || is_endless)
    }

    fn admits_plan(&self, plan: &Plan) -> bool {
        let recurs = plan.interval.is_some() || plan.trial.is_none();
        let mut prices = plan.meter_prices.iter();
        recurs
            && prices.all(|(meter, price)| self.meters.contains(meter) && self.admits_price(price))
            && (plan.benefits.iter()).all(|benefit| self.admits_benefit(benefit, plan))
    }

    fn admits_benefit(&self, benefit: &Benefit, plan: &Plan) -> bool {
        let Some(currency) = self.currency(&benefit.currency) else {
            return false;
        };
        let fits = |amount: Amount| amount.fits(currency.precision) && amount < Amount::LIMIT;
        let splits = |step: Interval| plan.interval.is_some_and(|all| !step.is_longer_than(all));
        let has_credits = benefit.on_payment || benefit.trial_amount.is_some();
        fits(benefit.amount)
            && benefit.trial_amount.is_none_or(fits)
            && benefit.allocate_every.is_none_or(splits)
            && !(benefit.unlimited && (has_credits || plan.interval.is_none()))
            && [&benefit.policy, &benefit.trial_policy]
                .into_iter()
                .flatten()
                .all(|policy| is_whole(policy))
    }
}

/// Whether each setting has those that it needs.
fn is_whole(policy: &Policy) -> bool {
    let has_price = policy.overage.is_none_or(|overage| {
        overage.behavior != Some(OverageBehavior::Bill) || overage.unit_price.is_some()
    });
    let has_size = policy.auto_top_up.is_none_or(|top_up| match top_up.size {
        Some(TopUpSize::Target(target)) => target > top_up.threshold.unwrap_or_default(),
        Some(TopUpSize::Packs(pack)) => pack.is_positive(),
        None => !top_up.enabled,
    });
    has_price && has_size
}
