//! Postgres: loading and writing a batch, each in one statement.

use std::fmt::Write;

use sqlx::{Arguments, Row as _, postgres::PgArguments};

use super::{arrays::unnest, changes::Batch, customer::Written, lookup::Lookup};
use crate::{
    domain::{
        state::book::Origin,
        values::ids::{Customer, TextId},
    },
    store::{
        connection::{
            bind::unbindable,
            postgres::link::Link,
            value::{Row, Value},
        },
        error::Result,
        tables::{records::CUSTOMERS, table::Table},
    },
};

/// `IS TRUE` makes this a hashed lookup. As a join it would be a loop within a loop.
const WON: &str = "((r.tenant, r.customer_id) IN (SELECT tenant, customer_id FROM won)) IS TRUE";

#[derive(Default)]
pub struct Statement {
    sql: String,
    arguments: PgArguments,
}

impl Statement {
    /// Binds rows, and returns them as a table named `r`.
    fn rows<'c>(
        &mut self,
        values: &[Value<'_>],
        columns: impl IntoIterator<Item = &'c str>,
    ) -> Result<String> {
        let columns = Vec::from_iter(columns);
        let rows = unnest(&mut self.arguments, values, columns.len())?;
        Ok(format!("{rows} AS r({})", columns.join(", ")))
    }

    /// Adds a part that runs whether or not anything reads it.
    fn with(&mut self, name: impl std::fmt::Display, part: &str) {
        let before = if self.sql.is_empty() { "WITH" } else { "," };
        let _ = write!(self.sql, "{before} {name} AS ({part})");
    }

    async fn fetch(self, connection: &mut Link) -> Result<Vec<Row>> {
        let rows = connection.run(&self.sql, Some(self.arguments)).await?.rows;
        Ok(rows.into_iter().map(Row::Postgres).collect())
    }
}

pub async fn look_up(connection: &mut Link, lookups: &[Lookup<'_, '_>]) -> Result<Vec<Row>> {
    let (mut statement, mut selects) = (Statement::default(), Vec::new());
    for Lookup {
        table,
        key,
        range,
        columns,
        values,
    } in lookups
    {
        let bounds = range.iter().flat_map(|_| ["above", "up_to"]);
        let keys = statement.rows(values, key.iter().copied().chain(bounds).chain(["label"]))?;
        let within = range.map(|name| format!(" WHERE e.{name} > r.above AND e.{name} <= r.up_to"));
        selects.push(format!(
            "SELECT {columns}, r.label FROM {keys} JOIN {table} e USING ({}){}",
            key.join(", "),
            within.unwrap_or_default()
        ));
    }
    statement.sql = selects.join(" UNION ALL ");
    statement.fetch(connection).await
}

pub async fn lock(connection: &mut Link, customers: &[&Customer]) -> Result<()> {
    let keys: Vec<_> = customers
        .iter()
        .flat_map(|customer| [customer.tenant.as_str().into(), customer.id.as_str().into()])
        .collect();
    let mut statement = Statement::default();
    let keys = statement.rows(&keys, CUSTOMERS.key_columns())?;
    // Citus refuses FOR UPDATE across shards, and takes this.
    statement.sql = format!(
        "UPDATE customers c SET version = c.version FROM {keys} WHERE c.tenant = r.tenant AND c.customer_id = r.customer_id"
    );
    statement.fetch(connection).await.map(drop)
}

/// Sets the rows of `table`, as `e`, to those of `rows`. More conditions may follow.
fn update(table: &Table, rows: &str) -> String {
    let changes = Vec::from_iter(
        table
            .changing()
            .iter()
            .map(|column| format!("{column} = r.{column}")),
    );
    let same = Vec::from_iter(
        table
            .key_columns()
            .map(|column| format!("e.{column} = r.{column}")),
    );
    format!(
        "UPDATE {} e SET {} FROM {rows} WHERE {}",
        table.name,
        changes.join(", "),
        same.join(" AND ")
    )
}

/// One statement checks each customer's seal, and writes the rows of those that pass. It returns a
/// row that names them only if some did not.
pub fn prepare(batch: &Batch<'_>) -> Result<Statement> {
    let (mut statement, mut winners) = (Statement::default(), Vec::new());
    if !batch.known.is_empty() {
        let rows = statement.rows(&batch.known, CUSTOMERS.all_columns().chain(["old_stamp"]))?;
        // After a failover that lost commits, another replica may have reached the same version.
        let mut sql =
            update(&CUSTOMERS, &rows) + " AND e.version = r.version - 1 AND e.stamp = r.old_stamp";
        if !batch.tenants.is_empty() {
            sql += &format!(
                " AND NOT EXISTS (SELECT FROM {} JOIN tenants t USING (id) \
                 WHERE t.catalog_revision <> r.revision OR t.test_time IS DISTINCT FROM r.test_time)",
                statement.rows(&batch.tenants, ["id", "revision", "test_time"])?
            );
        }
        winners.push(("known", sql + " RETURNING e.tenant, e.customer_id"));
    }
    if !batch.newcomers.is_empty() {
        let rows = statement.rows(&batch.newcomers, CUSTOMERS.all_columns())?;
        let sql = format!(
            "INSERT {} SELECT * FROM {rows} ON CONFLICT DO NOTHING RETURNING tenant, customer_id",
            CUSTOMERS.target()
        );
        winners.push(("newcomers", sql));
    }
    if let [(_, only)] = &winners[..] {
        statement.with("won", only);
    } else {
        winners
            .iter()
            .for_each(|(name, sql)| statement.with(name, sql));
        statement.with(
            "won",
            "SELECT * FROM known UNION ALL SELECT * FROM newcomers",
        );
    }

    for (index, (origin, table, values)) in batch.tables().enumerate() {
        let rows = statement.rows(values, table.all_columns())?;
        let insert = || format!("INSERT {} SELECT * FROM {rows} WHERE {WON}", table.target());
        let sql = match origin {
            Origin::New => insert(),
            Origin::Stored => format!("{} AND {WON}", update(table, &rows)),
            Origin::Unknown => format!("{} {}", insert(), table.on_conflict()),
        };
        statement.with(format_args!("write_{index}"), &sql);
    }
    if !batch.bulletins.is_empty() {
        let rows = statement.rows(&batch.bulletins, ["tenant", "customer_id", "bulletin"])?;
        for number in [batch.stamp, batch.nonce] {
            statement.arguments.add(number).map_err(unbindable)?;
        }
        let nonce = statement.arguments.len();
        let sql = format!(
            "INSERT INTO outbox (stamp, nonce, tenant, contents) SELECT ${}, ${nonce}, tenant, string_agg(bulletin, '') \
             FROM {rows} WHERE {WON} GROUP BY tenant",
            nonce - 1
        );
        statement.with("write_outbox", &sql);
    }
    statement
        .arguments
        .add(batch.customers as i64)
        .map_err(unbindable)?;
    statement.sql += &format!(
        " SELECT array_agg(tenant), array_agg(customer_id) FROM won HAVING count(*) < ${}",
        statement.arguments.len()
    );
    Ok(statement)
}

pub async fn write(connection: &mut Link, statement: Statement) -> Result<Written> {
    /// What `array_agg` gives, which is null when there are no rows.
    type Column = Option<Vec<String>>;

    let reply = connection
        .run(&statement.sql, Some(statement.arguments))
        .await?;
    let Some(winners) = reply.rows.first() else {
        return Ok(Written::All);
    };
    let (tenants, ids): (Column, Column) = (winners.try_get(0)?, winners.try_get(1)?);
    let customer = |(tenant, id): (String, String)| Customer {
        tenant: TextId::trusted(&tenant),
        id: TextId::trusted(&id),
    };
    let winners = tenants.into_iter().flatten().zip(ids.into_iter().flatten());
    Ok(Written::Only(winners.map(customer).collect()))
}
