//! Finds the header of a table: the first row that names the required columns.

use crate::import::{columns::schema::Schema, error::Error, record::quote};

/// How far down it may be.
pub const LOWEST: u64 = 100;

pub struct Search<'a> {
    schema: &'a Schema,
    /// What the file's rows are called.
    unit: &'static str,
    nearest: Option<Near>,
}

struct Near {
    line: u64,
    names: Vec<String>,
    missing: Vec<&'static str>,
}

impl<'a> Search<'a> {
    pub fn new(schema: &'a Schema, unit: &'static str) -> Self {
        Self {
            schema,
            unit,
            nearest: None,
        }
    }

    pub fn is_header(&mut self, line: u64, names: &[String]) -> bool {
        let missing = self.schema.missing(names);
        if missing.is_empty() {
            return true;
        }
        let is_nearer = |near: &Near| {
            let is_split_better = line == near.line && names.len() > near.names.len();
            missing.len() < near.missing.len()
                || (missing.len() == near.missing.len() && is_split_better)
        };
        if self.nearest.as_ref().is_none_or(is_nearer) {
            self.nearest = Some(Near {
                line,
                names: names.to_vec(),
                missing,
            });
        }
        false
    }

    /// What the row that came nearest lacks.
    pub fn failure(self) -> Error {
        let Some(Near {
            line,
            names,
            missing,
        }) = self.nearest
        else {
            return Error::input("the file is empty");
        };
        let names: Vec<_> = names.iter().take(30).map(|name| quote(name)).collect();
        Error::input(format_args!(
            "{} {line}: the header has no column {}, only {}; add it, or pass --column 'YOUR NAME={first}' or --set {first}=VALUE",
            self.unit,
            missing.join(" and no column "),
            names.join(", "),
            first = missing[0],
        ))
    }
}
