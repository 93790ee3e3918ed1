//! Rows to find by their keys.

use crate::store::{connection::value::Value, tables::table::Table};

/// Rows to find by key. Each run of values is a key followed by a number that labels the result.
pub struct Lookup<'a, 'v> {
    pub table: &'static str,
    pub key: Vec<&'static str>,
    /// If set, each key is followed by two values: this column is above one, and at most the other.
    pub range: Option<&'static str>,
    /// Of the table named `e`.
    pub columns: &'a str,
    pub values: &'a [Value<'v>],
}

impl<'a, 'v> Lookup<'a, 'v> {
    pub fn new(table: &'static Table, columns: &'a str, values: &'a [Value<'v>]) -> Self {
        Self {
            table: table.name,
            key: table.key_columns().collect(),
            range: None,
            columns,
            values,
        }
    }

    /// For each customer, the rows with `column` in a range.
    pub fn range(
        table: &'static Table,
        column: &'static str,
        columns: &'a str,
        values: &'a [Value<'v>],
    ) -> Self {
        Self {
            key: vec!["tenant", "customer_id"],
            range: Some(column),
            ..Self::new(table, columns, values)
        }
    }
}
