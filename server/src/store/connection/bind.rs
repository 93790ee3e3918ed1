//! Values as the arguments of a statement, for each database.

use std::sync::Arc;

use sqlx::{Arguments, postgres::PgArguments, sqlite::SqliteArguments};

use super::value::{Timestamp, Value};
use crate::{
    domain::values::amount::Precision,
    store::error::{Error, Result},
};

/// Binds rows of `width` values. A text that equals the one above it shares its allocation.
pub fn sqlite(values: &[Value<'_>], width: usize) -> Result<SqliteArguments> {
    let mut arguments = SqliteArguments::default();
    arguments.reserve(values.len(), 0);
    let mut above: Vec<Option<(&Value<'_>, Arc<str>)>> = vec![None; width];
    for (value, column) in values.iter().zip((0..width).cycle()) {
        let mut text = |new: &dyn Fn() -> Arc<str>| {
            let above = &mut above[column];
            above.take_if(|(above, _)| *above != value);
            above.get_or_insert_with(|| (value, new())).1.clone()
        };
        match value {
            Value::Int(number) => arguments.add(number),
            Value::Time(time) => arguments.add(time.map(|time| time.micros())),
            Value::Text(Some(new)) => arguments.add(text(&|| Arc::from(&**new))),
            Value::Amount(Some(new)) => {
                arguments.add(text(&|| new.format(Precision::WHOLE).into()))
            }
            Value::Text(None) | Value::Amount(None) => arguments.add(None::<i64>),
            Value::Bytes(bytes) => arguments.add(bytes.as_deref()),
        }
        .map_err(|error| Error::from(sqlx::Error::Encode(error)))?;
    }
    Ok(arguments)
}

pub fn unbindable(error: sqlx::error::BoxDynError) -> Error {
    sqlx::Error::Encode(error).into()
}

pub fn postgres(values: &[Value<'_>]) -> Result<PgArguments> {
    let mut arguments = PgArguments::default();
    for value in values {
        match value {
            Value::Int(number) => arguments.add(number),
            Value::Time(time) => arguments.add(time.map(Timestamp)),
            Value::Text(text) => arguments.add(text.as_deref()),
            Value::Amount(amount) => arguments.add(amount.map(|amount| amount.to_string())),
            Value::Bytes(bytes) => arguments.add(bytes.as_deref()),
        }
        .map_err(unbindable)?;
    }
    Ok(arguments)
}
