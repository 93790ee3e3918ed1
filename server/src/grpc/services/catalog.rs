//! `CatalogService`.

use creditd_client::proto as pb;
use tonic::Request;

use super::{
    api::{Api, Rpc, reply},
    currency::starts_top_ups,
    generated::catalog_service_server::CatalogService,
};
use crate::{
    access::Caller,
    domain::catalog::versions::{Catalog, Definition},
    grpc::convert::{caller::WireCaller, catalog::Draft, parse},
};

#[tonic::async_trait]
impl CatalogService for Api {
    async fn apply_catalog(
        &self,
        request: Request<pb::ApplyCatalogRequest>,
    ) -> Rpc<pb::ApplyCatalogResponse> {
        let (caller, request) = Caller::of(request)?;
        let (mut response, mut to_review) = (pb::ApplyCatalogResponse::default(), Vec::new());
        let edit = |stored: &Catalog, now| {
            let draft = parse::required("catalog", request.catalog, |wanted| {
                Draft::parse(wanted, stored, now)
            })?;
            response = draft.print()?;
            if request.validate_only {
                return Ok(Vec::new());
            }
            for change in &draft.changes {
                if let Definition::Currency(new) = change
                    && starts_top_ups(stored, new)
                {
                    to_review.push(new.key.clone());
                }
            }
            Ok(draft.changes)
        };
        self.engine.edit_catalog(&caller.tenant, edit).await?;
        self.review_top_ups(&caller, to_review).await;
        reply(response)
    }
}
