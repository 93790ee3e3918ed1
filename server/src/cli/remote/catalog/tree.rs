//! A catalogue's definitions as the values of TOML, without the fields that have their defaults.

use std::{collections::BTreeMap, io, time::Duration};

use creditd_client::{Catalog, Policy, proto};
use prost_reflect::{DynamicMessage, FieldDescriptor, Kind, ReflectMessage, Value};

use super::schema;
use crate::{cli::remote::terminal, contract};

pub enum Node {
    /// As TOML spells it.
    Scalar(String),
    List(Vec<Node>),
    Table(Members),
}

/// By key as TOML spells it.
pub type Members = Vec<(String, Node)>;

/// The members are `currencies`, `meters` and `plans`.
pub fn of(mut catalog: Catalog) -> io::Result<Members> {
    // Elsewhere an empty table differs from none, since it hides the section that would be inherited.
    for currency in &mut catalog.currencies {
        currency.policy.take_if(|policy| *policy == Policy::new());
    }
    let mut message = DynamicMessage::new(schema::catalog());
    message.transcode_from(&proto::Catalog::from(catalog))?;
    members(&message)
}

fn members(message: &DynamicMessage) -> io::Result<Members> {
    let descriptor = message.descriptor();
    let set = schema::fields(&descriptor).filter(|field| message.has_field(field));
    set.map(|field| {
        Ok((
            field.name().to_owned(),
            node(&field, &message.get_field(&field))?,
        ))
    })
    .collect()
}

fn node(field: &FieldDescriptor, value: &Value) -> io::Result<Node> {
    Ok(match (value, field.kind()) {
        (Value::List(items), _) => Node::List(
            items
                .iter()
                .map(|item| node(field, item))
                .collect::<io::Result<_>>()?,
        ),
        (Value::Map(map), Kind::Message(entry)) => {
            let sorted = BTreeMap::from_iter(map.iter().map(|(key, value)| (key.as_str(), value)));
            let field = entry.map_entry_value_field();
            let member = |(name, value): (Option<_>, _)| {
                Ok((key(name.unwrap_or_default())?, node(&field, value)?))
            };
            Node::Table(sorted.into_iter().map(member).collect::<io::Result<_>>()?)
        }
        (Value::Message(message), Kind::Message(kind))
            if kind.full_name() == contract::DURATION =>
        {
            let length = Duration::try_from(message.transcode_to::<prost_types::Duration>()?);
            text(&humantime::format_duration(length.map_err(io::Error::other)?).to_string())?
        }
        (Value::Message(message), _) => Node::Table(members(message)?),
        (Value::EnumNumber(number), Kind::Enum(choices)) => match choices.get_value(*number) {
            Some(value) => text(&schema::short_name(&value))?,
            None => return Err(unknown(field)),
        },
        (Value::String(value), _) => text(value)?,
        (Value::Bool(value), _) => Node::Scalar(value.to_string()),
        (Value::I32(value), _) => Node::Scalar(value.to_string()),
        _ => return Err(unknown(field)),
    })
}

fn unknown(field: &FieldDescriptor) -> io::Error {
    let name = field.full_name();
    io::Error::other(format!(
        "{name} has a value that only a newer creditd can write"
    ))
}

/// TOML reads a string of JSON as JSON does.
fn text(text: &str) -> io::Result<Node> {
    terminal::json(&text).map(Node::Scalar)
}

fn key(name: &str) -> io::Result<String> {
    let is_bare = |c: char| c.is_ascii_alphanumeric() || "_-".contains(c);
    match !name.is_empty() && name.chars().all(is_bare) {
        true => Ok(name.to_owned()),
        false => terminal::json(&name),
    }
}

impl Node {
    /// On one line.
    pub fn inline(&self) -> String {
        match self {
            Self::Scalar(text) => text.clone(),
            Self::List(items) => format!(
                "[{}]",
                Vec::from_iter(items.iter().map(Self::inline)).join(", ")
            ),
            Self::Table(members) if members.is_empty() => "{}".to_owned(),
            Self::Table(members) => {
                let members = members
                    .iter()
                    .map(|(key, value)| format!("{key} = {}", value.inline()));
                format!("{{ {} }}", Vec::from_iter(members).join(", "))
            }
        }
    }
}
