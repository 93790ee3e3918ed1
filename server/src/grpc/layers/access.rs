//! The layer that finds out who is calling, and refuses what the key does not allow.

use std::{
    pin::Pin,
    sync::Arc,
    task::{Context, Poll},
    time::Duration,
};

use futures_util::future::{BoxFuture, FutureExt};
use http::{HeaderMap, header::AUTHORIZATION};
use http_body::Frame;
use prost::bytes::Bytes;
use tonic::{Status, body::Body};

use super::{
    keyring::{self, Keyring},
    step::{Call, Next, Response, Step},
};
use crate::{
    access::{Caller, PortalPass, Secret, SecretHash},
    domain::values::{
        ids::TenantId,
        refusal::{Reason, Refusal},
    },
    grpc::convert::parse::{self, Parsed},
    store::Store,
};

pub const TENANT_HEADER: &str = "creditd-tenant";
const RECHECK_STREAMS_EVERY: Duration = Duration::from_secs(1);

pub enum Access {
    /// Every caller is root, whatever key it sends.
    Open,
    Keys(Arc<Keyring>),
}

impl Access {
    pub fn by_keys(store: Store) -> Self {
        Self::Keys(Arc::new(Keyring::new(store)))
    }
}

impl Step for Access {
    async fn around(&self, mut call: Call, next: &impl Next) -> Result<Response, Status> {
        // Only the server's own pages can attach one.
        let pass = call.request.extensions_mut().remove::<PortalPass>();
        let (method, headers) = (call.method, call.request.headers_mut());
        let (mut caller, watched) = match self {
            Self::Open => (Caller::root(named_tenant(headers)?), None),
            Self::Keys(keyring) => {
                let hash = match &pass {
                    Some(pass) => pass.maker.ok_or_else(keyring::unknown)?,
                    None => take_secret(headers)?.hash(),
                };
                let key = keyring.find(hash).await?;
                let caller = Caller::with_key(&key, hash, named_tenant(headers)?)?;
                let watched = method
                    .is_stream()
                    .then(|| refusal_of(keyring.clone(), hash).boxed());
                (caller, watched)
            }
        };
        if let Some(pass) = pass {
            caller = caller.guest(pass)?;
        }
        tracing::Span::current().record("tenant", caller.tenant.as_str());
        caller.require(method.scope, method.name)?;
        call.request.extensions_mut().insert(caller);
        let response = next.run(call).await?;
        Ok(match watched {
            Some(refused) => response.map(|body| Body::new(UntilRefused(Some((body, refused))))),
            None => response,
        })
    }
}

fn named_tenant(headers: &HeaderMap) -> Parsed<Option<TenantId>> {
    headers
        .get(TENANT_HEADER)
        .map(|header| parse::id(TENANT_HEADER, &String::from_utf8_lossy(header.as_bytes())))
        .transpose()
}

/// Removes the header, so that nothing below can log it.
fn take_secret(headers: &mut HeaderMap) -> Parsed<Secret> {
    let header = headers.remove(AUTHORIZATION);
    let (_, text) = header
        .as_ref()
        .and_then(|header| header.to_str().ok()?.split_once(' '))
        .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
        .ok_or_else(|| {
            Refusal::new(
                Reason::Unauthenticated,
                "the call needs the header `authorization: Bearer KEY`: `creditd keys create` makes a key",
            )
        })?;
    Secret::parse(text.trim()).ok_or_else(keyring::unknown)
}

/// Waits until the key is revoked, or can no longer be checked.
async fn refusal_of(keyring: Arc<Keyring>, hash: SecretHash) -> Refusal {
    loop {
        tokio::time::sleep(RECHECK_STREAMS_EVERY).await;
        // A stream whose reader stalls is not polled, and must not keep its turn meanwhile.
        let keyring = keyring.clone();
        if let Ok(Err(refusal)) = tokio::spawn(async move { keyring.find(hash).await }).await {
            return refusal;
        }
    }
}

/// A stream that ends with the refusal once there is one. Each frame holds whole messages.
struct UntilRefused(Option<(Body, BoxFuture<'static, Refusal>)>);

impl http_body::Body for UntilRefused {
    type Data = Bytes;
    type Error = Status;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Status>>> {
        let Some((body, refused)) = &mut self.0 else {
            return Poll::Ready(None);
        };
        let Poll::Ready(refusal) = refused.poll_unpin(context) else {
            return Pin::new(body).poll_frame(context);
        };
        self.0 = None;
        let mut trailers = HeaderMap::new();
        let added = Status::from(refusal).add_header(&mut trailers);
        Poll::Ready(Some(added.map(|()| Frame::trailers(trailers))))
    }

    fn is_end_stream(&self) -> bool {
        self.0.as_ref().is_none_or(|(body, _)| body.is_end_stream())
    }
}
