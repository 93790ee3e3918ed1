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
    /// The one debit that holds all of a last-value meter's rises, so that falls and refunds draw
    /// on the same credits and cannot return them twice.
    #[n(6)]
    pub debit: Option<DebitId>,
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
        }
    }

    /// A meter that was deleted and made again with another aggregation starts afresh.
    pub fn counts(&self, meter: &Meter) -> bool {
        self.meter == meter.key && self.aggregation == meter.aggregation
    }
}
