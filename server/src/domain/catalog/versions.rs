//! A tenant's currencies, meters and plans, as dated versions.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap},
    sync::Arc,
};

use chrono::TimeDelta;
use minicbor::{Decode, Encode};

use super::{currency::Currency, meter::Meter, plan::Plan};
use crate::domain::values::{
    ids::{CurrencyKey, EventName, MeterKey, PlanKey},
    note::Metadata,
    refusal::{Reason, Refusal},
    time::Time,
};

/// One version of a currency, a meter or a plan.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub enum Definition {
    #[n(0)]
    Currency(#[n(0)] Box<Currency>),
    #[n(1)]
    Meter(#[n(0)] Box<Meter>),
    #[n(2)]
    Plan(#[n(0)] Box<Plan>),
}

/// Counts a tenant's changes to its catalogue.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
#[cbor(transparent)]
pub struct Revision(pub i64);

/// Names one version of a plan.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct PlanVersion {
    #[n(0)]
    pub key: PlanKey,
    #[n(1)]
    pub revision: Revision,
}

#[derive(Clone, Debug)]
struct Version<T> {
    revision: Revision,
    since: Time,
    value: Arc<T>,
}

/// Oldest first.
type History<T> = Vec<Version<T>>;

/// Which version of a definition applies.
#[derive(Clone, Copy, Debug)]
pub enum AsOf {
    Latest,
    /// What was in force as this instant began. An edit made at the same instant came after the
    /// work that fell due then, whether or not that work had been applied yet.
    Due(Time),
}

fn pick<T>(history: &History<T>, as_of: AsOf) -> Option<&Version<T>> {
    match as_of {
        AsOf::Latest => history.last(),
        AsOf::Due(time) => history.get(
            history
                .partition_point(|version| version.since < time)
                .saturating_sub(1),
        ),
    }
}

#[derive(Clone, Debug, Default)]
pub struct Catalog {
    revision: Revision,
    last_change: Time,
    currencies: BTreeMap<CurrencyKey, History<Currency>>,
    plans: BTreeMap<PlanKey, History<Plan>>,
    meters: BTreeMap<MeterKey, History<Meter>>,
    /// By each meter's latest version.
    meters_by_event: HashMap<EventName, BTreeSet<MeterKey>>,
    fallbacks: BTreeSet<MeterKey>,
    /// The currencies in which some plan prices each meter.
    plan_currencies: HashMap<MeterKey, BTreeSet<CurrencyKey>>,
}

impl Catalog {
    pub fn revision(&self) -> Revision {
        self.revision
    }

    /// The date for a new version, which never precedes the one before.
    pub fn next_date(&self, now: Time) -> Time {
        now.max(self.last_change)
    }

    /// Adds the next version.
    pub fn push(&mut self, revision: Revision, since: Time, definition: Definition) {
        (self.revision, self.last_change) = (revision, since);
        match definition {
            Definition::Currency(currency) => {
                let history = self.currencies.entry(currency.key.clone()).or_default();
                history.push(Version {
                    revision,
                    since,
                    value: currency.into(),
                });
            }
            Definition::Plan(plan) => {
                for (meter, price) in &plan.meter_prices {
                    self.plan_currencies
                        .entry(meter.clone())
                        .or_default()
                        .insert(price.currency.clone());
                }
                self.plans
                    .entry(plan.key.clone())
                    .or_default()
                    .push(Version {
                        revision,
                        since,
                        value: plan.into(),
                    });
            }
            Definition::Meter(meter) => {
                if let Ok(old) = self.meter(&meter.key) {
                    let name = old.event_name.clone();
                    self.takers(name).remove(&meter.key);
                }
                if !meter.deleted {
                    self.takers(meter.event_name.clone())
                        .insert(meter.key.clone());
                }
                let history = self.meters.entry(meter.key.clone()).or_default();
                history.push(Version {
                    revision,
                    since,
                    value: meter.into(),
                });
            }
        }
    }

    fn takers(&mut self, event: Option<EventName>) -> &mut BTreeSet<MeterKey> {
        match event {
            Some(name) => self.meters_by_event.entry(name).or_default(),
            None => &mut self.fallbacks,
        }
    }

    pub fn terms(&self, as_of: AsOf, now: Time) -> Terms<'_> {
        Terms {
            catalog: self,
            as_of,
            now,
        }
    }

    pub fn currency(&self, key: &CurrencyKey) -> Result<&Currency, Refusal> {
        self.currency_as_of(key, AsOf::Latest)
    }

    pub fn currency_as_of(&self, key: &CurrencyKey, as_of: AsOf) -> Result<&Currency, Refusal> {
        let version = self
            .currencies
            .get(key)
            .and_then(|history| pick(history, as_of));
        version
            .map(|version| &*version.value)
            .ok_or_else(|| Refusal::not_found(Reason::CurrencyNotFound, "currency", key))
    }

    pub fn currencies(&self) -> impl Iterator<Item = &Currency> {
        self.currencies
            .values()
            .filter_map(|history| Some(&*history.last()?.value))
    }

    pub fn plan(&self, key: &PlanKey) -> Result<&Plan, Refusal> {
        self.plan_as_of(key, AsOf::Latest).map(|(plan, _)| plan)
    }

    pub fn plan_as_of(&self, key: &PlanKey, as_of: AsOf) -> Result<(&Plan, PlanVersion), Refusal> {
        let version = self.plans.get(key).and_then(|history| pick(history, as_of));
        let version =
            version.ok_or_else(|| Refusal::not_found(Reason::PlanNotFound, "plan", key))?;
        Ok((
            &version.value,
            PlanVersion {
                key: key.clone(),
                revision: version.revision,
            },
        ))
    }

    pub fn plan_version(&self, wanted: &PlanVersion) -> Result<&Plan, Refusal> {
        let version = self.plans.get(&wanted.key).and_then(|history| {
            history
                .iter()
                .rfind(|version| version.revision == wanted.revision)
        });
        version
            .map(|version| &*version.value)
            .ok_or_else(|| Refusal::not_found(Reason::PlanNotFound, "plan", &wanted.key))
    }

    pub fn plans(&self) -> impl Iterator<Item = &Plan> {
        self.plans
            .values()
            .filter_map(|history| Some(&*history.last()?.value))
    }

    pub fn meter(&self, key: &MeterKey) -> Result<&Meter, Refusal> {
        self.meter_as_of(key, AsOf::Latest)
    }

    /// Before the meter was made, its first version.
    pub fn meter_as_of(&self, key: &MeterKey, as_of: AsOf) -> Result<&Meter, Refusal> {
        let version = self
            .meters
            .get(key)
            .and_then(|history| pick(history, as_of));
        version
            .map(|version| &*version.value)
            .filter(|meter| !meter.deleted)
            .ok_or_else(|| Refusal::not_found(Reason::MeterNotFound, "meter", key))
    }

    pub fn meters(&self) -> impl Iterator<Item = &Meter> {
        self.meters
            .values()
            .filter_map(|history| Some(&*history.last()?.value))
            .filter(|meter| !meter.deleted)
    }

    /// The meters of an event's name or, with none, the fallbacks.
    pub fn meters_for(&self, event: Option<&EventName>) -> impl Iterator<Item = &Meter> + use<'_> {
        let keys = event.map_or(Some(&self.fallbacks), |name| self.meters_by_event.get(name));
        keys.into_iter()
            .flatten()
            .filter_map(|key| self.meter(key).ok())
    }

    pub fn meters_taking(&self, event: &EventName, properties: &Metadata) -> Vec<&Meter> {
        let taking = |name| {
            Vec::from_iter(
                self.meters_for(name)
                    .filter(|meter| meter.takes(properties)),
            )
        };
        Some(taking(Some(event)))
            .filter(|meters| !meters.is_empty())
            .unwrap_or_else(|| taking(None))
    }

    /// The meters that would have taken an event at `time`, unless nothing was defined since.
    pub fn meters_taking_at(
        &self,
        time: Time,
        event: &EventName,
        properties: &Metadata,
    ) -> Option<Vec<&Meter>> {
        let taking = |name| {
            let then = self
                .meters
                .values()
                .filter_map(|history| history.iter().rfind(|version| version.since <= time));
            Vec::from_iter(then.map(|version| &*version.value).filter(|meter| {
                !meter.deleted && meter.event_name.as_ref() == name && meter.takes(properties)
            }))
        };
        let named = (time < self.last_change).then(|| taking(Some(event)))?;
        Some(if named.is_empty() {
            taking(None)
        } else {
            named
        })
    }

    /// The currencies other than its own in which some plan prices the meter.
    pub fn other_currencies<'a>(
        &'a self,
        meter: &'a Meter,
    ) -> impl Iterator<Item = &'a CurrencyKey> {
        self.plan_currencies
            .get(&meter.key)
            .into_iter()
            .flatten()
            .filter(|&currency| *currency != meter.price.currency)
    }
}

/// The catalogue and the time under which something is decided.
#[derive(Clone, Copy)]
pub struct Terms<'a> {
    pub catalog: &'a Catalog,
    pub as_of: AsOf,
    pub now: Time,
}

impl<'a> Terms<'a> {
    pub fn currency(&self, key: &CurrencyKey) -> Result<&'a Currency, Refusal> {
        self.catalog.currency_as_of(key, self.as_of)
    }

    /// Those under which a call at `time` was decided.
    pub fn back_at(self, time: Time) -> Self {
        self.catalog
            .terms(AsOf::Due(time.plus(TimeDelta::microseconds(1))), time)
    }

    /// Due work cannot be refused.
    pub fn is_due_work(&self) -> bool {
        matches!(self.as_of, AsOf::Due(_))
    }

    pub fn check_on_sale(&self, plan: &Plan) -> Result<(), Refusal> {
        plan.check_on_sale()?;
        plan.benefits
            .iter()
            .try_for_each(|benefit| self.currency(&benefit.currency)?.check_issuable())
    }
}
