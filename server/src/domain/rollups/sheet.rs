//! A sheet: the sums of one period, for a tenant, a customer or a seat.

use std::{
    collections::BTreeMap,
    ops::{AddAssign, Neg},
};

use minicbor::{Decode, Encode};

use super::{grain::Grain, leaders::Leaders};
use crate::domain::{
    state::report::Flows,
    values::{
        amount::Amount,
        ids::{CurrencyKey, CustomerId, MAX_ID_BYTES, MeterKey, SeatId},
        omitted,
        time::Time,
    },
};

/// How many values of a dimension a series tells apart in a month. A month by day then fits in one
/// reply.
const MAX_VALUES: usize = 250;

/// Whose sums a sheet has, and how they are grouped.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Subject {
    /// Absent for the whole tenant.
    pub customer: Option<CustomerId>,
    /// Absent for all usage, with a seat or without.
    pub seat: Option<SeatId>,
    /// If set, the sheet has only the usage with a value of this property.
    pub dimension: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct SheetKey {
    pub subject: Subject,
    pub grain: Grain,
    pub start: Time,
}

impl SheetKey {
    pub fn new(subject: Subject, grain: Grain, time: Time) -> Self {
        Self {
            subject,
            grain,
            start: grain.at(time).start,
        }
    }

    /// For a customer's totals of a month: the customer, and the tenant's sheet that ranks it.
    pub fn ranked_in(&self) -> Option<(&CustomerId, Self)> {
        let subject = &self.subject;
        let is_total = subject.seat.is_none() && subject.dimension.is_none();
        let customer = subject.customer.as_ref();
        let customer = customer.filter(|_| is_total && self.grain == Grain::Month)?;
        Some((
            customer,
            Self::new(Subject::default(), self.grain, self.start),
        ))
    }
}

/// A meter and the currency that it charged. Events that no meter took have neither.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
pub struct Series {
    #[n(0)]
    pub meter: Option<MeterKey>,
    #[n(1)]
    pub currency: Option<CurrencyKey>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
pub enum Group {
    #[n(0)]
    Empty,
    #[n(1)]
    Value(#[n(0)] String),
    /// All the values that are not told apart.
    #[n(2)]
    Other,
}

impl Group {
    pub fn of(value: &str) -> Self {
        match value.len() {
            0 => Self::Empty,
            1..=MAX_ID_BYTES => Self::Value(value.into()),
            _ => Self::Other,
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Encode, Decode)]
pub struct Usage {
    #[n(0)]
    pub events: i64,
    #[n(1)]
    pub units: Amount,
    #[n(2)]
    pub credits: Amount,
}

impl AddAssign for Usage {
    fn add_assign(&mut self, more: Self) {
        self.events += more.events;
        self.units += more.units;
        self.credits += more.credits;
    }
}

impl Neg for Usage {
    type Output = Self;

    fn neg(self) -> Self {
        Self {
            events: -self.events,
            units: -self.units,
            credits: -self.credits,
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Encode, Decode)]
pub struct Sheet {
    /// Only where the subject has no seat and no dimension.
    #[n(0)]
    pub flows: BTreeMap<CurrencyKey, Flows>,
    #[n(1)]
    pub usage: BTreeMap<Series, BTreeMap<Group, Usage>>,
    /// Only in the tenant's totals of a month.
    #[cbor(n(2), with = "omitted", has_nil)]
    pub leaders: BTreeMap<CurrencyKey, Leaders>,
}

impl Sheet {
    pub fn add_usage(&mut self, series: Series, group: Group, usage: Usage) {
        let groups = self.usage.entry(series).or_default();
        *groups.entry(group).or_default() += usage;
    }

    fn add(&mut self, more: &Self) {
        for (currency, flows) in &more.flows {
            self.flows.entry(currency.clone()).or_default().add(flows);
        }
        for (series, groups) in &more.usage {
            for (group, &usage) in groups {
                self.add_usage(series.clone(), group.clone(), usage);
            }
        }
    }

    /// Makes room in this month for the values of `more`, and returns that with the values which
    /// found none grouped as one. So a value has one group for the whole month.
    fn admit(&mut self, more: &Self) -> Self {
        let mut admitted = Self::default();
        for (series, groups) in &more.usage {
            let known = self.usage.entry(series.clone()).or_default();
            for (group, &usage) in groups {
                let values = known.len() - usize::from(known.contains_key(&Group::Other));
                let fits = values < MAX_VALUES || known.contains_key(group);
                let group = if fits { group.clone() } else { Group::Other };
                known.entry(group.clone()).or_default();
                admitted.add_usage(series.clone(), group, usage);
            }
        }
        admitted
    }

    /// The same groups, with nothing in them.
    pub fn emptied(&self) -> Self {
        let mut usage = self.usage.clone();
        let sums = usage.values_mut().flat_map(BTreeMap::values_mut);
        sums.for_each(|sum| *sum = Usage::default());
        Self {
            flows: BTreeMap::new(),
            usage,
            leaders: self.leaders.clone(),
        }
    }
}

pub type Sheets = BTreeMap<SheetKey, Sheet>;

/// Adds the sums of an hour to the sheets of that hour, its day and its month.
pub fn post(sheets: &mut Sheets, subject: &Subject, hour: Time, sums: &Sheet) {
    let key = |grain| SheetKey::new(subject.clone(), grain, hour);
    let admitted = subject
        .dimension
        .as_ref()
        .map(|_| sheets.entry(key(Grain::Month)).or_default().admit(sums));
    for grain in Grain::ALL {
        let sheet = sheets.entry(key(grain)).or_default();
        sheet.add(admitted.as_ref().unwrap_or(sums));
    }
}

/// Tells the tenant's sheets of the customers' totals that are beside them.
pub fn rank(sheets: &mut Sheets) {
    let mut totals = Vec::new();
    for (key, sheet) in &*sheets {
        if let Some((customer, tenant)) = key.ranked_in() {
            for (currency, flows) in &sheet.flows {
                totals.push((
                    tenant.clone(),
                    currency.clone(),
                    customer.clone(),
                    flows.spent(),
                ));
            }
        }
    }
    for (tenant, currency, customer, spent) in totals {
        let leaders = &mut sheets.entry(tenant).or_default().leaders;
        leaders.entry(currency).or_default().note(&customer, spent);
    }
}

/// Whether the tenant's sheet among `sheets` agrees with a customer's.
pub fn is_ranked(sheets: &Sheets, key: &SheetKey, sheet: &Sheet) -> bool {
    let Some((customer, tenant)) = key.ranked_in() else {
        return true;
    };
    sheet.flows.iter().all(|(currency, flows)| {
        let leaders = sheets
            .get(&tenant)
            .and_then(|all| all.leaders.get(currency));
        leaders.is_some_and(|leaders| leaders.allows(customer, flows.spent()))
    })
}
