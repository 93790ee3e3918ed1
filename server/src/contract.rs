//! What the protos say about themselves, for code that handles any call or message alike.

use std::sync::LazyLock;

use creditd_client::proto::FILE_DESCRIPTOR_SET;
use prost_reflect::{
    DescriptorPool, FieldDescriptor, FileDescriptor, MethodDescriptor, ServiceDescriptor,
};

pub const PACKAGE: &str = "creditd.v1";
pub const DURATION: &str = "google.protobuf.Duration";
pub const FIELD_MASK: &str = "google.protobuf.FieldMask";
pub const TIMESTAMP: &str = "google.protobuf.Timestamp";

/// Health and reflection need no key, and their requests are only names.
pub const MAX_OPEN_MESSAGE_BYTES: usize = 4_096;

/// Ours, health's, and those of errors' details.
pub const DESCRIPTOR_SETS: [&[u8]; 3] = [
    FILE_DESCRIPTOR_SET,
    tonic_health::pb::FILE_DESCRIPTOR_SET,
    tonic_types::pb::FILE_DESCRIPTOR_SET,
];

pub static DESCRIPTORS: LazyLock<DescriptorPool> = LazyLock::new(|| {
    let mut pool = DescriptorPool::new();
    for set in DESCRIPTOR_SETS {
        let added = pool.decode_file_descriptor_set(set);
        added.expect("build scripts wrote these descriptors");
    }
    pool
});

/// creditd's own protos.
pub fn files() -> impl Iterator<Item = FileDescriptor> {
    let all = DESCRIPTORS.files();
    all.filter(|file| file.package_name() == PACKAGE)
}

/// creditd's own services.
pub fn services() -> impl Iterator<Item = ServiceDescriptor> {
    let all = DESCRIPTORS.services();
    all.filter(|service| service.package_name() == PACKAGE)
}

/// One of creditd's own calls, by its name alone: `Debit`.
pub fn rpc(name: &str) -> Option<&'static MethodDescriptor> {
    static RPCS: LazyLock<Vec<MethodDescriptor>> = LazyLock::new(|| {
        let each = services().flat_map(|service| Vec::from_iter(service.methods()));
        each.collect()
    });
    RPCS.iter().find(|rpc| rpc.name() == name)
}

/// Where a call is sent: `/creditd.v1.CreditService/Debit`.
pub fn path(rpc: &MethodDescriptor) -> String {
    format!("/{}/{}", rpc.parent_service().full_name(), rpc.name())
}

/// The options of `options.proto`.
#[derive(Clone, Copy, strum::IntoStaticStr)]
pub enum Mark {
    #[strum(serialize = "creditd.v1.decimal")]
    Decimal,

    #[strum(serialize = "creditd.v1.property_value")]
    PropertyValue,
}

impl Mark {
    pub fn is_on(self, field: &FieldDescriptor) -> bool {
        let option = DESCRIPTORS.get_extension_by_name(self.into());
        option.is_some_and(|option| field.options().get_extension(&option).as_bool() == Some(true))
    }
}

/// The field that describes one item of `field`: a map's value, or else the field itself.
pub fn item_of(field: &FieldDescriptor) -> FieldDescriptor {
    match field.kind().as_message() {
        Some(entry) if field.is_map() => entry.map_entry_value_field(),
        _ => field.clone(),
    }
}

/// The comment above the declaration at `path`, with each paragraph on one line.
pub fn comment(file: &FileDescriptor, path: &[i32]) -> String {
    let places = file.file_descriptor_proto().source_code_info.iter();
    let mut places = places.flat_map(|info| &info.location);
    let place = places.find(|place| place.path == path);
    let text = place.map_or("", |place| place.leading_comments());
    let paragraphs = text.split("\n\n");
    let lines = paragraphs.map(|text| Vec::from_iter(text.split_whitespace()).join(" "));
    Vec::from_iter(lines).join("\n\n")
}

/// What to say of a `name` that is none of `fields`.
pub fn no_such_field(name: &str, fields: impl Iterator<Item = FieldDescriptor>) -> String {
    let names: Vec<_> = fields.map(|field| field.name().to_owned()).collect();
    let slips = |known: &&String| strsim::osa_distance(name, known);
    let nearest = names.iter().min_by_key(slips);
    match nearest.filter(|known| slips(known) <= 2) {
        Some(known) => format!("is no field: is it {known}?"),
        None if names.is_empty() => "is no field: there are none".into(),
        None => format!("is no field: there are {}", names.join(", ")),
    }
}
