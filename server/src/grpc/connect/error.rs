//! Errors as the Connect protocol writes them.

use base64::{Engine, engine::general_purpose::STANDARD_NO_PAD};
use http::{HeaderValue, Response, StatusCode, header};
use prost::Message;
use prost_reflect::DynamicMessage;
use serde_json::{Value, json};
use tonic::{Code, Status, body::Body};

use crate::contract::DESCRIPTORS;

/// A code's name, and the HTTP status of a unary call that ends with it.
fn spelling(code: Code) -> (&'static str, u16) {
    match code {
        Code::Cancelled => ("canceled", 499),
        Code::Ok | Code::Unknown => ("unknown", 500),
        Code::InvalidArgument => ("invalid_argument", 400),
        Code::DeadlineExceeded => ("deadline_exceeded", 504),
        Code::NotFound => ("not_found", 404),
        Code::AlreadyExists => ("already_exists", 409),
        Code::PermissionDenied => ("permission_denied", 403),
        Code::ResourceExhausted => ("resource_exhausted", 429),
        Code::FailedPrecondition => ("failed_precondition", 400),
        Code::Aborted => ("aborted", 409),
        Code::OutOfRange => ("out_of_range", 400),
        Code::Unimplemented => ("unimplemented", 501),
        Code::Internal => ("internal", 500),
        Code::Unavailable => ("unavailable", 503),
        Code::DataLoss => ("data_loss", 500),
        Code::Unauthenticated => ("unauthenticated", 401),
    }
}

/// `value` is for programs that have the message's type, and `debug` for the rest.
fn detail(any: prost_types::Any) -> Value {
    let name = any.type_url.rsplit('/').next().unwrap_or_default();
    let descriptor = DESCRIPTORS.get_message_by_name(name);
    let message = descriptor.and_then(|kind| DynamicMessage::decode(kind, &any.value[..]).ok());
    let debug = serde_json::to_value(message).unwrap_or_default();
    json!({"type": name, "value": STANDARD_NO_PAD.encode(&any.value), "debug": debug})
}

pub fn to_json(status: &Status) -> Value {
    let mut error = json!({"code": spelling(status.code()).0, "message": status.message()});
    let whole = tonic_types::pb::Status::decode(status.details()).unwrap_or_default();
    if !whole.details.is_empty() {
        error["details"] = whole.details.into_iter().map(detail).collect();
    }
    error
}

/// The reply of a unary call that failed.
pub fn response(status: &Status) -> Response<Body> {
    let mut response = Response::new(Body::new(to_json(status).to_string()));
    *response.status_mut() = StatusCode::from_u16(spelling(status.code()).1).unwrap_or_default();
    let headers = response.headers_mut();
    let json = HeaderValue::from_static("application/json");
    headers.insert(header::CONTENT_TYPE, json);
    if status.code() == Code::Unauthenticated {
        headers.insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
    }
    response
}

/// The reply to a request that never became a call.
pub fn plain(status: StatusCode, code: Code, message: &str) -> Response<Body> {
    let mut response = response(&Status::new(code, message));
    *response.status_mut() = status;
    response
}
