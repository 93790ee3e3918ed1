//! Tower layers around the RPCs that need a key.

use std::{
    convert::Infallible,
    sync::Arc,
    task::{Context, Poll},
};

use futures_util::future::{BoxFuture, Either, FutureExt, ready};
use tonic::{Status, body::Body, service::Routes};
use tower::{Layer, Service, ServiceExt};

use super::methods::{self, Method, Route};

pub type Response = http::Response<Body>;

/// A request for a method of the contract.
pub struct Call {
    pub method: Method,
    pub request: http::Request<Body>,
}

/// The layers below a step.
pub trait Next: Clone + Send + Sync + 'static {
    fn run(&self, call: Call) -> impl Future<Output = Result<Response, Status>> + Send;
}

/// One layer's work. Steps nest as plain futures, so the whole stack costs one allocation a call.
pub trait Step: Send + Sync + 'static {
    fn around(
        &self,
        call: Call,
        next: &impl Next,
    ) -> impl Future<Output = Result<Response, Status>> + Send;
}

impl Next for Routes {
    async fn run(&self, call: Call) -> Result<Response, Status> {
        let Ok(response) = self.clone().oneshot(call.request).await;
        Ok(response)
    }
}

/// Makes a layer of a step.
pub struct StepLayer<S>(Arc<S>);

impl<S> StepLayer<S> {
    pub fn new(step: S) -> Self {
        Self(Arc::new(step))
    }
}

impl<S, N> Layer<N> for StepLayer<S> {
    type Service = Stacked<S, N>;

    fn layer(&self, next: N) -> Self::Service {
        Stacked(self.0.clone(), next)
    }
}

pub struct Stacked<S, N>(Arc<S>, N);

impl<S, N: Clone> Clone for Stacked<S, N> {
    fn clone(&self) -> Self {
        Self(self.0.clone(), self.1.clone())
    }
}

impl<S: Step, N: Next> Next for Stacked<S, N> {
    fn run(&self, call: Call) -> impl Future<Output = Result<Response, Status>> + Send {
        self.0.around(call, &self.1)
    }
}

/// Sends health and reflection straight to their services, and all else through the layers.
#[derive(Clone)]
pub struct Front<N> {
    pub open: Routes,
    pub guarded: Arc<N>,
}

impl<N: Next> Service<http::Request<Body>> for Front<N> {
    type Response = Response;
    type Error = Infallible;
    type Future = Either<
        <Routes as Service<http::Request<Body>>>::Future,
        BoxFuture<'static, Result<Response, Infallible>>,
    >;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: http::Request<Body>) -> Self::Future {
        Either::Right(match methods::route(request.uri().path()) {
            Some(Route::Open) => return Either::Left(self.open.call(request)),
            Some(Route::Guarded(method)) => {
                let guarded = self.guarded.clone();
                Box::pin(async move {
                    let outcome = guarded.run(Call { method, request }).await;
                    Ok(outcome.unwrap_or_else(Status::into_http))
                })
            }
            None => ready(Ok(
                Status::unimplemented("there is no such call").into_http()
            ))
            .boxed(),
        })
    }
}
