//! A plain HTTP client, which knows nothing of the protos.

use http::{HeaderMap, HeaderName, Method, Request, Response};
use http_body_util::{BodyExt, Full};
use hyper::body::{Bytes, Incoming};
use hyper_util::{
    client::legacy::{Client, connect::HttpConnector},
    rt::TokioExecutor,
};
use serde_json::Value;

use crate::server::Server;

/// Sends requests to one server. Its copies share its connections.
#[derive(Clone)]
pub struct Web {
    client: Client<HttpConnector, Full<Bytes>>,
    url: String,
    headers: HeaderMap,
}

impl Web {
    /// Over HTTP/1.1.
    pub fn new(server: &Server) -> Self {
        Self::connect(server, false)
    }

    /// Over one connection of HTTP/2.
    pub fn http2(server: &Server) -> Self {
        Self::connect(server, true)
    }

    fn connect(server: &Server, is_http2: bool) -> Self {
        let mut connector = HttpConnector::new();
        connector.set_nodelay(true);
        let mut builder = Client::builder(TokioExecutor::new());
        let bare = Self {
            client: builder.http2_only(is_http2).build(connector),
            url: server.url(),
            headers: HeaderMap::new(),
        };
        bare.with("content-type", "application/json")
    }

    /// A copy that sends this header.
    #[must_use]
    pub fn with(&self, name: &'static str, value: &str) -> Self {
        let (mut copy, value) = (self.clone(), value.parse().expect("a header"));
        copy.headers.insert(HeaderName::from_static(name), value);
        copy
    }

    /// Sends any request, and waits for the head of its reply.
    pub async fn send(&self, method: Method, path: &str, body: impl Into<Bytes>) -> WebReply {
        let mut request = Request::new(Full::new(body.into()));
        *request.method_mut() = method;
        *request.uri_mut() = format!("{}{path}", self.url).parse().expect("a path");
        *request.headers_mut() = self.headers.clone();
        WebReply {
            response: self.client.request(request).await.expect("a reply"),
            unread: Vec::new(),
        }
    }

    /// Posts to a call such as `CreditService/Debit`.
    pub async fn post(&self, call: &str, body: impl Into<Bytes>) -> WebReply {
        let path = format!("/creditd.v1.{call}");
        self.send(Method::POST, &path, body).await
    }

    /// Makes a unary call, and returns its HTTP status and its reply or error.
    pub async fn call(&self, call: &str, request: &Value) -> (u16, Value) {
        let reply = self.post(call, request.to_string()).await;
        (reply.status(), reply.json().await)
    }

    /// Opens a Connect stream.
    pub async fn open(&self, call: &str, request: &Value) -> WebReply {
        let text = request.to_string();
        let body = [
            &[0],
            &(text.len() as u32).to_be_bytes()[..],
            text.as_bytes(),
        ]
        .concat();
        let streaming = self.with("content-type", "application/connect+json");
        streaming.post(call, body).await
    }
}

/// A reply whose body is still to be read.
pub struct WebReply {
    response: Response<Incoming>,
    unread: Vec<u8>,
}

impl WebReply {
    /// The HTTP status.
    pub fn status(&self) -> u16 {
        self.response.status().as_u16()
    }

    /// A header's value.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.response.headers().get(name)?.to_str().ok()
    }

    /// The whole body.
    pub async fn bytes(self) -> Bytes {
        self.response.collect().await.expect("a body").to_bytes()
    }

    /// The whole body, which must be JSON.
    pub async fn json(self) -> Value {
        serde_json::from_slice(&self.bytes().await).expect("JSON")
    }

    /// The next message of a Connect stream, and whether it is marked as the last.
    pub async fn next_message(&mut self) -> (Value, bool) {
        loop {
            if let Some((&[flags, length @ ..], rest)) = self.unread.split_first_chunk::<5>()
                && let Some(text) = rest.get(..u32::from_be_bytes(length) as usize)
            {
                let (message, end) = (serde_json::from_slice(text).expect("JSON"), 5 + text.len());
                self.unread.drain(..end);
                return (message, flags == 2);
            }
            let frame = self.response.frame().await.expect("a last message");
            self.unread
                .extend(frame.expect("a body").into_data().expect("no trailers"));
        }
    }
}
