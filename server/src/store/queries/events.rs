//! Pages of events.

use crate::{
    domain::{
        rollups::posting::{Posting, Term},
        state::event::RecordedEvent,
        values::{
            ids::{Customer, CustomerId, EventId, EventName, SeatId, TenantId},
            time::Time,
        },
    },
    store::{
        batch::lookup::Lookup,
        connection::{select::Select, session::Session, value::values},
        error::Result,
        rollups::search::{Order, Search},
        tables::records::EVENTS,
    },
};

/// How many pages' worth of numbers a list by date tries in order, before it turns to the index.
const PAGES_AHEAD: i64 = 4;

#[derive(Clone, Debug)]
pub struct EventFilter {
    pub name: Option<EventName>,
    pub seat: Option<String>,
    pub start: Option<Time>,
    pub end: Option<Time>,
    pub newest_first: bool,
}

impl EventFilter {
    /// Whether a customer's list needs that customer to be folded.
    pub fn needs_index(&self) -> bool {
        self.start.is_some() || self.end.is_some()
    }

    fn passes(&self, RecordedEvent { event, .. }: &RecordedEvent) -> bool {
        let seat = event.seat.as_ref().map_or("", SeatId::as_str);
        self.name.as_ref().is_none_or(|name| *name == event.name)
            && self.seat.as_ref().is_none_or(|wanted| wanted == seat)
    }

    fn search<'a>(&self, tenant: &'a TenantId, after: Option<Posting>, limit: usize) -> Search<'a> {
        Search {
            tenant,
            customer: None,
            terms: vec![self.name.clone().map_or(Term::Events, Term::EventsNamed)],
            start: self.start,
            end: self.end,
            order: Order::Time,
            newest_first: true,
            after,
            round: limit,
        }
    }
}

impl Session {
    pub async fn event(
        &mut self,
        customer: &Customer,
        id: &EventId,
    ) -> Result<Option<RecordedEvent>> {
        let select = Select::new("state", "events")
            .of_customer(customer)
            .and("id = ?", values![id.as_str()]);
        let rows = select.fetch(self, "id", 1).await?;
        rows.first().map(|row| row.record(0)).transpose()
    }

    /// A customer's events in order of arrival.
    pub async fn events(
        &mut self,
        customer: &Customer,
        filter: &EventFilter,
        after: Option<i64>,
        limit: usize,
    ) -> Result<Vec<RecordedEvent>> {
        if !filter.needs_index() {
            return self.walk_events(customer, filter, after, None, limit).await;
        }
        // The index is by time, so it would go through the whole of a long range for each page.
        let reach = Some(PAGES_AHEAD * limit as i64);
        let near = self
            .walk_events(customer, filter, after, reach, limit)
            .await?;
        if near.len() == limit {
            return Ok(near);
        }
        let after = after.map(|position| Posting {
            time: Time::default(),
            customer: customer.id.clone(),
            position,
        });
        let search = Search {
            customer: Some(&customer.id),
            terms: vec![Term::Events],
            order: Order::Position,
            newest_first: filter.newest_first,
            ..filter.search(&customer.tenant, after, limit)
        };
        let found = self.find_events(search, filter, limit).await?;
        Ok(found.into_iter().map(|(_, event)| event).collect())
    }

    /// A tenant's folded events, newest first by their own time.
    pub async fn tenant_events(
        &mut self,
        tenant: &TenantId,
        filter: &EventFilter,
        after: Option<Posting>,
        limit: usize,
    ) -> Result<Vec<(CustomerId, RecordedEvent)>> {
        let search = filter.search(tenant, after, limit);
        self.find_events(search, filter, limit).await
    }

    /// Goes through the numbers beyond `after`, or through only `reach` of them.
    async fn walk_events(
        &mut self,
        customer: &Customer,
        filter: &EventFilter,
        after: Option<i64>,
        reach: Option<i64>,
        limit: usize,
    ) -> Result<Vec<RecordedEvent>> {
        let (beyond, within, order, sign) = match filter.newest_first {
            true => ("number < ?", "number >= ?", "number DESC", -1),
            false => ("number > ?", "number <= ?", "number", 1),
        };
        let after = match after {
            Some(after) => after,
            None if !filter.newest_first => 0,
            None => {
                let select = Select::new("number", "events").of_customer(customer);
                let rows = select
                    .and(beyond, values![i64::MAX])
                    .fetch(self, order, 1)
                    .await?;
                rows.first().map_or(Ok(0), |row| row.get::<i64>(0))? + 1
            }
        };
        let select = Select::new("state", "events")
            .of_customer(customer)
            .and(beyond, values![after])
            .and_some(
                within,
                reach.map(|reach| after.saturating_add(sign * reach)),
            )
            .and_some("name = ?", filter.name.as_ref().map(EventName::as_str))
            .and_some("seat_id = ?", filter.seat.as_deref())
            .and_some("time >= ?", filter.start)
            .and_some("time < ?", filter.end);
        let rows = select.fetch(self, order, limit).await?;
        rows.iter().map(|row| row.record(0)).collect()
    }

    /// An event that has taken a new number is not found under its old one.
    async fn find_events(
        &mut self,
        mut search: Search<'_>,
        filter: &EventFilter,
        limit: usize,
    ) -> Result<Vec<(CustomerId, RecordedEvent)>> {
        let mut events = Vec::new();
        while events.len() < limit && search.round > 0 {
            let postings = search.next(self).await?;
            let lookup = Lookup {
                key: vec!["tenant", "customer_id", "number"],
                ..Lookup::new(&EVENTS, "e.state", &[])
            };
            for (posting, row) in self.rows_at(lookup, search.tenant, &postings).await? {
                let event = row.record(0)?;
                if filter.passes(&event) {
                    events.push((posting.customer.clone(), event));
                }
            }
        }
        events.truncate(limit);
        Ok(events)
    }
}
