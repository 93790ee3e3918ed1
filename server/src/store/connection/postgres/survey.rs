//! Checks at the start that a Postgres is fit for the ledger, and finds the schema that holds it.

use sqlx::Row;

use super::link::Link;
use crate::store::{connection::format::Setup, error::OpenError};

const OLDEST_VERSION: i32 = 14;

const SERVER: &str = "SELECT current_setting('server_version_num')::int / 10000, \
    current_setting('server_encoding'), \
    EXISTS (SELECT FROM pg_extension WHERE extname = 'citus'), \
    current_schema()::text, \
    (SELECT source NOT IN ('default', 'configuration file') FROM pg_settings WHERE name = 'search_path')";

/// The schemas with creditd's tables: first those on the search path, in its order.
const LEDGERS: &str = "SELECT nspname::text, quote_ident(nspname), \
    array_position(current_schemas(false), nspname) IS NOT NULL, \
    has_table_privilege(c.oid, 'INSERT') AND has_table_privilege(c.oid, 'UPDATE') \
    FROM pg_namespace n JOIN pg_class c ON c.relnamespace = n.oid AND c.relname = 'customers' \
    WHERE EXISTS (SELECT FROM pg_class WHERE relnamespace = n.oid AND relname = 'creditd_schema') \
    ORDER BY array_position(current_schemas(false), nspname), nspname";

pub struct Survey {
    pub schema: String,
    pub is_sharded: bool,
}

struct Ledger {
    schema: String,
    quoted: String,
    is_on_path: bool,
    is_writable: bool,
}

fn unfit<T>(message: String) -> Result<T, OpenError> {
    Err(OpenError::Database(message))
}

fn check_server(version: i32, encoding: &str, setup: Setup) -> Result<(), OpenError> {
    if version < OLDEST_VERSION {
        return unfit(format!(
            "it is PostgreSQL {version}, and creditd needs {OLDEST_VERSION} or later"
        ));
    }
    // SQL_ASCII converts nothing, and so keeps any text too.
    if setup != Setup::Inspect && !["UTF8", "SQL_ASCII"].contains(&encoding) {
        return unfit(format!(
            "its encoding, {encoding}, cannot hold all text: use a database made with ENCODING 'UTF8'"
        ));
    }
    Ok(())
}

impl Ledger {
    async fn all(link: &mut Link) -> Result<Vec<Self>, OpenError> {
        let mut ledgers = Vec::new();
        for row in link.run(LEDGERS, None).await?.rows {
            ledgers.push(Self {
                schema: row.try_get(0)?,
                quoted: row.try_get(1)?,
                is_on_path: row.try_get(2)?,
                is_writable: row.try_get::<Option<bool>, _>(3)?.unwrap_or_default(),
            });
        }
        Ok(ledgers)
    }

    async fn is_empty(&self, link: &mut Link) -> Result<bool, OpenError> {
        let sql = format!("SELECT FROM {}.customers LIMIT 1", self.quoted);
        Ok(link.run(&sql, None).await?.rows.is_empty())
    }
}

pub async fn survey(link: &mut Link, setup: Setup) -> Result<Survey, OpenError> {
    let server = link.run(SERVER, None).await?.rows.pop();
    let server = server.ok_or(sqlx::Error::RowNotFound)?;
    check_server(server.try_get(0)?, server.try_get(1)?, setup)?;
    let (first_on_path, is_chosen): (Option<String>, bool) =
        (server.try_get(3)?, server.try_get(4)?);
    let schema = match &Ledger::all(link).await?[..] {
        [first, second, ..]
            if second.is_on_path
                && first.is_empty(link).await?
                && !second.is_empty(link).await? =>
        {
            return unfit(format!(
                "the empty ledger in the schema {} hides the one in {}: add schema=NAME to the URL",
                first.quoted, second.quoted
            ));
        }
        [first, ..] if first.is_on_path && !first.is_writable && setup != Setup::Inspect => {
            return unfit(format!(
                "the role may not write the tables in the schema {}",
                first.quoted
            ));
        }
        [first, ..] if first.is_on_path => Some(first.schema.clone()),
        [other, ..] if !is_chosen => {
            return unfit(format!(
                "its ledger is in the schema {}, which is not on the role's search_path: add \
                 schema=NAME to the URL, to use that one or to start another",
                other.quoted
            ));
        }
        _ => first_on_path,
    };
    let Some(schema) = schema else {
        return unfit("the schema does not exist, or the role may not use it".into());
    };
    Ok(Survey {
        schema,
        is_sharded: server.try_get(2)?,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_old_server_is_refused_with_its_version() {
        let error = check_server(13, "UTF8", Setup::Migrate).unwrap_err();
        assert!(error.to_string().contains("PostgreSQL 13"), "{error}");
        check_server(14, "UTF8", Setup::Migrate).unwrap();
    }
}
