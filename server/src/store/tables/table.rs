//! The shape of a table of customers' rows, and the SQL that follows from it.

/// A table whose first two columns are `tenant` and `customer_id`.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Table {
    pub name: &'static str,
    /// The rest of the primary key.
    pub key: &'static [&'static str],
    pub columns: &'static [&'static str],
    /// How many of the columns, from the last, keep the values that the row was inserted with.
    pub fixed: usize,
}

impl Table {
    pub const fn new(
        name: &'static str,
        key: &'static [&'static str],
        columns: &'static [&'static str],
    ) -> Self {
        Self {
            name,
            key,
            columns,
            fixed: 0,
        }
    }

    /// The columns that an update sets.
    pub fn changing(&self) -> &'static [&'static str] {
        &self.columns[..self.columns.len() - self.fixed]
    }

    pub fn key_columns(&self) -> impl Iterator<Item = &'static str> {
        ["tenant", "customer_id"].iter().chain(self.key).copied()
    }

    pub fn all_columns(&self) -> impl Iterator<Item = &'static str> {
        self.key_columns().chain(self.columns.iter().copied())
    }

    pub fn width(&self) -> usize {
        2 + self.key.len() + self.columns.len()
    }

    /// `name (columns)`.
    pub fn heading(&self) -> String {
        let columns = Vec::from_iter(self.all_columns());
        format!("{} ({})", self.name, columns.join(", "))
    }

    /// `INTO name (columns)`, for an insert.
    pub fn target(&self) -> String {
        format!("INTO {}", self.heading())
    }

    /// Makes an insert replace the row with the same key.
    pub fn on_conflict(&self) -> String {
        let changes: Vec<_> = self
            .changing()
            .iter()
            .map(|column| format!("{column} = excluded.{column}"))
            .collect();
        format!(
            "ON CONFLICT ({}) DO UPDATE SET {}",
            Vec::from_iter(self.key_columns()).join(", "),
            changes.join(", ")
        )
    }
}
