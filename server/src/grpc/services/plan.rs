//! `PlanService`.

use creditd_client::proto as pb;
use tonic::Request;

use super::{
    api::{Api, Rpc, reply},
    generated::plan_service_server::PlanService,
};
use crate::{
    access::Caller,
    domain::{
        catalog::{
            plan::Plan,
            versions::{Catalog, Definition},
        },
        values::{
            ids::PlanKey,
            refusal::{Reason, Refusal},
            time::Time,
        },
    },
    grpc::convert::{
        caller::WireCaller,
        mask,
        page::page,
        parse::{self, Parsed},
        plan::{keyed, parse, print},
    },
};

impl Api {
    async fn edit_plan(
        &self,
        caller: &Caller,
        key: &PlanKey,
        edit: impl FnOnce(&Catalog, Time) -> Parsed<Plan>,
    ) -> Parsed<Option<pb::Plan>> {
        let store = |catalog: &Catalog, now| {
            Ok(Some(edit(catalog, now)?)
                .filter(|new| catalog.plan(key) != Ok(new))
                .map(|new| Definition::Plan(Box::new(new))))
        };
        let catalog = self.engine.edit_catalog(&caller.tenant, store).await?;
        Ok(Some(print(catalog.plan(key)?, &catalog)))
    }
}

#[tonic::async_trait]
impl PlanService for Api {
    async fn create_plan(
        &self,
        request: Request<pb::CreatePlanRequest>,
    ) -> Rpc<pb::CreatePlanResponse> {
        let (caller, request) = Caller::of(request)?;
        let (key, new) = keyed(request.plan)?;
        let create = |catalog: &Catalog, now| match catalog.plan(&key) {
            Ok(old) => Err(Refusal::new(
                Reason::AlreadyExists,
                format!(
                    "plan {key:?} already exists{}",
                    old.deleted.map_or("", |_| ", deleted: choose another key")
                ),
            )),
            Err(_) => parse(new, None, catalog, now).map_err(|refusal| refusal.within("plan")),
        };
        reply(pb::CreatePlanResponse {
            plan: self.edit_plan(&caller, &key, create).await?,
        })
    }

    async fn get_plan(&self, request: Request<pb::GetPlanRequest>) -> Rpc<pb::GetPlanResponse> {
        let (caller, request) = Caller::of(request)?;
        let key = parse::id("key", &request.key)?;
        let catalog = self.engine.view(&caller.tenant).await?.catalog;
        reply(pb::GetPlanResponse {
            plan: Some(print(catalog.plan(&key)?, &catalog)),
        })
    }

    async fn list_plans(
        &self,
        request: Request<pb::ListPlansRequest>,
    ) -> Rpc<pb::ListPlansResponse> {
        let (caller, mut request) = Caller::of(request)?;
        let page = page!("ListPlans", caller, request)?;
        let catalog = self.engine.view(&caller.tenant).await?.catalog;
        let shown = catalog
            .plans()
            .filter(|plan| request.show_deleted || plan.deleted.is_none());
        let (plans, next_page_token) = page
            .fill_from(shown.map(|plan| (&plan.key, plan)), |plan| {
                print(plan, &catalog)
            });
        reply(pb::ListPlansResponse {
            plans,
            next_page_token,
        })
    }

    async fn update_plan(
        &self,
        request: Request<pb::UpdatePlanRequest>,
    ) -> Rpc<pb::UpdatePlanResponse> {
        let (caller, request) = Caller::of(request)?;
        let (key, update) = keyed(request.plan)?;
        let edit = |catalog: &Catalog, now| {
            let old = catalog.plan(&key)?;
            let fields = [
                "name",
                "interval",
                "price",
                "price_per_seat",
                "trial",
                "benefits",
                "meter_prices",
                "trial_once",
                "apply_balance",
            ];
            let merged = mask::apply(
                "Plan",
                &print(old, catalog),
                &update,
                request.update_mask,
                &fields,
            )?;
            parse(merged, Some(old), catalog, now).map_err(|refusal| refusal.within("plan"))
        };
        reply(pb::UpdatePlanResponse {
            plan: self.edit_plan(&caller, &key, edit).await?,
        })
    }

    async fn delete_plan(
        &self,
        request: Request<pb::DeletePlanRequest>,
    ) -> Rpc<pb::DeletePlanResponse> {
        let (caller, request) = Caller::of(request)?;
        let key = parse::id("key", &request.key)?;
        self.edit_plan(&caller, &key, |catalog, now| {
            catalog.plan(&key).map(|old| Plan {
                deleted: old.deleted.or(Some(now)),
                ..old.clone()
            })
        })
        .await?;
        reply(pb::DeletePlanResponse {})
    }
}
