//! `MeterService`.

use creditd_client::proto as pb;
use tonic::Request;

use super::{
    api::{Api, Rpc, reply},
    generated::meter_service_server::MeterService,
};
use crate::{
    access::Caller,
    domain::{
        catalog::{
            meter::Meter,
            versions::{Catalog, Definition},
        },
        values::{
            ids::MeterKey,
            refusal::{Reason, Refusal, ensure},
            time::Time,
        },
    },
    grpc::convert::{
        caller::WireCaller,
        enums::WireEnum,
        mask,
        meter::{keyed, parse, print},
        page::page,
        parse::{self, Parsed},
        reply_size::ReplyLimit,
    },
};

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
                &[
                    "name",
                    "event_name",
                    "property",
                    "filters",
                    "price",
                    "skip_if_missing",
                    "subtract",
                    "round_each_to",
                    "standing",
                    "fallback",
                    "dimensions",
                ],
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
        let limit = ReplyLimit::of(&request);
        let (caller, request) = Caller::of(request)?;
        reply(self.ingest(&caller, request, limit).await?)
    }

    async fn list_events(
        &self,
        request: Request<pb::ListEventsRequest>,
    ) -> Rpc<pb::ListEventsResponse> {
        let (caller, request) = Caller::of(request)?;
        reply(self.events(&caller, request).await?)
    }

    async fn get_event(&self, request: Request<pb::GetEventRequest>) -> Rpc<pb::GetEventResponse> {
        let (caller, request) = Caller::of(request)?;
        reply(self.event(&caller, request).await?)
    }

    async fn get_usage_history(
        &self,
        request: Request<pb::GetUsageHistoryRequest>,
    ) -> Rpc<pb::GetUsageHistoryResponse> {
        let (caller, request) = Caller::of(request)?;
        reply(self.history(&caller, request).await?)
    }

    async fn get_usage(&self, request: Request<pb::GetUsageRequest>) -> Rpc<pb::GetUsageResponse> {
        let (caller, request) = Caller::of(request)?;
        reply(self.usage(&caller, request).await?)
    }
}
