//! How far customers are folded, and how far they have come.

use crate::{
    domain::{
        state::head::Head,
        values::ids::{CustomerId, TenantId},
    },
    store::{
        batch::lookup::Lookup,
        connection::{
            session::Session,
            value::{Row, values},
        },
        error::{Error, Result},
        tables::{records::CUSTOMERS, sheets::WATERMARKS, table::Table},
    },
};

/// A place in a customer's entries, and in its numbered records: events, grants and holds.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Mark {
    pub sequence: i64,
    pub number: i64,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Watermark {
    pub version: i64,
    pub mark: Mark,
}

/// A customer, and how far it is to be folded.
pub struct Goal {
    pub(super) customer: CustomerId,
    pub(super) mark: Mark,
}

/// A customer's records after one mark, up to and including another.
pub(super) struct Tail<'a> {
    pub customer: &'a CustomerId,
    pub from: Mark,
    pub to: Mark,
}

impl Mark {
    pub fn reaches(self, goal: Self) -> bool {
        self.sequence >= goal.sequence && self.number >= goal.number
    }

    /// Goes towards `goal` by about as many records as there is `room` for, and takes that room.
    /// Entries and events advance in proportion, so that most entries meet their events.
    pub fn towards(self, goal: Self, room: &mut i64) -> Self {
        let gaps = [goal.sequence - self.sequence, goal.number - self.number].map(|gap| gap.max(0));
        let total = gaps[0] + gaps[1];
        let [entries, numbers] = gaps.map(|gap| match total > *room {
            true => (gap.saturating_mul(*room) / total + 1).min(gap),
            false => gap,
        });
        *room -= entries + numbers;
        Self {
            sequence: self.sequence + entries,
            number: self.number + numbers,
        }
    }
}

impl Watermark {
    pub const SELECTED: &str = "e.version, e.sequence, e.number";

    pub fn read(row: &Row) -> Result<Self> {
        Ok(Self {
            version: row.get(0)?,
            mark: Mark {
                sequence: row.get(1)?,
                number: row.get(2)?,
            },
        })
    }
}

impl Session {
    /// Each customer's row, if it has one.
    async fn rows_of(
        &mut self,
        (table, columns): (&'static Table, &str),
        tenant: &TenantId,
        customers: impl Iterator<Item = &CustomerId>,
    ) -> Result<Vec<Option<Row>>> {
        let (mut keys, mut rows) = (Vec::new(), Vec::new());
        for customer in customers {
            keys.extend(values![
                tenant.as_str(),
                customer.as_str(),
                rows.len() as i64
            ]);
            rows.push(None);
        }
        for row in self.look_up_any(Lookup::new(table, columns, &keys)).await? {
            let label = row.label()?;
            rows[label] = Some(row);
        }
        Ok(rows)
    }

    pub(super) async fn watermarks(
        &mut self,
        tenant: &TenantId,
        goals: &[Goal],
    ) -> Result<Vec<Watermark>> {
        let customers = Vec::from_iter(goals.iter().map(|goal| &goal.customer)).into_iter();
        let table = (&WATERMARKS, Watermark::SELECTED);
        let rows = self.rows_of(table, tenant, customers).await?;
        rows.iter()
            .map(|row| {
                row.as_ref()
                    .map_or(Ok(Watermark::default()), Watermark::read)
            })
            .collect()
    }

    pub(super) async fn folded_entries(
        &mut self,
        tenant: &TenantId,
        customer: &CustomerId,
    ) -> Result<i64> {
        let rows = self
            .rows_of((&WATERMARKS, "e.sequence"), tenant, [customer].into_iter())
            .await?;
        rows.iter().flatten().next().map_or(Ok(0), |row| row.get(0))
    }

    /// Where the customers stand now, which must be at or after the commits with these stamps.
    pub async fn goals(
        &mut self,
        tenant: &TenantId,
        stamps: &[(CustomerId, i64)],
    ) -> Result<Vec<Goal>> {
        let customers = Vec::from_iter(stamps.iter().map(|(customer, _)| customer)).into_iter();
        let table = (&CUSTOMERS, "e.state, e.stamp");
        let rows = self.rows_of(table, tenant, customers).await?;
        let goal = |((customer, wanted), row): (&(CustomerId, i64), Option<Row>)| {
            let (head, stamp) = match row {
                Some(row) => (row.record(0)?, row.get(1)?),
                None => (Head::default(), 0),
            };
            // Citus commits on its coordinator, which has the outbox, a moment before its workers.
            if stamp < *wanted {
                return Err(Error::Conflict("a commit is not in the ledger yet".into()));
            }
            Ok(Goal {
                customer: customer.clone(),
                mark: Mark {
                    sequence: head.sequence.0,
                    number: head.number,
                },
            })
        };
        stamps.iter().zip(rows).map(goal).collect()
    }

    pub async fn has_reached(&mut self, tenant: &TenantId, goals: &[Goal]) -> Result<bool> {
        let watermarks = self.watermarks(tenant, goals).await?;
        let mut pairs = watermarks.iter().zip(goals);
        Ok(pairs.all(|(watermark, goal)| watermark.mark.reaches(goal.mark)))
    }
}
