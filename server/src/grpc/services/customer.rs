//! `CustomerService`.

use creditd_client::proto as pb;
use tonic::Request;

use super::{
    api::{Api, Rpc, reply},
    generated::customer_service_server::CustomerService,
};
use crate::{
    access::Caller,
    domain::{state::profile::Profile, values::refusal::Refusal},
    grpc::convert::{caller::WireCaller, error::no_such_customer, mask, page::page, parse},
};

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
