//! Sorts the port's requests into calls, pages and the rest.

use std::{
    convert::Infallible,
    future::ready,
    sync::Arc,
    task::{self, Poll},
};

use axum::Router;
use futures_util::future::{BoxFuture, Either, FutureExt, TryFutureExt};
use http::{HeaderValue, Method, Request, Response, header::*};
use http_body_util::Full;
use prost::bytes::Bytes;
use tonic::body::Body;
use tower::Service;

use super::{
    browsers::{Browsers, Guest},
    openapi, pages,
    session::Context,
};
use crate::grpc::is_grpc;

#[derive(Clone)]
pub struct Site<S> {
    browsers: Arc<Browsers>,
    calls: S,
    pages: Router,
}

impl<S> Site<S> {
    pub fn new(browsers: Browsers, calls: S, context: Context) -> Self {
        Self {
            browsers: Arc::new(browsers),
            calls,
            pages: pages::router(context),
        }
    }
}

/// A call's path starts with a package, which has a dot. A misspelt one is still told by its body.
fn is_for_a_page(request: &Request<Body>) -> bool {
    let first = request.uri().path().split('/').nth(1).unwrap_or_default();
    let body = request
        .headers()
        .get(CONTENT_TYPE)
        .map(HeaderValue::as_bytes);
    !first.contains('.')
        && body.is_none_or(|kind| {
            request.method().is_safe() || kind.starts_with(b"application/x-www-form-urlencoded")
        })
}

fn document() -> Response<Body> {
    let text = Bytes::from_static(openapi::DOCUMENT.as_bytes());
    let mut response = Response::new(Body::new(Full::new(text)));
    let json = HeaderValue::from_static("application/json");
    response.headers_mut().insert(CONTENT_TYPE, json);
    response
}

impl<S> Service<Request<Body>> for Site<S>
where
    S: Service<Request<Body>, Response = Response<Body>, Error = Infallible>,
    S::Future: Send + 'static,
{
    type Response = Response<Body>;
    type Error = Infallible;
    type Future = Either<S::Future, BoxFuture<'static, Result<Response<Body>, Infallible>>>;

    fn poll_ready(&mut self, context: &mut task::Context<'_>) -> Poll<Result<(), Infallible>> {
        self.calls.poll_ready(context)
    }

    fn call(&mut self, request: Request<Body>) -> Self::Future {
        // No page can send gRPC without asking first.
        if is_grpc(&request) {
            return Either::Left(self.calls.call(request));
        }
        let answer = |response| Either::Left(ready(Ok(response)));
        let (guest, reply) = match self.browsers.check(&request) {
            Err(refusal) => (None, answer(*refusal)),
            // No other site may read a page, even one that may call.
            Ok(_) if is_for_a_page(&request) => {
                let page = self.pages.call(request).map_ok(|page| page.map(Body::new));
                (None, Either::Right(Either::Left(page)))
            }
            Ok(guest) => {
                let reply = match (request.method(), request.uri().path()) {
                    (&Method::OPTIONS, _) if guest.is_some() => {
                        answer(Guest::preflight(request.headers()))
                    }
                    (&Method::GET | &Method::HEAD, "/openapi.json") => answer(document()),
                    _ => Either::Right(Either::Right(self.calls.call(request))),
                };
                (guest, reply)
            }
        };
        let finish = |Ok(mut response): Result<Response<Body>, Infallible>| {
            let headers = response.headers_mut();
            headers.insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
            if let Some(guest) = guest {
                guest.welcome(headers);
            }
            Ok(response)
        };
        Either::Right(reply.map(finish).boxed())
    }
}
