//! Reading the tails of customers' records, and tallying them.

use std::collections::{HashMap, HashSet};

use super::watermark::{Mark, Tail};
use crate::{
    domain::{
        catalog::versions::Revision,
        rollups::{
            dimensions::Dimensions,
            tally::{Arrival, Line, Share, Tally},
        },
        state::{grant::Grant, hold::Hold},
        values::ids::{CustomerId, EventId, InvoiceId, TenantId},
    },
    store::{
        batch::lookup::Lookup,
        connection::{
            session::Session,
            value::{Row, Value, values},
        },
        error::{Error, Result},
        tables::{
            entries::{self, ENTRIES},
            records::{EVENTS, GRANTS, HOLDS, SUPERSEDED_EVENTS},
            table::Table,
        },
    },
};

const ARRIVAL: &str = "e.state, e.revision";

/// A grant or a hold that names an invoice.
pub(super) struct Link {
    pub customer: CustomerId,
    invoice: InvoiceId,
    id: i64,
    table: &'static Table,
}

impl Link {
    pub fn row<'a>(&'a self, tenant: &'a TenantId) -> Vec<Value<'a>> {
        let (customer, invoice) = (self.customer.as_str(), self.invoice.as_str());
        values![tenant.as_str(), customer, invoice, self.id, self.table.name]
    }
}

/// One customer's tail, and the events that it speaks of.
#[derive(Default)]
struct Records {
    lines: Vec<Line>,
    /// The numbers in the tail, with the events that have or had them.
    versions: Vec<(i64, EventId)>,
    events: HashMap<EventId, Arrival>,
}

impl Records {
    /// Keeps an event, and returns its number and its id.
    fn keep(&mut self, row: &Row) -> Result<(i64, EventId)> {
        let arrival = Arrival {
            recorded: row.record(0)?,
            revision: Revision(row.get::<Option<i64>>(1)?.unwrap_or_default()),
        };
        let (number, id) = (arrival.recorded.number, arrival.recorded.id.clone());
        self.events.insert(id.clone(), arrival);
        Ok((number, id))
    }

    fn missing_events(&self) -> HashSet<EventId> {
        let charges = self.lines.iter().filter(|line| line.charge().is_some());
        let ids = charges.filter_map(|line| line.event.as_ref());
        ids.chain(self.versions.iter().map(|(_, id)| id))
            .filter(|id| !self.events.contains_key(id))
            .cloned()
            .collect()
    }

    fn share<'a>(self, customer: &'a CustomerId, dimensions: &'a Dimensions) -> Result<Share<'a>> {
        let mut share = Share::new(customer, dimensions);
        for line in &self.lines {
            let event = line.event.as_ref().and_then(|id| self.events.get(id));
            share.add_entry(line, event);
        }
        for (number, id) in &self.versions {
            let lost = || Error::corrupt("event", format_args!("{id:?} is missing"));
            share.add_event(self.events.get(id).ok_or_else(lost)?, *number);
        }
        Ok(share)
    }
}

/// The tails that are not empty, as keys for [`Lookup::range`].
fn ranges<'a>(tenant: &'a TenantId, tails: &[Tail<'a>], of: fn(Mark) -> i64) -> Vec<Value<'a>> {
    let mut keys = Vec::new();
    for (label, tail) in (0_i64..).zip(tails) {
        let (after, last) = (of(tail.from), of(tail.to));
        if after < last {
            keys.extend(values![
                tenant.as_str(),
                tail.customer.as_str(),
                after,
                last,
                label
            ]);
        }
    }
    keys
}

impl Session {
    pub(super) async fn tally(&mut self, tenant: &TenantId, tails: &[Tail<'_>]) -> Result<Tally> {
        let mut all = Vec::from_iter(tails.iter().map(|_| Records::default()));
        self.read_lines(tenant, tails, &mut all).await?;
        self.explain_refunds(tenant, tails, &mut all).await?;
        self.read_events(tenant, tails, &mut all).await?;
        // After the events, so that it has every revision that they name.
        let dimensions = match all.iter().any(|records| !records.events.is_empty()) {
            true => self.dimensions(tenant).await?,
            false => Dimensions::default(),
        };
        let mut tally = Tally::default();
        for (tail, records) in tails.iter().zip(all) {
            tally.add(records.share(tail.customer, &dimensions)?);
        }
        Ok(tally)
    }

    pub async fn dimensions(&mut self, tenant: &TenantId) -> Result<Dimensions> {
        let sql = "SELECT revision, state FROM catalog WHERE tenant = $1 ORDER BY revision";
        let mut dimensions = Dimensions::default();
        for row in self.fetch(sql, values![tenant.as_str()]).await? {
            dimensions.push(Revision(row.get(0)?), row.record(1)?);
        }
        Ok(dimensions)
    }

    async fn read_lines(
        &mut self,
        tenant: &TenantId,
        tails: &[Tail<'_>],
        all: &mut [Records],
    ) -> Result<()> {
        let keys = ranges(tenant, tails, |mark| mark.sequence);
        let lookup = Lookup::range(&ENTRIES, "sequence", entries::LINE, &keys);
        for row in self.look_up_any(lookup).await? {
            all[row.label()?].lines.push(entries::read_line(&row)?);
        }
        for (Tail { customer, from, to }, records) in tails.iter().zip(all) {
            if records.lines.len() as i64 != to.sequence - from.sequence {
                let cause = format_args!("customer {customer:?} lacks an entry");
                return Err(Error::corrupt("ledger", cause));
            }
            records.lines.sort_by_key(|line| line.sequence);
        }
        Ok(())
    }

    async fn explain_refunds(
        &mut self,
        tenant: &TenantId,
        tails: &[Tail<'_>],
        all: &mut [Records],
    ) -> Result<()> {
        let (mut keys, mut refunds) = (Vec::new(), Vec::new());
        for (tail, records) in tails.iter().zip(all) {
            for line in &mut records.lines {
                if let Some(debit) = line.unexplained_debit() {
                    let (customer, label) = (tail.customer.as_str(), refunds.len() as i64);
                    keys.extend(values![tenant.as_str(), customer, debit.0, label]);
                    refunds.push(line);
                }
            }
        }
        let lookup = Lookup::new(&ENTRIES, "e.meter, e.event_id", &keys);
        for row in self.look_up_any(lookup).await? {
            let refund = &mut refunds[row.label()?];
            (refund.meter, refund.event) = (row.optional_id(0)?, row.optional_id(1)?);
        }
        Ok(())
    }

    async fn read_events(
        &mut self,
        tenant: &TenantId,
        tails: &[Tail<'_>],
        all: &mut [Records],
    ) -> Result<()> {
        let keys = ranges(tenant, tails, |mark| mark.number);
        let lookup = Lookup::range(&EVENTS, "number", ARRIVAL, &keys);
        for row in self.look_up_any(lookup).await? {
            let records = &mut all[row.label()?];
            let version = records.keep(&row)?;
            records.versions.push(version);
        }
        // Second, so that an event which takes a new number meanwhile is found twice, and not never.
        let lookup = Lookup::range(&SUPERSEDED_EVENTS, "number", "e.number, e.id", &keys);
        for row in self.look_up_any(lookup).await? {
            all[row.label()?].versions.push((row.get(0)?, row.id(1)?));
        }
        let mut keys = Vec::new();
        for ((label, tail), records) in (0_i64..).zip(tails).zip(all.iter_mut()) {
            records.versions.sort_by_key(|&(number, _)| number);
            records.versions.dedup_by_key(|&mut (number, _)| number);
            for id in records.missing_events() {
                let customer = tail.customer.as_str();
                keys.extend(values![tenant.as_str(), customer, id.to_string(), label]);
            }
        }
        for row in self
            .look_up_any(Lookup::new(&EVENTS, ARRIVAL, &keys))
            .await?
        {
            all[row.label()?].keep(&row)?;
        }
        Ok(())
    }

    /// A commit writes these beside its grants and holds, but one of format 1 did not.
    pub(super) async fn links(
        &mut self,
        tenant: &TenantId,
        tails: &[Tail<'_>],
    ) -> Result<Vec<Link>> {
        let (keys, mut links) = (ranges(tenant, tails, |mark| mark.number), Vec::new());
        for table in [&GRANTS, &HOLDS] {
            let lookup = Lookup::range(table, "id", "e.state, e.id", &keys);
            for row in self.look_up_any(lookup).await? {
                let invoice = match *table == GRANTS {
                    true => row.record::<Grant>(0)?.invoice,
                    false => row.record::<Hold>(0)?.invoice,
                };
                if let Some(invoice) = invoice {
                    links.push(Link {
                        customer: tails[row.label()?].customer.clone(),
                        invoice,
                        id: row.get(1)?,
                        table,
                    });
                }
            }
        }
        Ok(links)
    }
}
