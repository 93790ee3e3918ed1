//! Spreads the tables over the workers of a Citus cluster.

use crate::store::{
    connection::{pools::Store, session::Session, value::values},
    error::{OpenError, Result},
};

/// Colocated, so that all of a customer's rows are on one worker and commit together.
const BY_CUSTOMER: &[&str] = &[
    "customers",
    "wallets",
    "entries",
    "requests",
    "events",
    "grants",
    "holds",
    "debits",
    "overage_lots",
    "overage_charges",
    "invoices",
    "subscriptions",
    "rosters",
    "seat_spending",
    "wallet_pasts",
    "sightings",
    "bills",
    "superseded_events",
    "invoice_links",
    "profiles",
    "watermarks",
    "sheets",
    "postings",
];

/// Copied to every node, so a write probe fails while any is down. The tables in neither list stay
/// on the coordinator.
const EVERYWHERE: &[&str] = &["tenants", "catalog", "write_probes"];

impl Store {
    /// Distributes the tables that are not distributed yet, with their rows.
    pub async fn distribute(&self) -> Result<(), OpenError> {
        for table in EVERYWHERE {
            self.convert(table, "SELECT create_reference_table($1::regclass)")
                .await?;
        }
        for &table in BY_CUSTOMER {
            // Not the default group, which would tie these shards to other applications' tables.
            let sql = match table {
                "customers" => {
                    "SELECT create_distributed_table($1::regclass, 'customer_id', colocate_with => 'none')"
                }
                _ => {
                    "SELECT create_distributed_table($1::regclass, 'customer_id', colocate_with => 'customers')"
                }
            };
            self.convert(table, sql).await?;
        }
        Ok(())
    }

    /// One transaction a table: a run that is cut short is finished by the next.
    async fn convert(&self, table: &str, sql: &str) -> Result<(), OpenError> {
        let mut session = self.transaction().await?;
        if !session.sharded {
            return Err(OpenError::NoCitus);
        }
        session.lock_schema().await?;
        if !session.is_distributed(table).await? {
            session.execute(sql, values![table]).await?;
            // The coordinator's own copy of the rows is out of sight now, and would only take room.
            if BY_CUSTOMER.contains(&table) {
                let sql = "SELECT truncate_local_data_after_distributing_table($1::regclass)";
                session.execute(sql, values![table]).await?;
            }
        }
        Ok(session.commit().await?)
    }
}

impl Session {
    async fn is_distributed(&mut self, table: &str) -> Result<bool> {
        let sql = "SELECT 1 FROM pg_dist_partition WHERE logicalrelid = $1::regclass";
        Ok(!self.fetch(sql, values![table]).await?.is_empty())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::connection::format::POSTGRES;

    #[test]
    fn every_table_keyed_by_customer_is_distributed() {
        let schema = POSTGRES.concat();
        let keyed = schema
            .split("CREATE TABLE ")
            .filter(|table| {
                table
                    .lines()
                    .any(|line| line.contains("PRIMARY KEY (") && line.contains("customer_id"))
            })
            .filter_map(|table| table.split(' ').next());
        assert_eq!(Vec::from_iter(keyed), BY_CUSTOMER);
    }
}
