//! Turns the records of one file into requests with ids.

use super::{
    identity::{Identities, Identity},
    kind::{IdSource, Kind, Ready},
    row::{Dialect, Row},
};
use crate::import::{
    columns::{schema::Role, sorting, survey::Survey},
    record::{Fault, Record},
};

pub enum Reading<T> {
    Ready(Ready<T>),
    /// An earlier row has the same id and content.
    Repeated,
    /// It asks for nothing.
    Void,
    Faulty(Vec<Fault>),
}

pub struct Reader<'a> {
    dialect: Dialect,
    batch: Option<&'a str>,
    identities: Identities,
}

impl<'a> Reader<'a> {
    pub fn new(dialect: Dialect, batch: Option<&'a str>) -> Self {
        Self {
            dialect,
            batch,
            identities: Identities::new(batch),
        }
    }

    /// Learns the file's spelling from a record. Returns whether a literal schema might read it otherwise.
    pub fn learn<K: Kind>(&mut self, kind: &K, record: Record, survey: &mut Survey) -> bool {
        if K::is_void_record(&record) {
            return false;
        }
        let sorted = sorting::sort(&self.dialect.schema, record);
        for (name, role) in &sorted.uses {
            survey.add(name, role.clone());
        }
        let is_interpreted = sorted.is_interpreted;
        kind.read(&mut Row::new(&mut self.dialect, sorted));
        is_interpreted
    }

    /// Starts a pass.
    pub fn restart(&mut self) {
        self.identities = Identities::new(self.batch);
    }

    pub fn read<K: Kind>(&mut self, kind: &K, record: Record) -> Reading<K::Item> {
        if K::is_void_record(&record) {
            return Reading::Void;
        }
        let (schema, unit) = (&self.dialect.schema, self.dialect.unit);
        let sorted = sorting::sort(schema, record);
        let has_stand_in_id = sorted.fields.get(K::ID_FIELD).is_some_and(|cell| {
            let name = &cell.place.name;
            !schema.is_field(name) && schema.role(name).0 == Role::Field(K::ID_FIELD)
        });
        let mut row = Row::new(&mut self.dialect, sorted);
        let mut item = kind.read(&mut row);
        let origin = match row.finish() {
            Ok(_) if K::is_void(&item) => return Reading::Void,
            Ok(origin) => origin,
            Err(faults) => return Reading::Faulty(faults),
        };
        let (content, natural_id) = (K::content(&item), K::natural_id(&item));
        let (customer, id) = K::customer_and_id(&mut item);
        let source = match id.is_empty() {
            true => IdSource::Derived,
            false if has_stand_in_id => IdSource::StandIn,
            false => IdSource::Given,
        };
        if source == IdSource::Derived {
            *id = natural_id.unwrap_or_default();
        }
        let is_of_batch = source != IdSource::Given && !id.is_empty();
        if let Some(batch) = self.batch.filter(|_| is_of_batch) {
            *id = format!("{batch}/{id}");
        }
        match self.identities.assign(origin.line, customer, id, &content) {
            Identity::Derived(new) => *id = new,
            Identity::Given => {}
            Identity::Repeated => return Reading::Repeated,
            Identity::Clash(line) => {
                let (field, map) = (K::ID_FIELD, K::LAYOUT.map);
                let clash = match source {
                    IdSource::Derived => format!(
                        "is the same {} with other values; if both are meant, give each a {field}",
                        K::NOUN
                    ),
                    IdSource::StandIn => format!(
                        "has the same id and other content; if this column is no id, pass --column 'COLUMN={map}.COLUMN'"
                    ),
                    IdSource::Given => "has the same id and other content".to_owned(),
                };
                let message = format!("{unit} {line} {clash}");
                return Reading::Faulty(vec![origin.fault(K::ID_FIELD, message)]);
            }
        }
        Reading::Ready(Ready {
            item,
            origin,
            id: source,
        })
    }
}
