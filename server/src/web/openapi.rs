//! Describes the unary calls in OpenAPI 3.1, from the protos.

use std::sync::LazyLock;

use prost_reflect::{EnumDescriptor, FieldDescriptor, Kind, MessageDescriptor, MethodDescriptor};
use serde_json::{Map, Value, json};

use crate::{
    contract::{self, DURATION, FIELD_MASK, Mark, TIMESTAMP, comment},
    grpc::least_scope,
};

const ERROR: &str = "ConnectError";

pub static DOCUMENT: LazyLock<String> = LazyLock::new(|| document().to_string());

fn document() -> Value {
    let (mut tags, mut paths) = (Vec::new(), Map::new());
    for service in contract::services() {
        let about = comment(&service.parent_file(), service.path());
        tags.push(json!({"name": service.name(), "description": about}));
        let unary = service.methods().filter(|rpc| !rpc.is_server_streaming());
        paths.extend(unary.map(|rpc| (contract::path(&rpc), json!({"post": operation(&rpc)}))));
    }
    let mut schemas = Map::from_iter([(ERROR.into(), error())]);
    for file in contract::files() {
        schemas.extend(
            file.messages()
                .map(|kind| (kind.name().into(), object(&kind))),
        );
        schemas.extend(
            file.enums()
                .map(|kind| (kind.name().into(), choices(&kind))),
        );
    }
    json!({
        "openapi": "3.1.0",
        "info": {
            "title": "creditd",
            "version": env!("CARGO_PKG_VERSION"),
            "description": "Prepaid credits, by the Connect protocol. A request may also spell a \
                field in snake case. WatchNotifications is a stream, and is not described here.",
        },
        "servers": [{"url": "/"}],
        "security": [{"key": []}],
        "tags": tags,
        "paths": paths,
        "components": {
            "schemas": schemas,
            "securitySchemes": {"key": {"type": "http", "scheme": "bearer"}},
            "parameters": {"tenant": {
                "name": "creditd-tenant",
                "in": "header",
                "description": "Picks the tenant for a root key, or under --dev.",
                "schema": {"type": "string"},
            }},
        },
    })
}

fn named(schema: &str) -> Value {
    json!({"$ref": format!("#/components/schemas/{schema}")})
}

fn operation(rpc: &MethodDescriptor) -> Value {
    let content = |schema: &str| json!({"application/json": {"schema": named(schema)}});
    let mut about = comment(&rpc.parent_file(), rpc.path());
    about.extend(least_scope(rpc).map(|scope| format!(" Needs the scope `{scope}`.")));
    json!({
        "operationId": rpc.name(),
        "tags": [rpc.parent_service().name()],
        "description": about,
        "parameters": [{"$ref": "#/components/parameters/tenant"}],
        "requestBody": {"required": true, "content": content(rpc.input().name())},
        "responses": {
            "200": {"description": "The reply.", "content": content(rpc.output().name())},
            "default": {"description": "An error.", "content": content(ERROR)},
        },
    })
}

fn object(message: &MessageDescriptor) -> Value {
    let properties = message.fields().map(|field| {
        let mut schema = match (field.is_map(), field.is_list()) {
            (true, _) => json!({"type": "object", "additionalProperties": item(&field)}),
            (_, true) => json!({"type": "array", "items": item(&field)}),
            _ => item(&field),
        };
        schema["description"] = comment(&field.parent_file(), field.path()).into();
        (field.json_name().to_owned(), schema)
    });
    json!({
        "type": "object",
        "description": comment(&message.parent_file(), message.path()),
        "properties": Map::from_iter(properties),
    })
}

/// The forms that replies use. A request may use others too, such as a number for an amount.
fn item(field: &FieldDescriptor) -> Value {
    let text = |format: &str| json!({"type": "string", "format": format});
    match contract::item_of(field).kind() {
        Kind::Message(message) => match message.full_name() {
            TIMESTAMP => text("date-time"),
            DURATION => json!({"type": "string", "pattern": r"^-?[0-9]+(\.[0-9]+)?s$"}),
            FIELD_MASK => json!({"type": "string"}),
            _ => named(message.name()),
        },
        Kind::Enum(choices) => named(choices.name()),
        Kind::Bool => json!({"type": "boolean"}),
        Kind::Int32 => json!({"type": "integer", "format": "int32"}),
        Kind::Int64 => text("int64"),
        _ if Mark::Decimal.is_on(field) => text("decimal"),
        _ if Mark::PropertyValue.is_on(field) => json!({"type": ["string", "number", "boolean"]}),
        _ => json!({"type": "string"}),
    }
}

fn choices(choices: &EnumDescriptor) -> Value {
    let file = choices.parent_file();
    let mut about = comment(&file, choices.path()) + "\n";
    for value in choices.values() {
        about += &format!("\n- `{}`: {}", value.name(), comment(&file, value.path()));
    }
    let names = choices.values().map(|value| value.name().to_owned());
    json!({"type": "string", "description": about, "enum": Vec::from_iter(names)})
}

fn error() -> Value {
    let text = |about: &str| json!({"type": "string", "description": about});
    json!({
        "type": "object",
        "required": ["code", "message"],
        "properties": {
            "code": text("The gRPC code in lower case, such as failed_precondition."),
            "message": text("Names the field or the cause."),
            "details": {"type": "array", "items": {"type": "object", "properties": {
                "type": text("The first is google.rpc.ErrorInfo, which has a reason and metadata."),
                "value": text("The detail as protobuf, in base64 without padding."),
                "debug": {"type": "object", "description": "The detail as JSON."},
            }}},
        },
    })
}
