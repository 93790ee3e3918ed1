//! One method per unary RPC, and the path that they share.

use std::time::Duration;

use http::uri::PathAndQuery;
use prost::Message;
use tonic::{Request, Status, client::Grpc};
use tonic_prost::ProstCodec;

use crate::{Client, Items, Result, Transport, types::*, wire::Wire};

/// Pages stay under tonic's default of 4 MiB, but a long report is one reply.
const MAX_REPLY_BYTES: usize = 64 << 20;

/// The `grpc-timeout` header has eight digits, and tonic panics on a time that needs more.
const LONGEST_DEADLINE: Duration = Duration::from_secs(99_999_999);

/// Whether sending a call twice does no more than sending it once.
enum Repeat {
    Safe,
    Never,
}

pub(crate) fn fill_id(id: &mut String) {
    if id.is_empty() {
        *id = format!("{:032x}", rand::random::<u128>());
    }
}

impl Client {
    async fn unary<Q, R>(&self, path: &'static str, request: Q, repeat: Repeat) -> Result<R>
    where
        Q: Wire<Raw: Message + Clone + 'static>,
        R: Wire<Raw: Message + Default + 'static>,
    {
        let mut policy = self.policy;
        if let Repeat::Never = repeat {
            policy.retries = 0;
        }
        let raw = request.encode();
        let reply = policy
            .run(|left| attempt(self.transport(), path, raw.clone(), left))
            .await?;
        Ok(R::decode(reply, path)?)
    }
}

async fn attempt<Q, R>(
    transport: Transport,
    path: &'static str,
    message: Q,
    left: Duration,
) -> Result<R, Status>
where
    Q: Message + 'static,
    R: Message + Default + 'static,
{
    let mut grpc = Grpc::new(transport).max_decoding_message_size(MAX_REPLY_BYTES);
    let ready = grpc.ready().await;
    ready.map_err(|error| Status::from_error(error.into()))?;
    let mut request = Request::new(message);
    request
        .metadata_mut()
        .insert("creditd-max-reply-bytes", MAX_REPLY_BYTES.into());
    request.set_timeout(left.min(LONGEST_DEADLINE));
    let path = PathAndQuery::from_static(path);
    let reply = grpc.unary(request, path, ProstCodec::default()).await?;
    Ok(reply.into_inner())
}

include!(concat!(env!("OUT_DIR"), "/calls.rs"));
