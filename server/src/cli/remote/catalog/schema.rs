//! What the protos say about the fields of a catalogue.

use prost_reflect::{EnumValueDescriptor, FieldDescriptor, MessageDescriptor};

use crate::contract::DESCRIPTORS;

pub fn catalog() -> MessageDescriptor {
    let found = DESCRIPTORS.get_message_by_name("creditd.v1.Catalog");
    found.expect("catalog.proto declares it")
}

/// The fields that a file can set, which are all but the server's own times.
pub fn fields(message: &MessageDescriptor) -> impl Iterator<Item = FieldDescriptor> {
    let is_own = |field: &FieldDescriptor| matches!(field.name(), "create_time" | "delete_time");
    message.fields().filter(move |field| !is_own(field))
}

/// `sum` for `AGGREGATION_SUM`.
pub fn short_name(value: &EnumValueDescriptor) -> String {
    let zero = value.parent_enum().default_value();
    let prefix = zero.name().trim_end_matches("UNSPECIFIED");
    let name = value.name().strip_prefix(prefix).unwrap_or(value.name());
    name.to_ascii_lowercase()
}
