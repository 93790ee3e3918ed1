//! Tells from a request's head how it is spoken.

use http::{HeaderName, HeaderValue, Method, Request, StatusCode, Version, header};
use prost_reflect::MethodDescriptor;
use tonic::{Code, body::Body};

use super::error;

/// A message in a stream or in gRPC starts with a byte of flags and four of length.
pub const PREFIX_BYTES: usize = 5;

/// Writes the prefix of a message for which room was left.
pub fn seal(message: &mut [u8], flags: u8) {
    if let Some(([first, length @ ..], rest)) = message.split_first_chunk_mut::<PREFIX_BYTES>() {
        (*first, *length) = (flags, (rest.len() as u32).to_be_bytes());
    }
}

/// A message behind its prefix.
pub fn framed(message: &[u8], flags: u8) -> Vec<u8> {
    let mut bytes = [&[0; PREFIX_BYTES], message].concat();
    seal(&mut bytes, flags);
    bytes
}

#[derive(Clone, Copy, PartialEq)]
pub enum Codec {
    Json,
    Proto,
}

/// A call by the Connect protocol.
#[derive(Clone, Copy)]
pub struct Connect {
    pub rpc: &'static MethodDescriptor,
    pub codec: Codec,
}

/// The content type without its parameters.
fn media_type(request: &Request<Body>) -> &[u8] {
    let header = request.headers().get(header::CONTENT_TYPE);
    let text = header.map_or(&[][..], HeaderValue::as_bytes);
    let media_type = text.split(|&byte| byte == b';').next();
    media_type.unwrap_or(text).trim_ascii()
}

pub fn is_grpc(request: &Request<Body>) -> bool {
    let subtype = media_type(request).strip_prefix(b"application/grpc");
    request.version() == Version::HTTP_2 && matches!(subtype, Some([] | [b'+', ..]))
}

impl Connect {
    /// The error is the reply to a request that is no such call.
    pub fn of(
        request: &Request<Body>,
        rpc: &'static MethodDescriptor,
    ) -> Result<Self, Box<http::Response<Body>>> {
        let refuse = |status, message: &str, name, allowed| {
            let mut response = error::plain(status, Code::Unimplemented, message);
            let allowed = HeaderValue::from_static(allowed);
            response.headers_mut().insert::<HeaderName>(name, allowed);
            Box::new(response)
        };
        if request.method() != Method::POST {
            let status = StatusCode::METHOD_NOT_ALLOWED;
            return Err(refuse(status, "a call is a POST", header::ALLOW, "POST"));
        }
        let [json, proto] = [Codec::Json, Codec::Proto].map(|codec| Self { rpc, codec });
        let named = media_type(request);
        let is_named = |form: &Self| named.eq_ignore_ascii_case(form.content_type().as_bytes());
        [json, proto].into_iter().find(is_named).ok_or_else(|| {
            let (json, proto) = (json.content_type(), proto.content_type());
            let name = rpc.name();
            refuse(
                StatusCode::UNSUPPORTED_MEDIA_TYPE,
                &format!("{name} needs `content-type: {json}`, or {proto}, or gRPC over HTTP/2"),
                HeaderName::from_static("accept-post"),
                json,
            )
        })
    }

    pub fn is_stream(self) -> bool {
        self.rpc.is_server_streaming()
    }

    pub fn content_type(self) -> &'static str {
        match (self.is_stream(), self.codec) {
            (false, Codec::Json) => "application/json",
            (false, Codec::Proto) => "application/proto",
            (true, Codec::Json) => "application/connect+json",
            (true, Codec::Proto) => "application/connect+proto",
        }
    }
}
