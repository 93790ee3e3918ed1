//! Serves each connection of a port until it ends, grows old, or the port closes.

use std::{convert::Infallible, future::pending, pin::pin, sync::Arc, time::Duration};

use http::{Request, Response, StatusCode, Version};
use hyper_util::{
    rt::{TokioExecutor, TokioIo, TokioTimer},
    server::conn::auto::Builder,
    service::TowerToHyperService,
};
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::TcpStream,
    time::{sleep, timeout},
};
use tokio_util::{sync::CancellationToken, task::TaskTracker};
use tonic::{Status, body::Body};
use tower::{Service, ServiceExt};

use super::{
    accept::Listener,
    drained::Drained,
    tls::{Greeted, Tls},
};

/// Pings find the peers that have vanished, and so free their streams.
const PING_EVERY: Duration = Duration::from_secs(60);
const MAX_STREAMS_PER_CONNECTION: u32 = 8_192;
/// A client whose calls all time out cancels them together. The default of 20 would hang up on it.
const MAX_CANCELLED_BEFORE_START: usize = 1_024;
/// Longer than load balancers keep an idle connection, so that they never use one that is closing.
const HTTP1_IDLE_TIMEOUT: Duration = Duration::from_secs(620);
/// How long a peer without TLS is kept, to be told so.
const REFUSAL_TIMEOUT: Duration = Duration::from_secs(10);

#[derive(Clone, Copy)]
pub enum Protocol {
    Http2,
    Any,
}

/// What answers requests.
pub trait Handler:
    Service<Request<Body>, Response = Response<Body>, Error = Infallible, Future: Send>
    + Clone
    + Send
    + 'static
{
}

impl<S> Handler for S where
    S: Service<Request<Body>, Response = Response<Body>, Error = Infallible, Future: Send>
        + Clone
        + Send
        + 'static
{
}

pub struct Port {
    http: Builder<TokioExecutor>,
    pub tls: Option<Tls>,
    /// After about this long, a peer is asked to make its next calls on a new connection.
    pub max_age: Option<Duration>,
    /// Ends the accepting, and asks every peer to leave.
    pub closing: CancellationToken,
}

impl Port {
    pub fn new(protocol: Protocol) -> Self {
        let mut http = Builder::new(TokioExecutor::new());
        http.http1()
            .timer(TokioTimer::new())
            .header_read_timeout(HTTP1_IDLE_TIMEOUT);
        http.http2()
            .timer(TokioTimer::new())
            .keep_alive_interval(PING_EVERY)
            .max_concurrent_streams(MAX_STREAMS_PER_CONNECTION)
            .max_pending_accept_reset_streams(MAX_CANCELLED_BEFORE_START);
        Self {
            http: match protocol {
                Protocol::Http2 => http.http2_only(),
                Protocol::Any => http,
            },
            tls: None,
            max_age: None,
            closing: CancellationToken::new(),
        }
    }

    /// Returns once the port is closing and its last connection has ended.
    pub async fn serve(self, mut listener: Listener, handler: impl Handler) {
        let (port, connections) = (Arc::new(self), TaskTracker::new());
        while let Some(stream) = port.closing.run_until_cancelled(listener.accept()).await {
            connections.spawn(port.clone().receive(stream, handler.clone()));
        }
        // New peers are refused at once, and try another replica.
        drop(listener);
        connections.close();
        connections.wait().await;
    }

    async fn receive(self: Arc<Self>, stream: TcpStream, handler: impl Handler) {
        let Some(tls) = &self.tls else {
            return self.converse(stream, handler).await;
        };
        match self.closing.run_until_cancelled(tls.greet(stream)).await {
            Some(Ok(Greeted::Secure(stream))) => self.converse(stream, handler).await,
            Some(Ok(Greeted::Plain(stream))) => {
                let refuse =
                    tower::service_fn(|request| std::future::ready(Ok(needs_tls(&request))));
                let _ = timeout(REFUSAL_TIMEOUT, self.converse(stream, refuse)).await;
            }
            Some(Err(error)) => tracing::debug!(%error, "a TLS handshake failed"),
            None => {}
        }
    }

    async fn converse(
        &self,
        stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
        handler: impl Handler,
    ) {
        let handler = TowerToHyperService::new(handler.map_request(boxed));
        let mut connection = pin!(self.http.serve_connection(TokioIo::new(stream), handler));
        let outcome = tokio::select! {
            outcome = &mut connection => outcome,
            _ = self.closing.run_until_cancelled(self.old_age()) => {
                connection.as_mut().graceful_shutdown();
                connection.await
            }
        };
        if let Err(error) = outcome {
            tracing::debug!(%error, "a connection failed");
        }
    }

    /// Up to a tenth early, so that peers that came together do not all return together.
    async fn old_age(&self) {
        match self.max_age {
            Some(age) => sleep(age - rand::random_range(Duration::ZERO..=age / 10)).await,
            None => pending().await,
        }
    }
}

fn boxed(request: Request<hyper::body::Incoming>) -> Request<Body> {
    match request.version() {
        Version::HTTP_2 => request.map(Body::new),
        _ => request.map(|body| Body::new(Drained::new(body))),
    }
}

fn needs_tls(request: &Request<Body>) -> Response<Body> {
    const ADVICE: &str = "this port speaks only TLS: connect with https://";
    if request.version() == Version::HTTP_2 {
        return Status::unavailable(ADVICE).into_http();
    }
    let mut response = Response::new(Body::new(format!("{ADVICE}\n")));
    *response.status_mut() = StatusCode::BAD_REQUEST;
    response
}
