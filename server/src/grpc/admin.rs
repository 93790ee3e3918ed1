//! `AdminService`.

use std::time::Duration;

use chrono::Datelike;
use prost_types::Timestamp;
use tonic::{Request, Status};

use super::{
    Api, Rpc,
    caller::Caller,
    page::page,
    parse::{self, Parsed},
    pb, print, reply,
    services::admin_service_server::AdminService,
};
use crate::{
    clock,
    domain::{
        ids::TenantId,
        refusal::{Reason, Refusal, ensure},
        time::Time,
    },
};

/// How long `AdvanceClock` works on what has fallen due. Reads and the worker do the rest.
const CATCH_UP_WAIT: Duration = Duration::from_secs(10);

/// Leaves room after the clock for every period and expiry to end before the year 9999 does.
fn clock_time(field: &str, timestamp: Option<Timestamp>) -> Parsed<Option<Time>> {
    let time = parse::time(field, timestamp)?;
    ensure(
        time.is_none_or(|time| (1970..9000).contains(&time.utc().year())),
        field,
        "must be in the years 1970 to 8999",
    )
    .map(|()| time)
}

fn print_tenant(id: &TenantId, test_time: Option<Time>, created: Option<Time>) -> pb::Tenant {
    pb::Tenant {
        id: id.to_string(),
        test_time: test_time.and_then(print::time),
        create_time: created.and_then(print::time),
    }
}

#[tonic::async_trait]
impl AdminService for Api {
    async fn create_tenant(
        &self,
        request: Request<pb::CreateTenantRequest>,
    ) -> Rpc<pb::CreateTenantResponse> {
        let (_, request) = Caller::of(request)?;
        let (id, test_time) = parse::required("tenant", request.tenant, |tenant| {
            Ok((
                parse::id("id", &tenant.id)?,
                clock_time("test_time", tenant.test_time)?,
            ))
        })?;
        let (mut session, now) = (self.engine.store().transaction().await?, clock::now());
        if !session.create_tenant(&id, test_time, now).await? {
            return Err(Refusal::new(
                Reason::AlreadyExists,
                format!("tenant {id:?} already exists"),
            )
            .into());
        }
        session.commit().await?;
        reply(pb::CreateTenantResponse {
            tenant: Some(print_tenant(&id, test_time, Some(now))),
        })
    }

    async fn list_tenants(
        &self,
        request: Request<pb::ListTenantsRequest>,
    ) -> Rpc<pb::ListTenantsResponse> {
        let (caller, mut request) = Caller::of(request)?;
        let page = page!("ListTenants", caller, request)?;
        let tenants = self
            .engine
            .store()
            .reader()
            .await?
            .tenants(page.after.as_ref(), page.limit())
            .await?;
        let (tenants, next_page_token) =
            page.fill(tenants.into_iter().map(|(id, tenant, created)| {
                (
                    id.clone(),
                    print_tenant(&id, tenant.test_time, Some(created)),
                )
            }));
        reply(pb::ListTenantsResponse {
            tenants,
            next_page_token,
        })
    }

    async fn advance_clock(
        &self,
        request: Request<pb::AdvanceClockRequest>,
    ) -> Rpc<pb::AdvanceClockResponse> {
        let (caller, request) = Caller::of(request)?;
        let time = clock_time("time", request.time)?
            .ok_or_else(|| Refusal::invalid("time", "is required"))?;
        let created = self.engine.set_clock(&caller.tenant, time).await?;
        tokio::time::timeout(
            CATCH_UP_WAIT,
            self.engine.sweep_due(Some(&caller.tenant), time, drop),
        )
        .await
        .unwrap_or(Ok(()))?;
        reply(pb::AdvanceClockResponse {
            tenant: Some(print_tenant(&caller.tenant, Some(time), created)),
        })
    }

    async fn create_api_key(
        &self,
        _: Request<pb::CreateApiKeyRequest>,
    ) -> Rpc<pb::CreateApiKeyResponse> {
        Err(Status::unimplemented("API keys"))
    }

    async fn list_api_keys(
        &self,
        _: Request<pb::ListApiKeysRequest>,
    ) -> Rpc<pb::ListApiKeysResponse> {
        Err(Status::unimplemented("API keys"))
    }

    async fn revoke_api_key(
        &self,
        _: Request<pb::RevokeApiKeyRequest>,
    ) -> Rpc<pb::RevokeApiKeyResponse> {
        Err(Status::unimplemented("API keys"))
    }
}
