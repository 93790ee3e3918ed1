//! Which properties each meter was grouped by, revision by revision.

use std::collections::BTreeMap;

use crate::domain::{
    catalog::versions::{Definition, Revision},
    values::ids::MeterKey,
};

/// A meter's dimensions from a revision on. Absent while it is deleted.
type Version = (Revision, Option<Vec<String>>);

/// An event names its revision, since a time would not tell it from an edit at the same instant.
#[derive(Default)]
pub struct Dimensions(BTreeMap<MeterKey, Vec<Version>>);

impl Dimensions {
    /// Takes the catalogue's next version.
    pub fn push(&mut self, revision: Revision, definition: Definition) {
        if let Definition::Meter(meter) = definition {
            let names = (!meter.deleted).then_some(meter.dimensions);
            self.0.entry(meter.key).or_default().push((revision, names));
        }
    }

    pub fn has_meter(&self, meter: &MeterKey) -> bool {
        self.0.contains_key(meter)
    }

    /// Whether the meter, or with none any meter, has ever had this dimension.
    pub fn has(&self, meter: Option<&MeterKey>, name: &str) -> bool {
        let meters = self
            .0
            .iter()
            .filter(|(key, _)| meter.is_none_or(|only| only == *key));
        let versions = meters.flat_map(|(_, versions)| versions);
        versions
            .flat_map(|(_, names)| names.iter().flatten())
            .any(|known| known == name)
    }

    /// For a meter that did not exist then, those that it was next made with.
    pub fn of(&self, meter: &MeterKey, revision: Revision) -> &[String] {
        let versions = self.0.get(meter).map_or(&[][..], Vec::as_slice);
        let later = versions.partition_point(|&(since, _)| since <= revision);
        versions[later.saturating_sub(1)..]
            .iter()
            .find_map(|(_, names)| names.as_deref())
            .unwrap_or_default()
    }
}
