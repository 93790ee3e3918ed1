//! Loading many customers' records at once.

use super::{
    customer::{Loaded, Seal, Wants},
    lookup::Lookup,
    postgres, sqlite,
};
use crate::{
    domain::{
        catalog::versions::Revision,
        state::record::Record,
        values::ids::{TenantId, WalletKey},
    },
    store::{
        connection::{
            format::Format,
            session::{Connection, Session},
            value::{Row, Value},
        },
        error::Result,
        tables::{
            entries::{self, ENTRIES},
            records::{self, CUSTOMERS, Rows, WALLETS},
            tenant::Tenant,
        },
    },
};

const STATE: &str = "e.state, CAST(NULL AS bigint), CAST(NULL AS bigint), CAST(NULL AS bigint), CAST(NULL AS timestamptz)";
const HEAD: &str = "e.state, e.version, e.stamp, e.checksum, CAST(NULL AS timestamptz)";
const TENANT: &str = "CAST(NULL AS bytea), e.catalog_revision, CAST(NULL AS bigint), CAST(NULL AS bigint), e.test_time";
const TENANT_IN_FORMAT_1: &str =
    "CAST(NULL AS bytea), e.revision, CAST(NULL AS bigint), CAST(NULL AS bigint), e.test_time";
const LABEL: usize = 5;

/// What a result row's label stands for.
#[derive(Clone, Copy)]
enum Label<'a> {
    Tenant(&'a TenantId),
    Head(usize),
    Record(usize, usize),
}

fn seal(row: &Row) -> Result<Seal> {
    Ok(Seal {
        version: row.get(1)?,
        stamp: row.get(2)?,
        checksum: row.get(3)?,
    })
}

impl Session {
    /// Runs lookups with the same columns as one statement. The label is each row's last column.
    async fn look_up(&mut self, lookups: &[Lookup<'_, '_>]) -> Result<Vec<Row>> {
        let sharded = self.sharded;
        match self.connection() {
            Connection::Sqlite(connection) => sqlite::look_up(connection, lookups).await,
            // Citus loses the types of the NULL columns in a union of these.
            Connection::Postgres(connection) if sharded => {
                let mut rows = Vec::new();
                for lookup in lookups.chunks(1) {
                    rows.extend(postgres::look_up(connection, lookup).await?);
                }
                Ok(rows)
            }
            Connection::Postgres(connection) => postgres::look_up(connection, lookups).await,
        }
    }

    /// Runs one lookup, which may have no keys.
    pub(in crate::store) async fn look_up_any(
        &mut self,
        lookup: Lookup<'_, '_>,
    ) -> Result<Vec<Row>> {
        if lookup.values.is_empty() {
            return Ok(Vec::new());
        }
        self.look_up(&[lookup]).await
    }

    /// Loads what each customer wants, as of one moment for that customer.
    pub async fn load(&mut self, wants: &[Wants<'_>]) -> Result<Vec<Loaded>> {
        let mut labels = Vec::new();
        let mut label = |meaning| {
            labels.push(meaning);
            Value::from(labels.len() as i64 - 1)
        };
        let (mut rows, mut schedules, mut tenants) = (Rows::default(), Vec::new(), Vec::new());
        let mut loaded: Vec<_> = wants
            .iter()
            .map(|wants| Loaded {
                seal: Some(Seal::default()),
                records: vec![None; wants.keys.len()],
                ..Loaded::default()
            })
            .collect();
        for (
            index,
            Wants {
                customer,
                keys,
                schedule,
            },
        ) in wants.iter().enumerate()
        {
            if index == 0 || wants[index - 1].customer.tenant != customer.tenant {
                tenants.extend([
                    customer.tenant.as_str().into(),
                    label(Label::Tenant(&customer.tenant)),
                ]);
            }
            rows.start(&CUSTOMERS, customer)
                .push(label(Label::Head(index)));
            for (position, key) in keys.iter().enumerate() {
                rows.start_at(customer, key)
                    .push(label(Label::Record(index, position)));
            }
            if *schedule {
                schedules.extend([
                    customer.tenant.as_str().into(),
                    customer.id.as_str().into(),
                    Value::from(index as i64),
                ]);
            }
        }
        let meaning =
            |row: &Row, column| row.get::<i64>(column).map(|label| labels[label as usize]);

        // These two come first, so that the seal that is read afterwards covers them.
        if !schedules.is_empty() {
            let lookup = Lookup {
                table: WALLETS.name,
                ..Lookup::new(&CUSTOMERS, "e.currency, e.seat_id, e.due_time", &schedules)
            };
            for row in self.look_up(&[lookup]).await? {
                let key = WalletKey {
                    currency: row.id(0)?,
                    seat: row.optional_id(1)?,
                };
                loaded[row.get::<i64>(3)? as usize]
                    .schedule
                    .extend(row.optional_time(2)?.map(|due| (key, due)));
            }
        }
        if let Some(keys) = rows.take(&ENTRIES) {
            for row in self
                .look_up(&[Lookup::new(&ENTRIES, entries::selected(self.format), &keys)])
                .await?
            {
                if let Label::Record(index, position) = meaning(&row, entries::after_selected())? {
                    loaded[index].records[position] =
                        Some(Record::Entry(Box::new(entries::read(&row)?)));
                }
            }
        }

        let heads = rows.take(&CUSTOMERS).unwrap_or_default();
        let heads = || Lookup::new(&CUSTOMERS, HEAD, &heads);
        let mut lookups = vec![Lookup {
            table: "tenants",
            key: vec!["id"],
            range: None,
            columns: match self.format {
                Format::First => TENANT_IN_FORMAT_1,
                Format::Latest => TENANT,
            },
            values: &tenants,
        }];
        lookups.extend(
            rows.tables()
                .map(|(table, keys)| Lookup::new(table, STATE, keys)),
        );
        // Citus reads each table at its own moment, so there the heads are read before and after.
        let mut found = Vec::new();
        if self.sharded {
            found = self.look_up(&[heads()]).await?;
        } else {
            lookups.push(heads());
        }
        found.extend(self.look_up(&lookups).await?);
        for row in found {
            match meaning(&row, LABEL)? {
                Label::Head(index) => {
                    (loaded[index].head, loaded[index].seal) = (row.record(0)?, Some(seal(&row)?))
                }
                Label::Record(index, position) => {
                    loaded[index].records[position] =
                        Some(records::read(&wants[index].keys[position], row.get(0)?)?)
                }
                Label::Tenant(id) => {
                    let tenant = Tenant {
                        revision: Revision(row.get(1)?),
                        test_time: row.optional_time(4)?,
                    };
                    loaded
                        .iter_mut()
                        .zip(wants)
                        .filter(|(_, wants)| wants.customer.tenant == *id)
                        .for_each(|(loaded, _)| loaded.tenant = Some(tenant));
                }
            }
        }
        if self.sharded {
            for row in self.look_up(&[heads()]).await? {
                if let (Label::Head(index), after) = (meaning(&row, LABEL)?, seal(&row)?) {
                    loaded[index].seal.take_if(|before| *before != after);
                }
            }
        }
        Ok(loaded)
    }
}
