//! The layer that bounds the calls in progress and the bytes of their requests, and hands each
//! request on as one plain gRPC message.

use std::time::Duration;

use http::Request;
use http_body::Body as _;
use http_body_util::{BodyExt, Full};
use prost::Message;
use tokio::sync::{Semaphore, SemaphorePermit};
use tonic::{Status, body::Body};

use super::{
    compression,
    step::{Call, Next, Response, Step},
};
use crate::{
    contract::MAX_OPEN_MESSAGE_BYTES,
    domain::values::refusal::{Reason, Refusal, ensure},
    grpc::connect::{
        form::{Codec, Connect, PREFIX_BYTES, framed, seal},
        json,
    },
};

/// gRPC's usual limit, which clients and proxies expect.
const MAX_MESSAGE_BYTES: u32 = 4 << 20;
const MAX_OPEN_CALLS: usize = 1_024;
/// A request that never finishes arriving must not keep its room.
const ARRIVAL_TIMEOUT: Duration = Duration::from_secs(30);
const COMPRESSED: u8 = 1;

pub struct Admission {
    calls: Semaphore,
    bytes: Semaphore,
    max_message_bytes: u32,
}

/// A call's share, which it keeps until this is dropped.
pub struct Room<'a> {
    admission: &'a Admission,
    _place: SemaphorePermit<'a>,
    bytes: SemaphorePermit<'a>,
}

impl Room<'_> {
    /// Grows to hold a message of this length.
    fn fit(&mut self, length: u64) -> Result<(), Refusal> {
        let most = self.admission.max_message_bytes;
        ensure(
            length <= most.into(),
            "request",
            format_args!("has {length} bytes, and may have at most {most}"),
        )?;
        let more = (length as u32).saturating_sub(self.bytes.num_permits() as u32);
        if more > 0 {
            let more = take(&self.admission.bytes, more, "bytes of requests")?;
            self.bytes.merge(more);
        }
        Ok(())
    }

    /// Reads a body that is one message behind its prefix. Room for all of it is taken as soon as
    /// its length is known, so that large requests cannot each get half and all fail.
    async fn receive_prefixed(&mut self, body: &mut Body) -> Result<Vec<u8>, Status> {
        let mut message = Vec::new();
        while let Some(frame) = body.frame().await {
            message.extend_from_slice(&frame?.into_data().unwrap_or_default());
            let Some(&[_, length @ ..]) = message.first_chunk::<PREFIX_BYTES>() else {
                continue;
            };
            let length = u32::from_be_bytes(length);
            self.fit(length.into())?;
            let whole = PREFIX_BYTES + length as usize;
            ensure(message.len() <= whole, "request", "must be one message")?;
            message.reserve_exact(whole - message.len());
        }
        Ok(message)
    }

    /// Reads a body that is a message and no more, and gives it a prefix.
    async fn receive_bare(&mut self, body: &mut Body, flags: u8) -> Result<Vec<u8>, Status> {
        let announced = body.size_hint().lower();
        self.fit(announced)?;
        let mut message = Vec::with_capacity(PREFIX_BYTES + announced as usize);
        message.resize(PREFIX_BYTES, 0);
        while let Some(frame) = body.frame().await {
            let data = frame?.into_data().unwrap_or_default();
            self.fit((message.len() - PREFIX_BYTES + data.len()) as u64)?;
            message.extend_from_slice(&data);
        }
        seal(&mut message, flags);
        Ok(message)
    }
}

impl Admission {
    pub fn new(max_calls: usize, max_bytes: usize) -> Self {
        Self {
            calls: Semaphore::new(max_calls),
            bytes: Semaphore::new(max_bytes),
            max_message_bytes: MAX_MESSAGE_BYTES,
        }
    }

    pub fn for_open_calls() -> Self {
        Self {
            max_message_bytes: MAX_OPEN_MESSAGE_BYTES as u32,
            ..Self::new(MAX_OPEN_CALLS, MAX_OPEN_CALLS * MAX_OPEN_MESSAGE_BYTES)
        }
    }

    /// Reads the request's body, and puts back what a service expects.
    pub async fn admit(
        &self,
        request: &mut Request<Body>,
        connect: Option<Connect>,
    ) -> Result<Room<'_>, Status> {
        let mut room = Room {
            admission: self,
            _place: take(&self.calls, 1, "calls")?,
            bytes: take(&self.bytes, 0, "bytes of requests")?,
        };
        let is_gzip = compression::take_gzip(request.headers_mut(), connect)?;
        let body = request.body_mut();
        let arrival = async {
            match connect {
                Some(call) if !call.is_stream() => room.receive_bare(body, is_gzip.into()).await,
                _ => room.receive_prefixed(body).await,
            }
        };
        let late = |_| Refusal::new(Reason::Unavailable, "the request took too long to arrive");
        let arrival = tokio::time::timeout(ARRIVAL_TIMEOUT, arrival);
        let mut message = arrival.await.map_err(late)??;
        if is_gzip
            && let Some(([COMPRESSED, ..], packed)) = message.split_first_chunk::<PREFIX_BYTES>()
        {
            message = compression::unpack(packed, self.max_message_bytes)?;
            room.fit((message.len() - PREFIX_BYTES) as u64)?;
        }
        if let Some(connect) = connect {
            message = to_protobuf(connect, message)?;
        }
        *body = Body::new(Full::<prost::bytes::Bytes>::from(message));
        Ok(room)
    }
}

fn to_protobuf(connect: Connect, message: Vec<u8>) -> Result<Vec<u8>, Refusal> {
    let plain = message.split_first_chunk::<PREFIX_BYTES>();
    let is_whole = |(prefix, rest): &(&[u8; PREFIX_BYTES], &[u8])| {
        prefix[0] == 0 && prefix[1..] == (rest.len() as u32).to_be_bytes()
    };
    let Some((_, text)) = plain.filter(is_whole) else {
        let problem = "must be one message behind a byte of flags and four of length";
        return Err(Refusal::invalid("request", problem));
    };
    if connect.codec == Codec::Proto {
        return Ok(message);
    }
    let request = json::read(connect.rpc.input(), text)?.encode_to_vec();
    Ok(framed(&request, 0))
}

fn take<'a>(room: &'a Semaphore, count: u32, what: &str) -> Result<SemaphorePermit<'a>, Refusal> {
    room.try_acquire_many(count).map_err(|_| {
        Refusal::new(
            Reason::Overloaded,
            format!("the server has too many {what} in progress: try again later"),
        )
    })
}

impl Step for Admission {
    /// A stream gives its room back once it is open.
    async fn around(&self, mut call: Call, next: &impl Next) -> Result<Response, Status> {
        let _room = self.admit(&mut call.request, call.connect).await?;
        next.run(call).await
    }
}
