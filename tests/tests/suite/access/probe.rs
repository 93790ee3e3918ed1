//! Calls any RPC of the contract, with requests and replies as JSON.

use std::ops::Deref;

use creditd_client::{Client, proto::FILE_DESCRIPTOR_SET};
use creditd_tests::{Server, Web};
use prost::{
    Message,
    bytes::{Buf, BufMut, Bytes},
};
use prost_reflect::{DescriptorPool, DynamicMessage, Kind, MethodDescriptor};
use serde_json::{Map, Value, json};
use tonic::{
    Code, Request, Status,
    client::Grpc,
    codec::{Codec, DecodeBuf, Decoder, EncodeBuf, Encoder},
};

#[derive(Clone, Copy, PartialEq)]
pub enum Protocol {
    Grpc,
    Json,
}

/// The holder of a key. Its client sets things up, and [`Rpc::call`] goes by its protocol.
pub struct Caller {
    client: Client,
    web: Option<Web>,
}

impl Caller {
    pub fn new(server: &Server, protocol: Protocol, key: Option<&str>) -> Self {
        let (mut client, mut web) = (server.client_builder().retries(0), Web::new(server));
        if let Some(key) = key {
            (client, web) = (
                client.api_key(key),
                web.with("authorization", &format!("Bearer {key}")),
            );
        }
        Self {
            client: client.build().unwrap(),
            web: (protocol == Protocol::Json).then_some(web),
        }
    }

    /// With a new key. The tenant is created if need be.
    pub async fn of(server: &Server, protocol: Protocol, tenant: &str, scope: &str) -> Self {
        let key = server.database().create_key(tenant, scope).await;
        Self::new(server, protocol, Some(&key))
    }

    pub fn for_tenant(&self, tenant: &str) -> Self {
        Self {
            client: self.client.for_tenant(tenant).unwrap(),
            web: self
                .web
                .as_ref()
                .map(|web| web.with("creditd-tenant", tenant)),
        }
    }
}

impl Deref for Caller {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

/// With the HTTP status that the Connect protocol gives each code.
fn failure(error: &Value) -> (u16, Status) {
    let (status, code) = match error["code"].as_str() {
        Some("invalid_argument") => (400, Code::InvalidArgument),
        Some("failed_precondition") => (400, Code::FailedPrecondition),
        Some("unauthenticated") => (401, Code::Unauthenticated),
        Some("permission_denied") => (403, Code::PermissionDenied),
        Some("not_found") => (404, Code::NotFound),
        Some("already_exists") => (409, Code::AlreadyExists),
        _ => panic!("{error}"),
    };
    (status, Status::new(code, error.to_string()))
}

pub struct Rpc(MethodDescriptor);

pub fn every_rpc() -> Vec<Rpc> {
    let pool = DescriptorPool::decode(FILE_DESCRIPTOR_SET).unwrap();
    let services = pool.services();
    services
        .flat_map(|service| Vec::from_iter(service.methods().map(Rpc)))
        .collect()
}

impl Rpc {
    pub fn name(&self) -> &str {
        self.0.name()
    }

    pub fn service(&self) -> &str {
        self.0.full_name().rsplit('.').nth(1).unwrap()
    }

    pub fn only_reads(&self) -> bool {
        let options = self.0.method_descriptor_proto().options.as_ref();
        options
            .is_some_and(|options| options.idempotency_level().as_str_name() == "NO_SIDE_EFFECTS")
    }

    pub fn takes(&self, field: &str) -> bool {
        self.0.input().get_field_by_name(field).is_some()
    }

    /// A request with every field that `values` has: a message by its type, others by their name.
    pub fn request(&self, values: &Value) -> Value {
        let input = self.0.input();
        let fields = input.fields().filter_map(|field| {
            let value = match field.kind() {
                Kind::Message(message) => values.get(message.name()),
                _ => values.get(field.name()),
            }?;
            let value = if field.is_list() {
                json!([value])
            } else {
                value.clone()
            };
            Some((field.name().to_owned(), value))
        });
        Map::from_iter(fields).into()
    }

    /// A stream's reply is the resume token in its header.
    pub async fn call(&self, caller: &Caller, request: &Value) -> Result<Value, Status> {
        match &caller.web {
            Some(web) => self.call_by_json(web, request).await,
            None => self.call_by_grpc(caller, request).await,
        }
    }

    async fn call_by_json(&self, web: &Web, request: &Value) -> Result<Value, Status> {
        let call = format!("{}/{}", self.service(), self.name());
        if self.0.is_server_streaming() {
            let mut stream = web.open(&call, request).await;
            assert_eq!(stream.status(), 200);
            return match stream.header("creditd-resume-token") {
                Some(token) => Ok(json!({"resumeToken": token})),
                None => Err(failure(&stream.next_message().await.0["error"]).1),
            };
        }
        match web.call(&call, request).await {
            (200, reply) => Ok(reply),
            (status, error) => {
                let (expected, failure) = failure(&error);
                assert_eq!(status, expected, "{error}");
                Err(failure)
            }
        }
    }

    async fn call_by_grpc(&self, client: &Client, request: &Value) -> Result<Value, Status> {
        let request = DynamicMessage::deserialize(self.0.input(), request);
        let request = request.unwrap_or_else(|error| panic!("{}: {error}", self.name()));
        let path = format!("/creditd.v1.{}/{}", self.service(), self.name());
        let mut grpc = Grpc::new(client.transport());
        grpc.ready().await.unwrap();
        let request = Request::new(request.encode_to_vec());
        let response = grpc
            .server_streaming(request, path.parse().unwrap(), Raw)
            .await?;
        if self.0.is_server_streaming() {
            let token = response.metadata().get("creditd-resume-token").unwrap();
            return Ok(json!({"resumeToken": token.to_str().unwrap()}));
        }
        let bytes = response.into_inner().message().await?.unwrap();
        Ok(json!(
            DynamicMessage::decode(self.0.output(), bytes).unwrap()
        ))
    }
}

struct Raw;

impl Codec for Raw {
    type Encode = Vec<u8>;
    type Decode = Bytes;
    type Encoder = Self;
    type Decoder = Self;

    fn encoder(&mut self) -> Self {
        Self
    }

    fn decoder(&mut self) -> Self {
        Self
    }
}

impl Encoder for Raw {
    type Item = Vec<u8>;
    type Error = Status;

    fn encode(&mut self, item: Vec<u8>, buffer: &mut EncodeBuf<'_>) -> Result<(), Status> {
        buffer.put_slice(&item);
        Ok(())
    }
}

impl Decoder for Raw {
    type Item = Bytes;
    type Error = Status;

    fn decode(&mut self, buffer: &mut DecodeBuf<'_>) -> Result<Option<Bytes>, Status> {
        Ok(Some(buffer.copy_to_bytes(buffer.remaining())))
    }
}
