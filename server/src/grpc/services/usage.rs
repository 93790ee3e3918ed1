//! The calls of `MeterService` that deal in events.

use std::collections::HashMap;

use creditd_client::proto as pb;
use prost::Message;

use super::api::{Api, How};
use crate::{
    access::Caller,
    domain::{
        rollups::posting::Posting,
        rules::usage::{
            ingestion::{Ingested, NewEvent},
            summary::{GetUsage, Usage},
        },
        state::receipt::Outcome,
        values::{
            ids::{Customer, MAX_ID_BYTES, TextId},
            refusal::{Reason, Refusal},
        },
    },
    engine::Task,
    grpc::convert::{
        caller::WireCaller,
        event::{self, event_status, refuse},
        meter::MAX_METERS_PER_EVENT,
        page::page,
        parse::{self, Parsed},
        print,
        printer::Printer,
        reply_size::ReplyLimit,
    },
    store::EventFilter,
};

const MAX_EVENTS: usize = 1_000;
/// No charge is longer on the wire, and no result without its charges.
const CHARGE_BYTES: usize = 400;
const RESULT_BYTES: usize = 600;
/// What a debit's id adds to a charge. A rehearsal has none.
const DEBIT_ID_BYTES: usize = 36;

impl Printer {
    fn fill_result(
        &self,
        result: &mut pb::EventResult,
        outcome: Parsed<Outcome<Ingested>>,
        written: bool,
    ) -> Parsed<()> {
        let Ingested { charges, duplicate } = match outcome {
            Ok(outcome) => outcome.reply,
            Err(refusal) => return refuse(result, refusal),
        };
        let (status, message) = if duplicate {
            (pb::EventStatus::Duplicate, "this event was recorded before")
        } else {
            event_status(&charges)
        };
        (result.status, result.message, result.charges) = (
            status.into(),
            message.into(),
            self.event_charges(&charges, written),
        );
        Ok(())
    }
}

impl Api {
    fn parse_event(
        &self,
        caller: &Caller,
        event: pb::Event,
        request: &pb::IngestEventsRequest,
    ) -> Parsed<(Customer, NewEvent)> {
        let (id, customer) = (
            parse::id("id", &event.id)?,
            caller.customer(&event.customer_id)?,
        );
        let event = event::parse(event)?;
        Ok((
            customer,
            NewEvent {
                id,
                event,
                enforce: request.enforce,
                charge_unmatched: request.charge_unmatched,
                window: self.event_window,
            },
        ))
    }

    pub(super) async fn ingest(
        &self,
        caller: &Caller,
        request: pb::IngestEventsRequest,
        limit: ReplyLimit,
    ) -> Parsed<pb::IngestEventsResponse> {
        parse::at_most("events", &request.events, MAX_EVENTS)?;
        if !self.surely_fits(caller, &request.events, limit).await? {
            let rehearsal = pb::IngestEventsRequest {
                validate_only: true,
                ..request.clone()
            };
            // Boxed, so that the other calls do not carry its large future.
            let results = Box::pin(self.run_events(caller, rehearsal)).await?.results;
            // Without the messages, so that a repeat of a call is judged as the call was.
            let charges = results.iter().flat_map(|result| &result.charges);
            let bytes = charges.map(|charge| charge.encoded_len() + DEBIT_ID_BYTES);
            let ids = results.iter().map(|result| result.event_id.len());
            limit.check("events", bytes.chain(ids).sum())?;
        }
        self.run_events(caller, request).await
    }

    /// Judges by the number of events or, if that does not settle it, of their meters.
    async fn surely_fits(
        &self,
        caller: &Caller,
        events: &[pb::Event],
        limit: ReplyLimit,
    ) -> Parsed<bool> {
        let fits =
            |charges: usize| limit.allows(events.len() * RESULT_BYTES + charges * CHARGE_BYTES);
        if fits(events.len() * MAX_METERS_PER_EVENT) {
            return Ok(true);
        }
        let catalog = self.engine.view(&caller.tenant).await?.catalog;
        let fallbacks = catalog.meters_for(None).count();
        let meters = |event: &pb::Event| {
            let name = TextId::trusted(&event.name);
            catalog.meters_for(Some(&name)).count().max(fallbacks)
        };
        Ok(fits(events.iter().map(meters).sum()))
    }

    async fn run_events(
        &self,
        caller: &Caller,
        mut request: pb::IngestEventsRequest,
    ) -> Parsed<pb::IngestEventsResponse> {
        let mut results = Vec::with_capacity(request.events.len());
        // One task for each customer, and where in the request its events are.
        let (mut tasks, mut places, mut task_of) = (Vec::new(), Vec::new(), HashMap::new());
        for (place, event) in std::mem::take(&mut request.events).into_iter().enumerate() {
            let event_id = if event.id.len() <= MAX_ID_BYTES {
                event.id.clone()
            } else {
                String::new()
            };
            results.push(pb::EventResult {
                event_id,
                ..Default::default()
            });
            match self.parse_event(caller, event, &request) {
                Err(refusal) => refuse(&mut results[place], refusal)?,
                Ok((customer, command)) => {
                    let index = *task_of.entry(customer.id.clone()).or_insert_with(|| {
                        places.push((customer.clone(), Vec::new()));
                        tasks.push(Task {
                            rehearsal: request.validate_only,
                            actor: caller.key.clone(),
                            ..Task::new(customer, Vec::new())
                        });
                        tasks.len() - 1
                    });
                    tasks[index].commands.push(command);
                    places[index].1.push(place);
                }
            }
        }
        let mut effects = None;
        for ((customer, places), answer) in
            places.into_iter().zip(self.engine.run_all(tasks).await?)
        {
            let answer = answer?;
            let print = Printer::new(customer, answer.view.catalog);
            for (place, outcome) in places.into_iter().zip(answer.outcomes) {
                if let (Ok(outcome), 1) = (&outcome, results.len()) {
                    effects = print.effects(outcome);
                }
                print.fill_result(&mut results[place], outcome, !request.validate_only)?;
            }
        }
        Ok(pb::IngestEventsResponse { results, effects })
    }

    pub(super) async fn events(
        &self,
        caller: &Caller,
        mut request: pb::ListEventsRequest,
    ) -> Parsed<pb::ListEventsResponse> {
        let customer = caller.customer_filter(&request.customer_id)?;
        let (start, end) = parse::time_range(request.start_time, request.end_time)?;
        let filter = EventFilter {
            name: parse::optional_id("name", &request.name)?,
            seat: parse::seat_filter(request.seat_id.clone())?,
            start,
            end,
            newest_first: request.newest_first || request.customer_id.is_empty(),
        };
        let (tenant, store) = (&caller.tenant, self.engine.store());
        let catalog = self.engine.view(tenant).await?.catalog;
        let (events, next_page_token) = if let Some(customer) = customer {
            let page = page!("ListEvents", caller, request)?;
            if filter.needs_index() {
                self.rollups.catch_up(tenant, Some(&customer.id)).await?;
            }
            let mut session = store.index_reader().await?;
            let events = session
                .events(&customer, &filter, page.after, page.limit())
                .await?;
            let print = Printer::new(customer, catalog);
            page.fill(
                events
                    .into_iter()
                    .map(|event| (event.number, print.recorded_event(event))),
            )
        } else {
            let page = page!("ListEvents", caller, request)?;
            self.rollups.catch_up(tenant, None).await?;
            let mut session = store.index_reader().await?;
            let events = session
                .tenant_events(tenant, &filter, page.after.clone(), page.limit())
                .await?;
            page.fill(events.into_iter().map(|(id, event)| {
                let print = Printer::new(caller.with(id.clone()), catalog.clone());
                (Posting::of_event(id, &event), print.recorded_event(event))
            }))
        };
        Ok(pb::ListEventsResponse {
            events,
            next_page_token,
        })
    }

    pub(super) async fn event(
        &self,
        caller: &Caller,
        request: pb::GetEventRequest,
    ) -> Parsed<pb::GetEventResponse> {
        let customer = caller.customer(&request.customer_id)?;
        let id = parse::id("event_id", &request.event_id)?;
        let catalog = self.engine.view(&caller.tenant).await?.catalog;
        let mut session = self.engine.store().index_reader().await?;
        let event = session.event(&customer, &id).await?;
        let event = event.ok_or_else(|| Refusal::not_found(Reason::EventNotFound, "event", &id))?;
        Ok(pb::GetEventResponse {
            event: Some(Printer::new(customer, catalog).recorded_event(event)),
        })
    }

    pub(super) async fn usage(
        &self,
        caller: &Caller,
        request: pb::GetUsageRequest,
    ) -> Parsed<pb::GetUsageResponse> {
        let customer = caller.customer(&request.customer_id)?;
        let query = GetUsage {
            seat: parse::optional_id("seat_id", &request.seat_id)?,
            currency: parse::optional_id("currency", &request.currency)?,
            meter: parse::optional_id("meter", &request.meter)?,
        };
        let (outcome, print) = self.run(caller, customer, query, How::default()).await?;

        let message = |usage: Usage| pb::MeterUsage {
            meter: usage.meter.to_string(),
            currency: usage.wallet.currency.to_string(),
            seat_id: usage.wallet.seat_text().into(),
            units: usage.units.to_string(),
            free_units_left: usage.free_units_left.to_string(),
            credits: print.credits(&usage.wallet.currency)(usage.credits),
            period: print::span(usage.period),
        };
        Ok(pb::GetUsageResponse {
            usage: outcome.reply.into_iter().map(message).collect(),
        })
    }
}
