//! Sends health and reflection straight to their services, and all else through the layers.

use std::{
    convert::Infallible,
    sync::Arc,
    task::{Context, Poll},
};

use futures_util::future::{BoxFuture, FutureExt, ready};
use http::{Request, StatusCode};
use tonic::{Code, Status, body::Body, service::Routes};
use tower::{Service, ServiceExt};

use super::{
    admission::Admission,
    methods::{self, Route},
    step::{Call, Next, Response},
};
use crate::grpc::connect::{
    error,
    form::{self, Connect},
    reply,
};

#[derive(Clone)]
pub struct Front<N>(Arc<Ways<N>>);

struct Ways<N> {
    open: Routes,
    /// For open calls that are not gRPC.
    admission: Admission,
    guarded: N,
}

impl<N: Next> Front<N> {
    pub fn new(open: Routes, guarded: N) -> Self {
        Self(Arc::new(Ways {
            open,
            admission: Admission::for_open_calls(),
            guarded,
        }))
    }
}

impl<N: Next> Ways<N> {
    async fn run(
        &self,
        route: &Route,
        connect: Option<Connect>,
        mut request: Request<Body>,
    ) -> Result<Response, Status> {
        if let Some(method) = route.guard {
            let call = Call {
                method,
                connect,
                request,
            };
            return self.guarded.run(call).await;
        }
        if connect.is_some() {
            let _room = self.admission.admit(&mut request, connect).await?;
        }
        let Ok(response) = self.open.clone().oneshot(request).await;
        Ok(response)
    }
}

impl<N: Next> Service<Request<Body>> for Front<N> {
    type Response = Response;
    type Error = Infallible;
    type Future = BoxFuture<'static, Result<Response, Infallible>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request<Body>) -> Self::Future {
        let ways = self.0.clone();
        let route = methods::route(request.uri().path());
        let rpc = route.and_then(|route| route.rpc.as_ref());
        let refusal = match (form::is_grpc(&request), route, rpc) {
            (true, Some(route), _) => {
                return Box::pin(async move {
                    let outcome = ways.run(route, None, request).await;
                    Ok(outcome.unwrap_or_else(Status::into_http))
                });
            }
            (true, None, _) => Status::unimplemented("there is no such call").into_http(),
            (false, Some(route), Some(rpc)) => match Connect::of(&request, rpc) {
                Ok(connect) => {
                    return Box::pin(async move {
                        let outcome = ways.run(route, Some(connect), request).await;
                        Ok(reply::from_grpc(connect, outcome).await)
                    });
                }
                Err(refusal) => *refusal,
            },
            (false, ..) => error::plain(
                StatusCode::NOT_FOUND,
                Code::Unimplemented,
                "there is no such call: /openapi.json lists them",
            ),
        };
        ready(Ok(refusal)).boxed()
    }
}
