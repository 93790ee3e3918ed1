//! Keeps other sites' pages from making calls through their visitors' browsers.

use std::str::FromStr;

use http::{HeaderMap, HeaderValue, Request, Response, StatusCode, header::*};
use tonic::{Code, body::Body};
use url::{Host, Url};

use crate::grpc::plain_error;

/// A site as browsers name it: `https://app.example.com`.
#[derive(Clone, Debug)]
pub struct Origin(String);

impl FromStr for Origin {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let origin_alone = |url: Url| {
            let origin = url.origin().ascii_serialization();
            (url.as_str() == format!("{origin}/") && !origin.contains('*')).then_some(Self(origin))
        };
        let origin = Url::parse(text).ok().and_then(origin_alone);
        origin.ok_or("expected one site, with no path and no *, as in https://app.example.com")
    }
}

pub struct Browsers {
    pub allowed: Vec<Origin>,
    /// Without keys, a page could reach the server by pointing its own name at loopback.
    pub only_loopback_names: bool,
}

/// An allowed origin that is not the server's own, and so must be told that it is allowed.
pub struct Guest(HeaderValue);

fn authority<B>(request: &Request<B>) -> &str {
    let in_uri = request.uri().authority().map(|name| name.as_str());
    let in_header = || request.headers().get(HOST)?.to_str().ok();
    in_uri.or_else(in_header).unwrap_or_default()
}

pub fn is_from_own_page<B>(request: &Request<B>) -> bool {
    // The browser's own word comes first, since a proxy may have changed the host.
    if let Some(site) = request.headers().get("sec-fetch-site") {
        return site == "same-origin";
    }
    let origin = request
        .headers()
        .get(ORIGIN)
        .and_then(|origin| origin.to_str().ok());
    let parts = origin.and_then(|text| text.split_once("://"));
    parts.is_some_and(|(_, name)| name == authority(request))
}

fn is_loopback(authority: &str) -> bool {
    let url = Url::parse(&format!("http://{authority}"));
    match url.as_ref().ok().and_then(Url::host) {
        Some(Host::Domain(name)) => name == "localhost" || name.ends_with(".localhost"),
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    }
}

fn refuse(message: &str) -> Box<Response<Body>> {
    plain_error(StatusCode::FORBIDDEN, Code::PermissionDenied, message).into()
}

impl Browsers {
    /// The error is the reply to a request that may not pass.
    pub fn check(&self, request: &Request<Body>) -> Result<Option<Guest>, Box<Response<Body>>> {
        if self.only_loopback_names && !is_loopback(authority(request)) {
            return Err(refuse(
                "--dev needs no keys, so the Host must be localhost or a loopback address",
            ));
        }
        let Some(origin) = request.headers().get(ORIGIN) else {
            return Ok(None);
        };
        if self.allowed.iter().any(|Origin(allowed)| origin == allowed) {
            return Ok(Some(Guest(origin.clone())));
        }
        match is_from_own_page(request) {
            true => Ok(None),
            false => Err(refuse(
                "this origin may not call: --allow-origin names those that may",
            )),
        }
    }
}

impl Guest {
    /// The answer to a browser that asks whether it may send a request.
    pub fn preflight(asked: &HeaderMap) -> Response<Body> {
        let mut response = Response::new(Body::empty());
        *response.status_mut() = StatusCode::NO_CONTENT;
        let headers = response.headers_mut();
        headers.insert(
            ACCESS_CONTROL_ALLOW_METHODS,
            HeaderValue::from_static("GET, POST"),
        );
        headers.insert(ACCESS_CONTROL_MAX_AGE, HeaderValue::from_static("600"));
        if let Some(names) = asked.get(ACCESS_CONTROL_REQUEST_HEADERS) {
            headers.insert(ACCESS_CONTROL_ALLOW_HEADERS, names.clone());
        }
        response
    }

    /// Lets the page read a reply.
    pub fn welcome(self, headers: &mut HeaderMap) {
        headers.insert(ACCESS_CONTROL_ALLOW_ORIGIN, self.0);
        headers.insert(ACCESS_CONTROL_EXPOSE_HEADERS, HeaderValue::from_static("*"));
        headers.append(VARY, HeaderValue::from_static("origin"));
    }
}
