//! How a protobuf field looks in Rust, and how it crosses the wire.

use protox::prost_reflect::{FieldDescriptor, Kind};

use crate::{PACKAGE, docs};

const TIME: &str = "DateTime<Utc>";

const KEYWORDS: [&str; 12] = [
    "as", "final", "fn", "for", "if", "in", "loop", "match", "move", "ref", "type", "use",
];

/// How many values a field holds.
#[derive(Clone, Copy)]
enum Shape {
    One,
    Optional,
    /// A message that replies always have.
    AlwaysSet,
    /// An amount that a request must name. Left out, it stays out, so that the server refuses the
    /// call and does not take it for zero.
    Demanded,
    List,
    Map,
    Mask,
}

pub struct Field {
    pub ident: String,
    /// The Rust type of one value.
    pub value: String,
    doc: String,
    full_name: String,
    shape: Shape,
}

impl Field {
    pub fn new(field: &FieldDescriptor) -> Self {
        let name = field.name();
        let raw = if KEYWORDS.contains(&name) { "r#" } else { "" };
        let message = field.parent_message();
        let value = value_type(field);
        let shape = if field.is_map() {
            Shape::Map
        } else if field.is_list() {
            Shape::List
        } else if value == "FieldMask" {
            Shape::Mask
        } else if has_option(field, "always_set") {
            Shape::AlwaysSet
        } else if field.supports_presence() {
            Shape::Optional
        } else if value == "Decimal" && message.name().ends_with("Request") {
            Shape::Demanded
        } else {
            Shape::One
        };
        Self {
            ident: format!("{raw}{name}"),
            value,
            doc: docs::of(&field.parent_file(), field.path()),
            full_name: format!("{}.{name}", message.name()),
            shape,
        }
    }

    pub fn declaration(&self) -> String {
        let value = &self.value;
        let rust_type = match self.shape {
            Shape::One | Shape::AlwaysSet => value.clone(),
            Shape::Optional | Shape::Demanded => format!("Option<{value}>"),
            Shape::List => format!("Vec<{value}>"),
            Shape::Map => format!("BTreeMap<String, {value}>"),
            Shape::Mask => "Vec<String>".to_owned(),
        };
        format!("{}pub {}: {rust_type},\n", self.doc, self.ident)
    }

    pub fn setter(&self) -> String {
        let Self {
            ident, value, doc, ..
        } = self;
        // `Into` on an integer would make a plain literal ambiguous.
        let (one, into) = match value.as_str() {
            "bool" | "i32" | "i64" => (value.clone(), ""),
            _ => (format!("impl Into<{value}>"), ".into()"),
        };
        let each = "value.into_iter().map(Into::into).collect()";
        let (parameter, new) = match self.shape {
            Shape::One | Shape::AlwaysSet => (one, format!("value{into}")),
            Shape::Optional | Shape::Demanded => (one, format!("Some(value{into})")),
            Shape::List => (format!("impl IntoIterator<Item = {one}>"), each.into()),
            Shape::Mask => (
                "impl IntoIterator<Item = impl Into<String>>".into(),
                each.into(),
            ),
            Shape::Map => (
                format!("impl IntoIterator<Item = (impl Into<String>, {one})>"),
                format!("value.into_iter().map(|(k, v)| (k.into(), v{into})).collect()"),
            ),
        };
        format!(
            "{doc}#[must_use]
            pub fn {ident}(mut self, value: {parameter}) -> Self {{ self.{ident} = {new}; self }}\n"
        )
    }

    /// The field of a raw message literal, from `self`.
    pub fn encode(&self) -> String {
        let ident = &self.ident;
        let function = match self.shape {
            Shape::AlwaysSet if self.value == TIME => "wire::unless_epoch",
            Shape::AlwaysSet => "wire::some",
            Shape::Demanded => "wire::or_empty",
            Shape::Mask => "wire::mask",
            _ => "Wire::encode",
        };
        format!("{ident}: {function}(self.{ident}),\n")
    }

    /// The field of a typed message literal, from `raw`.
    pub fn decode(&self) -> String {
        let Self {
            ident, full_name, ..
        } = self;
        let function = match self.shape {
            Shape::AlwaysSet => "wire::or_default",
            Shape::Demanded => "wire::unless_empty",
            Shape::Mask => return format!("{ident}: raw.{ident}.unwrap_or_default().paths,\n"),
            _ => "Wire::decode",
        };
        format!("{ident}: {function}(raw.{ident}, {full_name:?})?,\n")
    }
}

fn has_option(field: &FieldDescriptor, name: &str) -> bool {
    let option = field
        .parent_pool()
        .get_extension_by_name(&format!("{PACKAGE}.{name}"))
        .expect("options.proto declares the option");
    field.options().get_extension(&option).as_bool() == Some(true)
}

fn value_type(field: &FieldDescriptor) -> String {
    match field.kind() {
        Kind::String if has_option(field, "decimal") => "Decimal".into(),
        Kind::Message(_) if field.is_map() && has_option(field, "decimal") => "Decimal".into(),
        Kind::String => "String".into(),
        Kind::Bool => "bool".into(),
        Kind::Int32 => "i32".into(),
        Kind::Int64 => "i64".into(),
        Kind::Enum(item) => item.name().into(),
        Kind::Message(entry) if entry.is_map_entry() => value_type(&entry.map_entry_value_field()),
        Kind::Message(item) if item.full_name() == "google.protobuf.Timestamp" => TIME.into(),
        Kind::Message(item) => item.name().into(),
        other => panic!("{}: no typed twin for {other:?}", field.full_name()),
    }
}
