//! A form's values as a message, and a message as a form's values.

use std::collections::HashMap;

use chrono::NaiveDateTime;
use creditd_client::{DateTime, Utc};
use prost_reflect::{DynamicMessage, FieldDescriptor, Kind, MapKey, MessageDescriptor, Value};
use prost_types::{Duration, FieldMask, Timestamp};

use super::values::{Values, join};
use crate::contract::{DURATION, FIELD_MASK, Mark, TIMESTAMP};

/// As `<input type="datetime-local">` has it, with seconds or without.
const MINUTES: &str = "%Y-%m-%dT%H:%M";
const SECONDS: &str = "%Y-%m-%dT%H:%M:%S%.f";

/// A value that is not of its field's type, or that a call has refused.
pub struct Mistake {
    /// Empty if no field is at fault.
    pub path: String,
    /// Follows the field's label.
    pub problem: String,
}

impl Mistake {
    pub fn at(path: &str, problem: impl Into<String>) -> Self {
        Self {
            path: path.into(),
            problem: problem.into(),
        }
    }
}

/// Two fields that make one value, which is unset while the first is empty.
pub fn is_pair(message: &MessageDescriptor) -> bool {
    matches!(message.name(), "Money" | "Interval")
}

/// The message that `field` holds, unless one input stands for all of it.
pub fn parts_of(field: &FieldDescriptor) -> Option<MessageDescriptor> {
    let message = field.kind().as_message().cloned();
    message.filter(|message| ![DURATION, FIELD_MASK, TIMESTAMP].contains(&message.full_name()))
}

pub fn parse_time(text: &str) -> Option<DateTime<Utc>> {
    let parse = |pattern| NaiveDateTime::parse_from_str(text, pattern).ok();
    Some(parse(MINUTES).or_else(|| parse(SECONDS))?.and_utc())
}

/// To the second, which is all that a browser's input keeps.
pub fn time_text(time: DateTime<Utc>) -> String {
    let text = time.format("%Y-%m-%dT%H:%M:%S").to_string();
    text.strip_suffix(":00").unwrap_or(&text).into()
}

fn well_known(descriptor: MessageDescriptor, text: &str) -> Result<Value, &'static str> {
    const TIME: &str = "must be a date and a time";
    const LENGTH: &str = "must be a length of time, such as 30m, 12h or 7d";
    let mut message = DynamicMessage::new(descriptor.clone());
    let filled = match descriptor.full_name() {
        TIMESTAMP => {
            let time = parse_time(text).ok_or(TIME)?;
            message.transcode_from(&Timestamp {
                seconds: time.timestamp(),
                nanos: time.timestamp_subsec_nanos().cast_signed(),
            })
        }
        DURATION => {
            let length = humantime::parse_duration(text).map_err(|_| LENGTH)?;
            message.transcode_from(&Duration::try_from(length).map_err(|_| LENGTH)?)
        }
        _ => message.transcode_from(&FieldMask {
            paths: text.split(',').map(Into::into).collect(),
        }),
    };
    filled
        .map(|()| Value::Message(message))
        .map_err(|_| "cannot be read")
}

/// One value of `field`, or `None` if it is left empty.
fn one(field: &FieldDescriptor, node: &Values, path: &str) -> Result<Option<Value>, Mistake> {
    if let Some(parts) = parts_of(field) {
        let is_empty = |first: FieldDescriptor| node.text_at(first.name()).trim().is_empty();
        if is_pair(&parts) && parts.fields().next().is_none_or(is_empty) {
            return Ok(None);
        }
        return Ok(Some(Value::Message(build_at(&parts, node, path)?)));
    }
    // An id keeps its spaces.
    let is_text = field.kind() == Kind::String && !Mark::Decimal.is_on(field);
    let text = if is_text {
        &node.text
    } else {
        node.text.trim()
    };
    if text.is_empty() {
        return Ok(None);
    }
    let value = match field.kind() {
        Kind::Bool => Ok(Value::Bool(true)),
        Kind::Int32 => text
            .parse()
            .map(Value::I32)
            .map_err(|_| "must be a whole number"),
        Kind::Enum(choices) => {
            let choice = choices
                .get_value_by_name(text)
                .ok_or("is none of the choices");
            choice.map(|choice| Value::EnumNumber(choice.number()))
        }
        Kind::Message(message) => well_known(message, text),
        _ => Ok(Value::String(text.into())),
    };
    value
        .map(Some)
        .map_err(|problem| Mistake::at(path, problem))
}

fn map(entry: &MessageDescriptor, node: &Values, path: &str) -> Result<Value, Mistake> {
    let mut map = HashMap::new();
    for (index, item) in node
        .items()
        .enumerate()
        .filter(|(_, item)| !item.is_blank())
    {
        let (key, path) = (item.text_at("key"), join(path, index));
        let value = build_at(entry, item, &path)?
            .get_field(&entry.map_entry_value_field())
            .into_owned();
        let problem = match map.insert(MapKey::String(key.into()), value) {
            _ if key.is_empty() => "is required",
            Some(_) => "is there twice",
            None => continue,
        };
        return Err(Mistake::at(&join(&path, "key"), problem));
    }
    Ok(Value::Map(map))
}

fn build_at(
    descriptor: &MessageDescriptor,
    values: &Values,
    path: &str,
) -> Result<DynamicMessage, Mistake> {
    let mut message = DynamicMessage::new(descriptor.clone());
    for field in descriptor.fields() {
        let (Some(node), path) = (values.get(field.name()), join(path, field.name())) else {
            continue;
        };
        let value = match parts_of(&field) {
            Some(entry) if field.is_map() => Some(map(&entry, node, &path)?),
            _ if field.is_list() => {
                let item = |(index, item)| {
                    let path = join(&path, index);
                    one(&field, item, &path)?
                        .ok_or_else(|| Mistake::at(&path, "is empty: fill it in or remove it"))
                };
                Some(Value::List(
                    node.items()
                        .enumerate()
                        .map(item)
                        .collect::<Result<_, _>>()?,
                ))
            }
            _ => one(&field, node, &path)?,
        };
        if let Some(value) = value {
            let set = message.try_set_field(&field, value);
            set.map_err(|_| Mistake::at(&path, "cannot be set here"))?;
        }
    }
    Ok(message)
}

pub fn build(descriptor: &MessageDescriptor, values: &Values) -> Result<DynamicMessage, Mistake> {
    build_at(descriptor, values, "")
}

fn spell(field: &FieldDescriptor, value: &Value, node: &mut Values) {
    node.text = match (value, field.kind()) {
        (Value::List(items), _) => {
            return items
                .iter()
                .for_each(|item| spell(field, item, node.push()));
        }
        (Value::Map(entries), Kind::Message(entry)) => {
            let mut entries = Vec::from_iter(entries);
            entries.sort_by_key(|&(key, _)| key);
            for (key, value) in entries {
                let item = node.push();
                item.make("key").text = key.as_str().unwrap_or_default().into();
                spell(&entry.map_entry_value_field(), value, item.make("value"));
            }
            return;
        }
        (Value::Message(message), _) if parts_of(field).is_some() => {
            return *node = values_of(message);
        }
        (Value::Message(message), Kind::Message(kind)) if kind.full_name() == DURATION => {
            let length = message
                .transcode_to::<Duration>()
                .ok()
                .and_then(|length| length.try_into().ok());
            humantime::format_duration(length.unwrap_or_default()).to_string()
        }
        (Value::EnumNumber(number), Kind::Enum(choices)) => choices
            .get_value(*number)
            .map(|choice| choice.name().into())
            .unwrap_or_default(),
        (Value::String(text), _) => text.clone(),
        (Value::Bool(true), _) => "true".into(),
        (Value::I32(number), _) => number.to_string(),
        _ => String::new(),
    };
}

/// Without its times, which no stored definition lets anyone edit.
pub fn values_of(message: &DynamicMessage) -> Values {
    let mut values = Values::default();
    for (field, value) in message.fields() {
        spell(&field, value, values.make(field.name()));
    }
    values
}
