//! One meter's usage of one wallet in the current period.

use minicbor::{Decode, Encode};

use crate::domain::{
    catalog::{
        meter::{Aggregation, Meter},
        price::Cost,
    },
    values::{
        amount::Amount,
        ids::{DebitId, MeterKey},
        note::Metadata,
        omitted,
        time::Time,
    },
};

/// One meter's usage of one wallet in the current period.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Counter {
    #[n(0)]
    pub meter: MeterKey,
    #[n(1)]
    pub aggregation: Aggregation,
    #[n(2)]
    pub units: Amount,
    #[n(3)]
    pub cost: Cost,
    /// The rounded cost that has been dealt with, whether it was paid, uncovered or refunded.
    #[n(4)]
    pub rated: Amount,
    /// The time of a last-value meter's newest reading.
    #[n(5)]
    pub newest: Option<Time>,
    /// The debit of a last-value meter's newest rise.
    #[n(6)]
    pub debit: Option<DebitId>,
    /// A last-value meter's units by what they cost, first to last.
    #[cbor(n(7), default)]
    pub layers: Vec<Layer>,
    /// Which stretches of `rated` it has been paid for, first to last.
    #[cbor(n(8), default)]
    pub paid: Vec<Paid>,
    /// The end of the UTC month, if it has counted with no subscription.
    #[n(9)]
    pub month_end: Option<Time>,
    /// A distinct count's number, under which it keeps the values that it has seen.
    #[n(10)]
    pub series: Option<i64>,
    /// The packages that are started and paid for.
    #[cbor(n(11), with = "omitted", has_nil)]
    pub packages: Vec<Package>,
}

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub struct Package {
    /// What the override that it is of matches, if any.
    #[n(0)]
    pub properties: Metadata,
    #[n(1)]
    pub size: Amount,
    #[n(2)]
    pub left: Amount,
}

/// Units at one rate.
#[derive(Clone, Copy, Debug, PartialEq, Encode, Decode)]
pub struct Layer {
    #[n(0)]
    pub units: Amount,
    #[n(1)]
    pub credits: Amount,
    #[n(2)]
    pub per_units: Amount,
    #[n(3)]
    pub round_up: bool,
    /// If it is priced in whole packages, the units at its start that an earlier package covers.
    #[n(4)]
    pub prepaid: Option<Amount>,
}

/// Rises in one wallet share a debit, so that falls and refunds draw on the same credits and cannot
/// return them twice.
#[derive(Clone, Copy, Debug, PartialEq, Encode, Decode)]
pub struct Paid {
    #[n(0)]
    pub debit: DebitId,
    #[n(1)]
    pub from: Amount,
    #[n(2)]
    pub amount: Amount,
}

impl Layer {
    /// The units that are paid for: its own, or those of the packages that it starts.
    pub fn billed(&self) -> Amount {
        self.prepaid.map_or(self.units, |prepaid| {
            self.units.less(prepaid).ceil_to(self.per_units)
        })
    }

    /// What is left of the last package after it.
    pub fn left(&self) -> Amount {
        self.prepaid.unwrap_or_default() + self.billed() - self.units
    }
}

impl Counter {
    pub fn new(meter: &Meter) -> Self {
        Self {
            meter: meter.key.clone(),
            aggregation: meter.aggregation,
            units: Amount::ZERO,
            cost: Cost::default(),
            rated: Amount::ZERO,
            newest: None,
            debit: None,
            layers: Vec::new(),
            paid: Vec::new(),
            month_end: None,
            series: None,
            packages: Vec::new(),
        }
    }

    /// A meter that was deleted and made again with another aggregation starts afresh.
    pub fn counts(&self, meter: &Meter) -> bool {
        self.meter == meter.key && self.aggregation == meter.aggregation
    }
}
