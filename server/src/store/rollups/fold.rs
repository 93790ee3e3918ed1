//! One step of a fold: a transaction that moves watermarks, and adds what they passed.

use super::{
    records::Link,
    watermark::{Goal, Tail},
};
use crate::{
    domain::{
        rollups::{
            sheet::{self, Sheets},
            tally::Tally,
        },
        values::ids::TenantId,
    },
    store::{
        batch::lookup::Lookup,
        connection::{
            pools::Store,
            session::Session,
            value::{Value, encode, values},
        },
        error::{Error, Result},
        tables::{
            postings,
            records::INVOICE_LINKS,
            sheets::{self, SHEETS, WATERMARKS},
        },
    },
};

/// Bounds a step's memory, and how long it keeps SQLite's other writers waiting.
pub(super) const RECORDS_PER_STEP: i64 = 8_192;

struct Step<'a> {
    /// How many of the goals, from the first, are reached after it.
    reached: usize,
    watermarks: Vec<Vec<Value<'a>>>,
    tally: Tally,
    links: Vec<Link>,
}

impl Store {
    /// Goes a step towards the goals, and returns how many of them, from the first, are reached.
    pub async fn fold(&self, tenant: &TenantId, goals: &[Goal]) -> Result<usize> {
        // On Postgres replicas take turns, and so do no work twice. SQLite's lock would stop debits.
        let takes_turns = self.writes_in_parallel();
        let mut session = match takes_turns {
            true => self.lock_rollups(tenant).await?,
            false => self.index_reader().await?,
        };
        let step = session.plan(tenant, goals).await?;
        let reached = step.reached;
        if step.watermarks.is_empty() {
            return Ok(reached);
        }
        if !takes_turns {
            drop(session);
            session = self.lock_rollups(tenant).await?;
        }
        session.apply(tenant, step).await?;
        session.commit().await.map(|()| reached)
    }

    /// A transaction that alone can change the tenant's rollups.
    async fn lock_rollups(&self, tenant: &TenantId) -> Result<Session> {
        let mut session = self.index_writer().await?;
        let sql = "INSERT INTO watermarks (tenant, customer_id, version, sequence, number) \
            VALUES ($1, '', 1, 0, 0) \
            ON CONFLICT (tenant, customer_id) DO UPDATE SET version = watermarks.version + 1";
        session.execute(sql, values![tenant.as_str()]).await?;
        Ok(session)
    }
}

impl Session {
    async fn plan<'a>(&mut self, tenant: &'a TenantId, goals: &'a [Goal]) -> Result<Step<'a>> {
        let (mut tails, mut watermarks) = (Vec::new(), Vec::new());
        let (mut room, mut reached) = (RECORDS_PER_STEP, 0);
        for (old, goal) in self.watermarks(tenant, goals).await?.into_iter().zip(goals) {
            let (customer, from) = (&goal.customer, old.mark);
            let to = from.towards(goal.mark, &mut room);
            if to != from {
                let (id, version) = (customer.as_str(), old.version + 1);
                watermarks.push(values![
                    tenant.as_str(),
                    id,
                    version,
                    to.sequence,
                    to.number
                ]);
                tails.push(Tail { customer, from, to });
            }
            reached += usize::from(to.reaches(goal.mark));
            if room <= 0 {
                break;
            }
        }
        let mut tally = self.tally(tenant, &tails).await?;
        for (_, _, stretches) in &mut tally.index {
            stretches.sort_unstable();
        }
        Ok(Step {
            reached,
            watermarks,
            tally,
            links: self.links(tenant, &tails).await?,
        })
    }

    async fn apply(&mut self, tenant: &TenantId, step: Step<'_>) -> Result<()> {
        let (count, replace) = (step.watermarks.len() as u64, WATERMARKS.on_conflict());
        let guarded = format!("{replace} WHERE watermarks.version = excluded.version - 1");
        if self
            .insert(&WATERMARKS.heading(), step.watermarks, &guarded)
            .await?
            < count
        {
            return Err(Error::Conflict("another server folded a customer".into()));
        }
        self.add_sums(tenant, &step.tally).await?;

        let mut rows = Vec::new();
        for (customer, term, stretches) in &step.tally.index {
            let key = values![
                tenant.as_str(),
                sheets::owner(customer.as_ref()),
                term.to_string()
            ];
            let row = |run| key.iter().cloned().chain(postings::columns(run)).collect();
            rows.extend(postings::runs(stretches).map(row));
        }
        let target = format!(
            "postings (tenant, customer_id, term, {})",
            postings::COLUMNS
        );
        self.insert(&target, rows, "").await?;

        let links = step.links.iter().map(|link| link.row(tenant)).collect();
        let keep = "ON CONFLICT DO NOTHING";
        self.insert(&INVOICE_LINKS.heading(), links, keep)
            .await
            .map(drop)
    }

    async fn add_sums(&mut self, tenant: &TenantId, tally: &Tally) -> Result<()> {
        let (keys, mut values, mut changed) = (tally.keys(), Vec::new(), Sheets::new());
        for (label, key) in (0_i64..).zip(&keys) {
            values.extend(sheets::key(tenant, key).into_iter().chain([label.into()]));
        }
        for row in self
            .look_up_any(Lookup::new(&SHEETS, "e.state", &values))
            .await?
        {
            changed.insert(keys[row.label()?].clone(), row.record(0)?);
        }
        tally.post(&mut changed);
        sheet::rank(&mut changed);
        let mut rows = Vec::new();
        for (key, sheet) in &changed {
            let mut row = sheets::key(tenant, key);
            row.push(encode(sheet).into());
            rows.push(row);
        }
        let replace = SHEETS.on_conflict();
        self.insert(&SHEETS.heading(), rows, &replace)
            .await
            .map(drop)
    }
}
