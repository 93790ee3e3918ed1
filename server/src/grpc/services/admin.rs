//! `AdminService`.

use std::time::Duration;

use creditd_client::proto as pb;
use tonic::Request;

use super::{
    api::{Api, Rpc, reply},
    generated::admin_service_server::AdminService,
};
use crate::{
    access::{ApiKey, Caller, Scope, Secret},
    clock,
    domain::values::refusal::{Reason, Refusal},
    grpc::convert::{
        admin::{clock_time, print_key, print_tenant},
        caller::WireCaller,
        enums::WireEnum,
        page::page,
        parse, print,
    },
};

/// How long `AdvanceClock` works on what has fallen due. Reads and the worker do the rest.
const CATCH_UP_WAIT: Duration = Duration::from_secs(10);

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

    async fn get_caller(
        &self,
        request: Request<pb::GetCallerRequest>,
    ) -> Rpc<pb::GetCallerResponse> {
        let (caller, _) = Caller::of(request)?;
        let mut session = self.engine.store().reader().await?;
        let found = session.dated_tenant(&caller.tenant).await?;
        let missing = || Refusal::not_found(Reason::TenantNotFound, "tenant", &caller.tenant);
        let (tenant, created) = found.ok_or_else(missing)?;
        reply(pb::GetCallerResponse {
            tenant: Some(print_tenant(
                &caller.tenant,
                tenant.test_time,
                Some(created),
            )),
            scope: caller.scope().wire(),
            customer_id: print::text(&caller.only_customer()),
            api_key_id: print::text(&caller.key),
        })
    }

    async fn create_api_key(
        &self,
        request: Request<pb::CreateApiKeyRequest>,
    ) -> Rpc<pb::CreateApiKeyResponse> {
        let (caller, request) = Caller::of(request)?;
        let key = parse::required("api_key", request.api_key, |key| {
            ApiKey::new(
                caller.tenant.clone(),
                parse::label("name", key.name)?,
                Scope::required("scope", key.scope)?,
                parse::optional_id("customer_id", &key.customer_id)?,
                clock::now(),
            )
        })?;
        caller.require(key.scope, "creating that key")?;
        self.engine.view(&caller.tenant).await?;
        let (mut session, secret) = (self.engine.store().transaction().await?, Secret::random());
        session.add_api_key(&key, secret.hash()).await?;
        session.commit().await?;
        reply(pb::CreateApiKeyResponse {
            api_key: Some(print_key(key)),
            secret: secret.reveal(),
        })
    }

    async fn list_api_keys(
        &self,
        request: Request<pb::ListApiKeysRequest>,
    ) -> Rpc<pb::ListApiKeysResponse> {
        let (caller, mut request) = Caller::of(request)?;
        let page = page!("ListApiKeys", caller, request)?;
        self.engine.view(&caller.tenant).await?;
        let mut session = self.engine.store().reader().await?;
        let keys = session
            .api_keys(Some(&caller.tenant), page.after.as_ref(), page.limit())
            .await?;
        let (api_keys, next_page_token) =
            page.fill(keys.into_iter().map(|key| (key.id.clone(), print_key(key))));
        reply(pb::ListApiKeysResponse {
            api_keys,
            next_page_token,
        })
    }

    async fn revoke_api_key(
        &self,
        request: Request<pb::RevokeApiKeyRequest>,
    ) -> Rpc<pb::RevokeApiKeyResponse> {
        let (caller, request) = Caller::of(request)?;
        let id = parse::id("id", &request.id)?;
        // Returning before the commit undoes the revocation.
        let mut session = self.engine.store().transaction().await?;
        let key = session
            .revoke_api_key(&id, clock::now())
            .await?
            .filter(|key| key.tenant == caller.tenant)
            .ok_or_else(|| {
                Refusal::new(
                    Reason::ApiKeyNotFound,
                    "the tenant has no API key with that id",
                )
            })?;
        caller.require(key.scope, "revoking that key")?;
        session.commit().await?;
        reply(pb::RevokeApiKeyResponse {
            api_key: Some(print_key(key)),
        })
    }
}
