//! SQLite: loading a batch in one statement, and writing it in statements of many rows.

use std::fmt::Write;

use sqlx::{Arguments, AssertSqlSafe, SqliteConnection, sqlite::SqliteArguments};

use super::{changes::Batch, lookup::Lookup};
use crate::{
    domain::state::book::Origin,
    store::{
        connection::{
            bind,
            value::{Row, Value},
        },
        error::{Error, Result},
        tables::records::CUSTOMERS,
    },
};

const MAX_ROWS_PER_STATEMENT: usize = 256;

/// Changes nothing, and counts the tenants that are as they were taken to be.
const CHECK_TENANTS: &str = "UPDATE tenants SET catalog_revision = catalog_revision FROM jsonb_each(?) k \
    WHERE tenants.id = k.value ->> 0 AND catalog_revision = k.value ->> 1 AND test_time IS k.value ->> 2;";

/// Rows of keys as a JSON array of arrays, with bytes in hexadecimal.
fn json_rows(values: &[Value<'_>], width: usize) -> String {
    let mut json = String::from("[");
    for (index, value) in values.iter().enumerate() {
        json.push_str(match (index, index % width) {
            (0, _) => "[",
            (_, 0) => "],[",
            _ => ",",
        });
        let _ = match value {
            Value::Int(Some(number)) => json.write_str(itoa::Buffer::new().format(*number)),
            Value::Time(Some(time)) => json.write_str(itoa::Buffer::new().format(time.micros())),
            Value::Text(Some(text)) => {
                json.write_str(&serde_json::to_string(text).unwrap_or_default())
            }
            Value::Bytes(Some(bytes)) => write!(json, "\"{}\"", hex(bytes)),
            _ => json.write_str("null"),
        };
    }
    json + "]]"
}

fn hex(bytes: &[u8]) -> String {
    bytes
        .iter()
        .flat_map(|byte| [byte >> 4, byte & 15])
        .filter_map(|digit| char::from_digit(digit.into(), 16))
        .collect()
}

pub async fn look_up(
    connection: &mut SqliteConnection,
    lookups: &[Lookup<'_, '_>],
) -> Result<Vec<Row>> {
    let (mut keys, mut selects) = (Vec::new(), Vec::new());
    for Lookup {
        table,
        key,
        range,
        columns,
        values,
    } in lookups
    {
        let equal = |(index, name)| match values.get(index) {
            Some(Value::Bytes(_)) => format!("e.{name} = unhex(k.value ->> {index})"),
            _ => format!("e.{name} = k.value ->> {index}"),
        };
        let mut condition = Vec::from_iter(key.iter().enumerate().map(equal)).join(" AND ");
        let mut label = key.len();
        if let Some(name) = range {
            let (above, up_to) = (label, label + 1);
            condition +=
                &format!(" AND e.{name} > k.value ->> {above} AND e.{name} <= k.value ->> {up_to}");
            label += 2;
        }
        // CROSS JOIN fixes the order: for each key, one search of the table.
        selects.push(format!("SELECT {columns}, k.value ->> {label} FROM jsonb_each(?) k CROSS JOIN {table} e ON {condition}"));
        keys.push(json_rows(values, label + 1).into());
    }
    let rows = sqlx::query_with(
        AssertSqlSafe(selects.join(" UNION ALL ")),
        bind::sqlite(&keys, 1)?,
    )
    .fetch_all(connection)
    .await?;
    Ok(rows.into_iter().map(Row::Sqlite).collect())
}

/// Each query is a hand-over between threads, so the statements of one row go together in the last.
#[derive(Default)]
pub struct Queries {
    queries: Vec<(String, SqliteArguments)>,
    /// How many rows they change if every check passes.
    rows: usize,
}

/// What a statement does with its rows. It has room for 1, 2, 4 or so on of them, so that few have
/// to be prepared, and skips the rows of NULLs that fill it up.
///
/// Any error rolls the whole transaction back. `OR FAIL` spares SQLite from copying each page that
/// it changes, so as to be able to undo this statement alone.
enum Action {
    Insert {
        target: String,
        ending: String,
    },
    /// Replaces the rows of the customers whose seals are as they were taken to be.
    Reseal,
}

impl Action {
    fn insert(target: impl Into<String>, ending: impl Into<String>) -> Self {
        Self::Insert {
            target: target.into(),
            ending: ending.into(),
        }
    }

    fn sql(&self, width: usize, rows: usize) -> String {
        let row = format!("(?{})", ",?".repeat(width - 1));
        let values = format!("VALUES {}", vec![row.as_str(); rows].join(","));
        match self {
            Self::Insert { target, ending } if rows == 1 => {
                format!("INSERT OR FAIL {target} {values} {ending};")
            }
            Self::Insert { target, ending } => format!(
                "INSERT OR FAIL {target} SELECT * FROM ({values}) WHERE column1 IS NOT NULL {ending}"
            ),
            Self::Reseal => {
                // A row is the key, the columns from the version on, and last the old stamp.
                let changes = (3..).zip(CUSTOMERS.columns);
                let changes = changes.map(|(number, name)| format!("{name} = column{number}"));
                format!(
                    "UPDATE OR FAIL customers SET {} FROM ({values}) WHERE tenant = column1 \
                     AND customer_id = column2 AND version = column3 - 1 AND stamp = column{width};",
                    Vec::from_iter(changes).join(", ")
                )
            }
        }
    }
}

pub fn prepare(batch: &Batch<'_>) -> Result<Queries> {
    let row = |(tenant, bulletins): (_, Vec<u8>)| {
        [
            batch.stamp.into(),
            batch.nonce.into(),
            Value::from(tenant),
            bulletins.into(),
        ]
    };
    let outbox: Vec<_> = batch
        .bulletins_by_tenant()
        .into_iter()
        .flat_map(row)
        .collect();
    let records = batch.tables().map(|(origin, table, values)| {
        let ending = match origin {
            Origin::New => String::new(),
            Origin::Stored | Origin::Unknown => table.on_conflict(),
        };
        (
            Action::insert(table.target(), ending),
            table.width(),
            values,
        )
    });
    let actions = records.chain([
        (Action::Reseal, CUSTOMERS.width() + 1, &batch.known[..]),
        (
            Action::insert(CUSTOMERS.target(), "ON CONFLICT DO NOTHING"),
            CUSTOMERS.width(),
            &batch.newcomers[..],
        ),
        (
            Action::insert("INTO outbox (stamp, nonce, tenant, contents)", ""),
            4,
            &outbox[..],
        ),
    ]);

    let (mut all, mut last, mut last_values) = (Queries::default(), String::new(), Vec::new());
    if !batch.tenants.is_empty() {
        last += CHECK_TENANTS;
        last_values.push(json_rows(&batch.tenants, 3).into());
        all.rows += batch.tenants.len() / 3;
    }
    for (action, width, values) in actions {
        all.rows += values.len() / width;
        for chunk in values.chunks(width * MAX_ROWS_PER_STATEMENT) {
            let rows = (chunk.len() / width).next_power_of_two();
            let sql = action.sql(width, rows);
            if rows == 1 {
                last += &sql;
                last_values.extend_from_slice(chunk);
            } else {
                let mut arguments = bind::sqlite(chunk, width)?;
                (chunk.len()..rows * width)
                    .try_for_each(|_| arguments.add(None::<i64>))
                    .map_err(sqlx::Error::Encode)?;
                all.queries.push((sql, arguments));
            }
        }
    }
    if !last.is_empty() {
        all.queries.push((last, bind::sqlite(&last_values, 1)?));
    }
    Ok(all)
}

/// After an error the transaction must be rolled back.
pub async fn write(connection: &mut SqliteConnection, all: Queries) -> Result<()> {
    let mut changed = 0;
    for (sql, arguments) in all.queries {
        let query = sqlx::query_with(AssertSqlSafe(sql), arguments);
        changed += query.execute(&mut *connection).await?.rows_affected();
    }
    if changed == all.rows as u64 {
        Ok(())
    } else {
        Err(Error::Conflict("a customer or tenant has changed".into()))
    }
}
