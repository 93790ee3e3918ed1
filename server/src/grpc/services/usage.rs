//! The calls of `MeterService` that deal in events.

use std::collections::HashMap;

use creditd_client::proto as pb;

use super::api::Api;
use crate::{
    access::Caller,
    domain::{
        rules::usage::{
            ingestion::{Ingested, NewEvent},
            summary::{GetUsage, Usage},
        },
        state::receipt::Outcome,
        values::ids::{Customer, MAX_ID_BYTES},
    },
    engine::Task,
    grpc::convert::{
        caller::WireCaller,
        event::{self, event_status, refuse},
        page::page,
        parse::{self, Parsed},
        print,
        printer::Printer,
    },
    store::EventFilter,
};

const MAX_EVENTS: usize = 1_000;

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
        enforce: bool,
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
                enforce,
                window: self.event_window,
            },
        ))
    }

    pub(super) async fn ingest(
        &self,
        caller: &Caller,
        request: pb::IngestEventsRequest,
    ) -> Parsed<pb::IngestEventsResponse> {
        parse::at_most("events", &request.events, MAX_EVENTS)?;
        let mut results = Vec::with_capacity(request.events.len());
        // One task for each customer, and where in the request its events are.
        let (mut tasks, mut places, mut task_of) = (Vec::new(), Vec::new(), HashMap::new());
        for (place, event) in request.events.into_iter().enumerate() {
            let event_id = if event.id.len() <= MAX_ID_BYTES {
                event.id.clone()
            } else {
                String::new()
            };
            results.push(pb::EventResult {
                event_id,
                ..Default::default()
            });
            match self.parse_event(caller, event, request.enforce) {
                Err(refusal) => refuse(&mut results[place], refusal)?,
                Ok((customer, command)) => {
                    let index = *task_of.entry(customer.id.clone()).or_insert_with(|| {
                        places.push((customer.clone(), Vec::new()));
                        tasks.push(Task {
                            rehearsal: request.validate_only,
                            ..Task::new(customer, Vec::new())
                        });
                        tasks.len() - 1
                    });
                    tasks[index].commands.push(command);
                    places[index].1.push(place);
                }
            }
        }
        for ((customer, places), answer) in
            places.into_iter().zip(self.engine.run_all(tasks).await?)
        {
            let answer = answer?;
            let print = Printer::new(customer, answer.view.catalog);
            for (place, outcome) in places.into_iter().zip(answer.outcomes) {
                print.fill_result(&mut results[place], outcome, !request.validate_only)?;
            }
        }
        Ok(pb::IngestEventsResponse { results })
    }

    pub(super) async fn events(
        &self,
        caller: &Caller,
        mut request: pb::ListEventsRequest,
    ) -> Parsed<pb::ListEventsResponse> {
        let (page, customer) = (
            page!("ListEvents", caller, request)?,
            caller.customer(&request.customer_id)?,
        );
        let (start, end) = parse::time_range(request.start_time, request.end_time)?;
        let filter = EventFilter {
            name: parse::optional_id("name", &request.name)?,
            seat: parse::seat_filter(request.seat_id)?,
            start,
            end,
            newest_first: request.newest_first,
        };
        let events = self
            .engine
            .store()
            .reader()
            .await?
            .events(&customer, &filter, page.after, page.limit())
            .await?;
        let print = Printer::new(customer, self.engine.view(&caller.tenant).await?.catalog);
        let (events, next_page_token) = page.fill(
            events
                .into_iter()
                .map(|event| (event.number, print.recorded_event(event))),
        );
        Ok(pb::ListEventsResponse {
            events,
            next_page_token,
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
        let (outcome, print) = self.run(customer, query, "").await?;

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
