//! Rows to find by their keys.

use crate::store::{connection::value::Value, tables::table::Table};

/// Rows to find by key. Each run of values is a key followed by a number that labels the result.
pub struct Lookup<'a, 'v> {
    pub table: &'static str,
    pub key: Vec<&'static str>,
    /// Of the table named `e`.
    pub columns: &'a str,
    pub values: &'a [Value<'v>],
}

impl<'a, 'v> Lookup<'a, 'v> {
    pub fn new(table: &'static Table, columns: &'a str, values: &'a [Value<'v>]) -> Self {
        Self {
            table: table.name,
            key: table.key_columns().collect(),
            columns,
            values,
        }
    }
}
