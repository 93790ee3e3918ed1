//! Makes a Connect reply of gRPC's.

use futures_util::stream;
use http::{HeaderMap, HeaderValue, Response, header::CONTENT_TYPE};
use http_body::Frame;
use http_body_util::{BodyExt, Full, StreamBody};
use prost::bytes::{Bytes, BytesMut};
use prost_reflect::DynamicMessage;
use serde_json::json;
use tonic::{Code, Status, body::Body};

use super::{
    error,
    form::{Codec, Connect, PREFIX_BYTES, framed, seal},
};

/// The flag of a stream's last message, which says how it ended.
const END: u8 = 2;

pub async fn from_grpc(
    connect: Connect,
    outcome: Result<Response<Body>, Status>,
) -> Response<Body> {
    // A refusal is in the headers, unless a message came before it.
    let outcome = outcome.and_then(|response| check(response.headers()).map(|()| response));
    let mut response = match (outcome, connect.is_stream()) {
        (Ok(response), true) => response.map(|body| streamed(connect, Messages::of(body))),
        (Err(status), true) => Response::new(whole(end(Some(status)))),
        (Ok(response), false) => match unary(connect, response).await {
            Ok(response) => response,
            Err(status) => return error::response(&status),
        },
        (Err(status), false) => return error::response(&status),
    };
    let content_type = HeaderValue::from_static(connect.content_type());
    response.headers_mut().insert(CONTENT_TYPE, content_type);
    response
}

pub fn whole(bytes: Vec<u8>) -> Body {
    Body::new(Full::new(Bytes::from(bytes)))
}

pub fn check(headers: &HeaderMap) -> Result<(), Status> {
    let status = Status::from_header_map(headers);
    let failure = status.filter(|status| status.code() != Code::Ok);
    failure.map_or(Ok(()), Err)
}

async fn unary(connect: Connect, response: Response<Body>) -> Result<Response<Body>, Status> {
    let (head, body) = response.into_parts();
    let bytes = append(
        connect,
        only_message(body).await?,
        Vec::with_capacity(1_024),
    )?;
    Ok(Response::from_parts(head, whole(bytes)))
}

pub async fn only_message(body: Body) -> Result<Bytes, Status> {
    let message = Messages::of(body).next().await?;
    message.ok_or_else(|| Status::internal("the call gave no reply"))
}

fn streamed(connect: Connect, messages: Messages) -> Body {
    let frames = stream::unfold(Some(messages), move |messages| async move {
        let mut messages = messages?;
        let encode = |message| append(connect, message, vec![0; PREFIX_BYTES]);
        let next = messages.next().await;
        let (bytes, rest) = match next.and_then(|message| message.map(encode).transpose()) {
            Ok(Some(mut bytes)) => {
                seal(&mut bytes, 0);
                (bytes, Some(messages))
            }
            ended => (end(ended.err()), None),
        };
        Some((Ok::<_, Status>(Frame::data(Bytes::from(bytes))), rest))
    });
    Body::new(StreamBody::new(frames))
}

fn end(failure: Option<Status>) -> Vec<u8> {
    let last = failure.map_or(
        json!({}),
        |status| json!({"error": error::to_json(&status)}),
    );
    framed(last.to_string().as_bytes(), END)
}

/// Adds a reply to `bytes`, in the caller's codec.
fn append(connect: Connect, message: Bytes, mut bytes: Vec<u8>) -> Result<Vec<u8>, Status> {
    match connect.codec {
        Codec::Proto => bytes.extend_from_slice(&message),
        Codec::Json => {
            let broken = |cause| Status::internal(format!("the reply has no JSON form: {cause}"));
            let reply = DynamicMessage::decode(connect.rpc.output(), message);
            let reply = reply.map_err(|error| broken(error.to_string()))?;
            serde_json::to_writer(&mut bytes, &reply).map_err(|error| broken(error.to_string()))?;
        }
    }
    Ok(bytes)
}

/// The messages of a gRPC body.
struct Messages {
    body: Body,
    arrived: BytesMut,
}

impl Messages {
    fn of(body: Body) -> Self {
        Self {
            body,
            arrived: BytesMut::new(),
        }
    }

    async fn next(&mut self) -> Result<Option<Bytes>, Status> {
        loop {
            if let Some(&[_, length @ ..]) = self.arrived.first_chunk::<PREFIX_BYTES>() {
                let end = PREFIX_BYTES + u32::from_be_bytes(length) as usize;
                if end <= self.arrived.len() {
                    let message = self.arrived.split_to(end).freeze();
                    return Ok(Some(message.slice(PREFIX_BYTES..)));
                }
            }
            let Some(frame) = self.body.frame().await else {
                return Ok(None);
            };
            match frame?.into_data() {
                Ok(data) => self.arrived.extend_from_slice(&data),
                Err(last) => return last.trailers_ref().map_or(Ok(()), check).map(|()| None),
            }
        }
    }
}
