//! Tower layers around the RPCs that need a key.

use std::sync::Arc;

use tonic::{Status, body::Body, service::Routes};
use tower::{Layer, ServiceExt};

use super::methods::Method;
use crate::grpc::connect::form::Connect;

pub type Response = http::Response<Body>;

/// A request for a method of the contract.
pub struct Call {
    pub method: Method,
    /// Unset for gRPC. Below admission, every call reads as gRPC.
    pub connect: Option<Connect>,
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
