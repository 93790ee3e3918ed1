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
        }
    }

    /// A meter that was deleted and made again with another aggregation starts afresh.
    pub fn counts(&self, meter: &Meter) -> bool {
        self.meter == meter.key && self.aggregation == meter.aggregation
    }
}
