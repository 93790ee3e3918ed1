//! `CustomerService`.

use chrono::TimeDelta;
use creditd_client::proto as pb;
use tonic::Request;

use super::{
    api::{Api, Rpc, reply},
    generated::customer_service_server::CustomerService,
    list::wallet_filter,
};
use crate::{
    access::{Caller, PortalPass},
    clock,
    domain::{
        rollups::grain::Grain,
        state::profile::Profile,
        values::refusal::{Refusal, ensure},
    },
    grpc::convert::{
        admin::clock_time, caller::WireCaller, error::no_such_customer, mask, page::page, parse,
        print,
    },
};

const TOP_CUSTOMERS: usize = 10;
const LINK_TTL: TimeDelta = TimeDelta::hours(1);
const MAX_LINK_TTL: TimeDelta = TimeDelta::days(30);
const UPDATABLE: &[&str] = &["name", "metadata"];

fn print(Profile { id, name, metadata }: Profile) -> pb::Customer {
    pb::Customer {
        id: id.to_string(),
        name,
        metadata,
    }
}

#[tonic::async_trait]
impl CustomerService for Api {
    async fn list_customers(
        &self,
        request: Request<pb::ListCustomersRequest>,
    ) -> Rpc<pb::ListCustomersResponse> {
        let (caller, mut request) = Caller::of(request)?;
        let page = page!("ListCustomers", caller, request)?;
        let query = parse::label("query", request.query)?;
        self.engine.view(&caller.tenant).await?;
        let (only, after) = (caller.only_customer(), page.after.as_ref());
        let mut session = self.engine.store().index_reader().await?;
        let profiles = session
            .profiles(&caller.tenant, only, &query, after, page.limit())
            .await?;
        let item = |profile: Profile| (profile.id.clone(), print(profile));
        let (customers, next_page_token) = page.fill(profiles.into_iter().map(item));
        reply(pb::ListCustomersResponse {
            customers,
            next_page_token,
        })
    }

    async fn get_customer(
        &self,
        request: Request<pb::GetCustomerRequest>,
    ) -> Rpc<pb::GetCustomerResponse> {
        let (caller, request) = Caller::of(request)?;
        let customer = caller.permit(parse::id("id", &request.id)?)?;
        self.engine.view(&caller.tenant).await?;
        let mut session = self.engine.store().index_reader().await?;
        let profile = session.profile(&customer).await?;
        reply(pb::GetCustomerResponse {
            customer: Some(print(
                profile.ok_or_else(|| no_such_customer(&customer.id))?,
            )),
        })
    }

    async fn get_top_customers(
        &self,
        request: Request<pb::GetTopCustomersRequest>,
    ) -> Rpc<pb::GetTopCustomersResponse> {
        let (caller, request) = Caller::of(request)?;
        let (currency, time) = (
            parse::id("currency", &request.currency)?,
            clock_time("time", request.time)?,
        );
        let filter = wallet_filter(caller.customer_filter("")?, &request.currency, None)?;
        let view = self.folded_view(&caller, &filter).await?;
        let month = (Grain::Month, Grain::Month.at(time.unwrap_or(view.now)));
        let (only, mut session) = (
            caller.only_customer(),
            self.engine.store().index_reader().await?,
        );
        let mut sheets = session.totals(&caller.tenant, only, month).await?;
        let mut sheet = sheets.pop().map(|(_, sheet)| sheet).unwrap_or_default();
        let mut leaders = sheet.leaders.remove(&currency).unwrap_or_default();
        if let Some((only, flows)) = only.zip(sheet.flows.get(&currency)) {
            leaders.note(only, flows.spent());
        }
        let (ids, totals): (_, Vec<_>) = leaders.totals.into_iter().take(TOP_CUSTOMERS).unzip();
        let profiles = session.describe(&caller.tenant, ids).await?;
        let top = |(profile, spent)| pb::TopCustomer {
            customer: Some(print(profile)),
            spent: print::credits(&view.catalog, &currency)(spent),
        };
        reply(pb::GetTopCustomersResponse {
            customers: profiles.into_iter().zip(totals).map(top).collect(),
        })
    }

    async fn create_portal_link(
        &self,
        request: Request<pb::CreatePortalLinkRequest>,
    ) -> Rpc<pb::CreatePortalLinkResponse> {
        let (caller, request) = Caller::of(request)?;
        let customer = caller.customer(&request.customer_id)?;
        let ttl = request.ttl.map(|ttl| parse::duration("ttl", ttl));
        let ttl = ttl.transpose()?.map_or(LINK_TTL, TimeDelta::microseconds);
        ensure(
            !ttl.is_zero() && ttl <= MAX_LINK_TTL,
            "ttl",
            "must be above zero and at most 30 days",
        )?;
        self.engine.view(&caller.tenant).await?;
        let pass = PortalPass {
            tenant: customer.tenant,
            customer: customer.id,
            seat: parse::optional_id("seat_id", &request.seat_id)?,
            maker: caller.secret_hash,
        };
        let expiry = clock::now().plus(ttl);
        reply(pb::CreatePortalLinkResponse {
            url: self.portal.link(&pass, expiry)?,
            expire_time: print::time(expiry),
        })
    }

    async fn update_customer(
        &self,
        request: Request<pb::UpdateCustomerRequest>,
    ) -> Rpc<pb::UpdateCustomerResponse> {
        let (caller, request) = Caller::of(request)?;
        let update = parse::required("customer", request.customer, Ok)?;
        let customer = caller.permit(parse::id("customer.id", &update.id)?)?;
        self.engine.view(&caller.tenant).await?;
        let mut session = self.engine.store().transaction().await?;
        let current = print(session.lock_profile(&customer).await?);
        let new = mask::apply(
            "Customer",
            &current,
            &update,
            request.update_mask,
            UPDATABLE,
        )?;
        let within = |refusal: Refusal| refusal.within("customer");
        let profile = Profile {
            id: customer.id,
            name: parse::label("name", new.name).map_err(within)?,
            metadata: parse::map("metadata", new.metadata).map_err(within)?,
        };
        session.save_profile(&caller.tenant, &profile).await?;
        session.commit().await?;
        reply(pb::UpdateCustomerResponse {
            customer: Some(print(profile)),
        })
    }
}
