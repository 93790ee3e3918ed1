//! Builds a query from the conditions that apply.

use std::fmt::Write;

use super::{
    session::Session,
    value::{Row, Value, values},
};
use crate::{
    domain::values::ids::{Customer, CustomerId, TenantId},
    store::error::Result,
};

/// A query with optional conditions.
pub struct Select<'a> {
    sql: String,
    values: Vec<Value<'a>>,
    has_condition: bool,
}

impl<'a> Select<'a> {
    pub fn new(columns: &str, table: &str) -> Self {
        Self {
            sql: format!("SELECT {columns} FROM {table}"),
            values: Vec::new(),
            has_condition: false,
        }
    }

    /// Gives the parameters of the table, before any condition is added.
    pub fn with(self, values: Vec<Value<'a>>) -> Self {
        Self { values, ..self }
    }

    /// Adds a condition in which each `?` stands for the next value.
    pub fn and(mut self, condition: &str, values: Vec<Value<'a>>) -> Self {
        self.sql.push_str(if self.has_condition {
            " AND "
        } else {
            " WHERE "
        });
        self.has_condition = true;
        for (index, piece) in condition.split('?').enumerate() {
            if index > 0 {
                let _ = write!(self.sql, "${}", self.values.len() + index);
            }
            self.sql.push_str(piece);
        }
        self.values.extend(values);
        self
    }

    /// Adds a condition with one value, if there is one.
    pub fn and_some(self, condition: &str, value: Option<impl Into<Value<'a>>>) -> Self {
        self.and_all(condition, value.map(|value| vec![value.into()]))
    }

    pub fn and_all(self, condition: &str, values: Option<Vec<Value<'a>>>) -> Self {
        match values {
            Some(values) => self.and(condition, values),
            None => self,
        }
    }

    pub fn of_customer(self, customer: &'a Customer) -> Self {
        self.and(
            "tenant = ? AND customer_id = ?",
            values![customer.tenant.as_str(), customer.id.as_str()],
        )
    }

    /// A tenant's rows, or `only` one customer's, after a customer and a value of `column`.
    pub fn of_tenant_after(
        self,
        tenant: &'a TenantId,
        only: Option<&'a CustomerId>,
        column: &str,
        after: Option<(&'a CustomerId, i64)>,
    ) -> Self {
        let select = self.and("tenant = ?", values![tenant.as_str()]);
        match only {
            Some(only) => select
                .and("customer_id = ?", values![only.as_str()])
                .and_some(&format!("{column} > ?"), after.map(|(_, number)| number)),
            None => select.and_all(
                &format!("(customer_id, {column}) > (?, ?)"),
                after.map(|(customer, number)| values![customer.as_str(), number]),
            ),
        }
    }

    pub async fn fetch(
        mut self,
        session: &mut Session,
        order: &str,
        limit: usize,
    ) -> Result<Vec<Row>> {
        self.values
            .push(i64::try_from(limit).unwrap_or(i64::MAX).into());
        session
            .fetch(
                &format!("{} ORDER BY {order} LIMIT ${}", self.sql, self.values.len()),
                self.values,
            )
            .await
    }
}
