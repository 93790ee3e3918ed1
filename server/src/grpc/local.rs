//! Calls from inside the process. They pass the same layers as those from a port.

use std::convert::Infallible;

use http::{HeaderValue, Request, Response, Version, header};
use prost::bytes::Bytes;
use tonic::{Status, body::Body};
use tower::{ServiceExt, util::BoxCloneSyncService};

use super::{
    connect::{form::framed, reply},
    layers::access::TENANT_HEADER,
};
use crate::{
    access::{PortalPass, Secret},
    domain::values::refusal::Refusal,
};

pub type Calls = BoxCloneSyncService<Request<Body>, Response<Body>, Infallible>;

/// A caller. Without a key or a pass, it gets as far as one from a port would.
#[derive(Clone)]
pub struct Local {
    calls: Calls,
    authorization: Option<HeaderValue>,
    tenant: Option<HeaderValue>,
    pass: Option<PortalPass>,
}

impl Local {
    pub fn new(calls: Calls) -> Self {
        Self {
            calls,
            authorization: None,
            tenant: None,
            pass: None,
        }
    }

    pub fn with_key(self, secret: &Secret) -> Self {
        Self {
            authorization: format!("Bearer {}", secret.reveal()).parse().ok(),
            ..self
        }
    }

    pub fn in_tenant(self, tenant: &str) -> Result<Self, Status> {
        let bad = |_| Refusal::invalid("tenant", "is not a tenant's id");
        Ok(Self {
            tenant: Some(tenant.parse().map_err(bad)?),
            ..self
        })
    }

    pub fn with_pass(self, pass: PortalPass) -> Result<Self, Status> {
        Ok(Self {
            pass: Some(pass.clone()),
            ..self.in_tenant(pass.tenant.as_str())?
        })
    }

    /// Makes the unary call at `path`, with its messages in protobuf.
    pub async fn send(&self, path: &str, message: Vec<u8>) -> Result<Bytes, Status> {
        let mut request = Request::post(path)
            .version(Version::HTTP_2)
            .header(header::CONTENT_TYPE, "application/grpc");
        let credentials = [
            ("authorization", &self.authorization),
            (TENANT_HEADER, &self.tenant),
        ];
        for (name, value) in credentials {
            if let Some(value) = value {
                request = request.header(name, value);
            }
        }
        if let Some(pass) = &self.pass {
            request = request.extension(pass.clone());
        }
        let request = request.body(reply::whole(framed(&message, 0)));
        let request = request.map_err(|error| Status::internal(error.to_string()))?;
        let Ok(response) = self.calls.clone().oneshot(request).await;
        reply::check(response.headers())?;
        reply::only_message(response.into_body()).await
    }
}
