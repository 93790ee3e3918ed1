//! `MeterService`.

use tonic::Request;

use super::{
    Api, Rpc,
    caller::WireCaller,
    enums::WireEnum,
    mask,
    page::page,
    parse::{self, Parsed},
    pb, price, print, reply,
    services::meter_service_server::MeterService,
};
use crate::{
    access::Caller,
    domain::{
        amount::Amount,
        catalog::{Catalog, Definition},
        ids::MeterKey,
        meter::{Aggregation, Filter, Meter, Operator},
        refusal::{Reason, Refusal, ensure},
        time::Time,
    },
};

const MAX_FILTER_DEPTH: u32 = 8;
const MAX_CONDITIONS: usize = 500;
const MAX_METERS_PER_EVENT: usize = 100;

/// `budget` counts the conditions of the whole meter.
fn parse_filters(
    field: &str,
    filters: Vec<pb::Filter>,
    depth: u32,
    budget: &mut usize,
) -> Parsed<Vec<Filter>> {
    ensure(
        filters.is_empty() || depth < MAX_FILTER_DEPTH,
        field,
        format_args!("is nested more than {MAX_FILTER_DEPTH} deep"),
    )?;
    *budget = budget.checked_sub(filters.len()).ok_or_else(|| {
        Refusal::invalid(
            field,
            format_args!("takes the meter past {MAX_CONDITIONS} conditions"),
        )
    })?;
    parse::messages(field, filters, MAX_CONDITIONS, |filter| {
        let compares =
            !filter.property.is_empty() || !filter.value.is_empty() || filter.operator != 0;
        match (compares, filter.any_of.is_empty(), filter.all_of.is_empty()) {
            (false, false, true) => {
                parse_filters("any_of", filter.any_of, depth + 1, budget).map(Filter::AnyOf)
            }
            (false, true, false) => {
                parse_filters("all_of", filter.all_of, depth + 1, budget).map(Filter::AllOf)
            }
            (_, true, true) => {
                let operator =
                    Operator::parse("operator", filter.operator)?.unwrap_or(Operator::Equal);
                ensure(!filter.property.is_empty(), "property", "is required")?;
                ensure(
                    !operator.is_ordering() || Amount::parse_number(&filter.value).is_ok(),
                    "value",
                    "must be a number for this operator",
                )?;
                Ok(Filter::Compare {
                    property: parse::label("property", filter.property)?,
                    operator,
                    value: parse::text("value", filter.value)?,
                })
            }
            _ => Err(Refusal::invalid(
                "property",
                "or any_of or all_of must be set, and only one of them",
            )),
        }
    })
}

fn parse(message: pb::Meter, catalog: &Catalog, created: Time) -> Parsed<Meter> {
    let meter = Meter {
        key: parse::id("key", &message.key)?,
        name: parse::label("name", message.name)?,
        event_name: parse::id("event_name", &message.event_name)?,
        aggregation: Aggregation::parse("aggregation", message.aggregation)?
            .unwrap_or(Aggregation::Count),
        property: parse::label("property", message.property)?,
        filters: parse_filters("filters", message.filters, 0, &mut { MAX_CONDITIONS })?,
        price: parse::required("price", message.price, |message| {
            price::parse(message, catalog)
        })?,
        created,
        deleted: false,
    };
    ensure(
        meter.aggregation == Aggregation::Count || !meter.property.is_empty(),
        "property",
        "is required for this aggregation",
    )?;
    // Left to default to a count, such a meter would charge for events, not for their units.
    ensure(
        message.aggregation != 0 || meter.property.is_empty(),
        "aggregation",
        "is required with a property",
    )?;
    let others = catalog
        .meters_for(&meter.event_name)
        .filter(|other| other.key != meter.key)
        .count();
    ensure(
        others < MAX_METERS_PER_EVENT,
        "event_name",
        format_args!("already feeds {MAX_METERS_PER_EVENT} meters, the most it may"),
    )
    .map(|()| meter)
}

fn print_filter(filter: &Filter) -> pb::Filter {
    match filter {
        Filter::Compare {
            property,
            operator,
            value,
        } => pb::Filter {
            property: property.clone(),
            operator: operator.wire(),
            value: value.clone(),
            ..Default::default()
        },
        Filter::AnyOf(filters) => pb::Filter {
            any_of: filters.iter().map(print_filter).collect(),
            ..Default::default()
        },
        Filter::AllOf(filters) => pb::Filter {
            all_of: filters.iter().map(print_filter).collect(),
            ..Default::default()
        },
    }
}

fn print(meter: &Meter) -> pb::Meter {
    pb::Meter {
        key: meter.key.to_string(),
        name: meter.name.clone(),
        event_name: meter.event_name.to_string(),
        aggregation: meter.aggregation.wire(),
        property: meter.property.clone(),
        filters: meter.filters.iter().map(print_filter).collect(),
        price: Some(price::print(&meter.price)),
        create_time: print::time(meter.created),
    }
}

fn keyed(meter: Option<pb::Meter>) -> Parsed<(MeterKey, pb::Meter)> {
    parse::required("meter", meter, |meter| {
        Ok((parse::id("key", &meter.key)?, meter))
    })
}

impl Api {
    async fn edit_meter(
        &self,
        caller: &Caller,
        key: &MeterKey,
        edit: impl FnOnce(&Catalog, Time) -> Parsed<Meter>,
    ) -> Parsed<Option<pb::Meter>> {
        let store = |catalog: &Catalog, now| {
            Ok(Some(edit(catalog, now)?)
                .filter(|new| catalog.meter(key) != Ok(new))
                .map(|new| Definition::Meter(Box::new(new))))
        };
        Ok(self
            .engine
            .edit_catalog(&caller.tenant, store)
            .await?
            .meter(key)
            .ok()
            .map(print))
    }
}

#[tonic::async_trait]
impl MeterService for Api {
    async fn create_meter(
        &self,
        request: Request<pb::CreateMeterRequest>,
    ) -> Rpc<pb::CreateMeterResponse> {
        let (caller, request) = Caller::of(request)?;
        let (key, new) = keyed(request.meter)?;
        let create = |catalog: &Catalog, now| match catalog.meter(&key) {
            Ok(_) => Err(Refusal::new(
                Reason::AlreadyExists,
                format!("meter {key:?} already exists"),
            )),
            Err(_) => parse(new, catalog, now).map_err(|refusal| refusal.within("meter")),
        };
        reply(pb::CreateMeterResponse {
            meter: self.edit_meter(&caller, &key, create).await?,
        })
    }

    async fn get_meter(&self, request: Request<pb::GetMeterRequest>) -> Rpc<pb::GetMeterResponse> {
        let (caller, request) = Caller::of(request)?;
        let key = parse::id("key", &request.key)?;
        reply(pb::GetMeterResponse {
            meter: Some(print(
                self.engine
                    .view(&caller.tenant)
                    .await?
                    .catalog
                    .meter(&key)?,
            )),
        })
    }

    async fn list_meters(
        &self,
        request: Request<pb::ListMetersRequest>,
    ) -> Rpc<pb::ListMetersResponse> {
        let (caller, mut request) = Caller::of(request)?;
        let page = page!("ListMeters", caller, request)?;
        let catalog = self.engine.view(&caller.tenant).await?.catalog;
        let (meters, next_page_token) =
            page.fill_from(catalog.meters().map(|meter| (&meter.key, meter)), print);
        reply(pb::ListMetersResponse {
            meters,
            next_page_token,
        })
    }

    async fn update_meter(
        &self,
        request: Request<pb::UpdateMeterRequest>,
    ) -> Rpc<pb::UpdateMeterResponse> {
        let (caller, request) = Caller::of(request)?;
        let (key, update) = keyed(request.meter)?;
        let edit = |catalog: &Catalog, _| {
            let old = catalog.meter(&key)?;
            let unmasked = request
                .update_mask
                .as_ref()
                .is_none_or(|mask| mask.paths.is_empty());
            ensure(
                !unmasked || [0, old.aggregation.wire()].contains(&update.aggregation),
                "meter.aggregation",
                "is fixed at creation",
            )?;
            let merged = mask::apply(
                "Meter",
                &print(old),
                &update,
                request.update_mask,
                &["name", "event_name", "property", "filters", "price"],
            )?;
            parse(merged, catalog, old.created).map_err(|refusal| refusal.within("meter"))
        };
        reply(pb::UpdateMeterResponse {
            meter: self.edit_meter(&caller, &key, edit).await?,
        })
    }

    async fn delete_meter(
        &self,
        request: Request<pb::DeleteMeterRequest>,
    ) -> Rpc<pb::DeleteMeterResponse> {
        let (caller, request) = Caller::of(request)?;
        let key = parse::id("key", &request.key)?;
        self.edit_meter(&caller, &key, |catalog, _| {
            Ok(Meter {
                deleted: true,
                ..catalog.meter(&key)?.clone()
            })
        })
        .await?;
        reply(pb::DeleteMeterResponse {})
    }

    async fn ingest_events(
        &self,
        request: Request<pb::IngestEventsRequest>,
    ) -> Rpc<pb::IngestEventsResponse> {
        let (caller, request) = Caller::of(request)?;
        reply(self.ingest(&caller, request).await?)
    }

    async fn list_events(
        &self,
        request: Request<pb::ListEventsRequest>,
    ) -> Rpc<pb::ListEventsResponse> {
        let (caller, request) = Caller::of(request)?;
        reply(self.events(&caller, request).await?)
    }

    async fn get_usage(&self, request: Request<pb::GetUsageRequest>) -> Rpc<pb::GetUsageResponse> {
        let (caller, request) = Caller::of(request)?;
        reply(self.usage(&caller, request).await?)
    }
}
