//! The layer that bounds the calls in progress and the bytes of their requests.

use std::time::Duration;

use http_body_util::{BodyExt, Full};
use tokio::sync::{Semaphore, SemaphorePermit};
use tonic::{Status, body::Body};

use super::step::{Call, Next, Response, Step};
use crate::domain::values::refusal::{Reason, Refusal, ensure};

/// gRPC's usual limit, which clients and proxies expect.
const MAX_MESSAGE_BYTES: u32 = 4 << 20;
/// A request that never finishes arriving must not keep its room.
const ARRIVAL_TIMEOUT: Duration = Duration::from_secs(30);
/// A message starts with a byte of flags and four of length.
const PREFIX_BYTES: usize = 5;

pub struct Admission {
    calls: Semaphore,
    bytes: Semaphore,
}

impl Admission {
    pub fn new(max_calls: usize, max_bytes: usize) -> Self {
        Self {
            calls: Semaphore::new(max_calls),
            bytes: Semaphore::new(max_bytes),
        }
    }

    /// Reads the one message of a request. Room for all of it is taken as soon as its length is
    /// known, so that large requests cannot each get half and all fail.
    async fn receive(
        &self,
        body: &mut Body,
    ) -> Result<(Vec<u8>, Option<SemaphorePermit<'_>>), Status> {
        let (mut message, mut room) = (Vec::new(), None);
        while let Some(frame) = body.frame().await {
            message.extend_from_slice(&frame?.into_data().unwrap_or_default());
            let Some(&[_, length @ ..]) = message.first_chunk::<PREFIX_BYTES>() else {
                continue;
            };
            let length = u32::from_be_bytes(length);
            ensure(
                length <= MAX_MESSAGE_BYTES,
                "request",
                format_args!("has {length} bytes, and may have at most {MAX_MESSAGE_BYTES}"),
            )?;
            let whole = PREFIX_BYTES + length as usize;
            ensure(message.len() <= whole, "request", "must be one message")?;
            if room.is_none() {
                room = Some(take(&self.bytes, length, "bytes of requests")?);
                message.reserve_exact(whole - message.len());
            }
        }
        Ok((message, room))
    }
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
        let _place = take(&self.calls, 1, "calls")?;
        let body = call.request.body_mut();
        let (message, _room) = tokio::time::timeout(ARRIVAL_TIMEOUT, self.receive(body))
            .await
            .map_err(|_| {
                Refusal::new(Reason::Unavailable, "the request took too long to arrive")
            })??;
        *body = Body::new(Full::<prost::bytes::Bytes>::from(message));
        next.run(call).await
    }
}
