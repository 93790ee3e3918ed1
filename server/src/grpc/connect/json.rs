//! Reads a request from JSON, by its descriptor.
//!
//! This is protobuf's JSON mapping, with three additions: amounts and properties may be numbers,
//! which never pass through a float; a mask may be in snake case; and a fault names its field.

use std::{
    borrow::Cow,
    collections::HashMap,
    fmt::{self, Display},
};

use prost_reflect::{
    DynamicMessage, EnumDescriptor, FieldDescriptor, Kind, MapKey, MessageDescriptor, Value,
};
use serde::{
    Deserialize,
    de::{MapAccess, Visitor},
};
use serde_json::value::RawValue;

use crate::{
    contract::{self, DURATION, FIELD_MASK, Mark, TIMESTAMP},
    domain::values::refusal::Refusal,
    grpc::convert::parse::Parsed,
};

/// Above what any valid request has. Each level reads its text once more.
const MAX_DEPTH: usize = 16;
/// How much of a name from the caller an error repeats.
const MAX_NAME_CHARS: usize = 100;

/// No text at all is an empty request.
pub fn read(descriptor: MessageDescriptor, bytes: &[u8]) -> Parsed<DynamicMessage> {
    let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
    if bytes.trim_ascii().is_empty() {
        return Ok(DynamicMessage::new(descriptor));
    }
    let json = serde_json::from_slice(bytes);
    let json = json.map_err(|error| Place::Top.fault(format_args!("is not JSON: {error}")))?;
    message(descriptor, json, &Place::Top, 1)
}

/// Where a value is, which is spelt out only for an error.
enum Place<'a> {
    Top,
    Field(&'a Place<'a>, &'a str),
    Item(&'a Place<'a>, usize),
    Entry(&'a Place<'a>, &'a str),
}

impl Display for Place<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Top => out.write_str("request"),
            Self::Field(Self::Top, name) => out.write_str(name),
            Self::Field(parent, name) => write!(out, "{parent}.{name}"),
            Self::Item(list, index) => write!(out, "{list}[{index}]"),
            Self::Entry(map, key) => write!(out, "{map}[\"{}\"]", shown(key)),
        }
    }
}

fn shown(name: &str) -> String {
    let start = name.chars().take(MAX_NAME_CHARS);
    start.flat_map(char::escape_debug).collect()
}

impl Place<'_> {
    fn fault(&self, problem: impl Display) -> Refusal {
        Refusal::invalid(&self.to_string(), problem)
    }

    fn parse<'j, T: Deserialize<'j>>(&self, json: &'j RawValue, what: &str) -> Parsed<T> {
        serde_json::from_str(json.get()).map_err(|_| self.fault(format_args!("must be {what}")))
    }
}

/// An object's members in order, with those that repeat a name.
struct Members<'j>(Vec<(Name<'j>, &'j RawValue)>);

#[derive(Deserialize)]
struct Name<'j>(#[serde(borrow)] Cow<'j, str>);

impl<'j> Deserialize<'j> for Members<'j> {
    fn deserialize<D: serde::Deserializer<'j>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self(Vec::new()))
    }
}

impl<'j> Visitor<'j> for Members<'j> {
    type Value = Self;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("an object")
    }

    fn visit_map<A: MapAccess<'j>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}

fn message(
    descriptor: MessageDescriptor,
    json: &RawValue,
    place: &Place,
    depth: usize,
) -> Parsed<DynamicMessage> {
    if depth > MAX_DEPTH {
        return Err(place.fault(format_args!("is nested more than {MAX_DEPTH} deep")));
    }
    let (mut message, mut seen) = (DynamicMessage::new(descriptor.clone()), Vec::new());
    for (Name(name), json) in place.parse::<Members>(json, "an object")?.0 {
        let field = descriptor.get_field_by_json_name(&name);
        let Some(field) = field.or_else(|| descriptor.get_field_by_name(&name)) else {
            let name = shown(&name);
            let problem = contract::no_such_field(&name, descriptor.fields());
            return Err(Place::Field(place, &name).fault(problem));
        };
        let place = Place::Field(place, field.name());
        if seen.contains(&field.number()) {
            return Err(place.fault("is given twice"));
        }
        seen.push(field.number());
        let value = match json.get() {
            "null" => continue,
            _ if field.is_map() => map(&field, json, &place, depth)?,
            _ if field.is_list() => list(&field, json, &place, depth)?,
            _ => one(&field, field.kind(), json, &place, depth)?,
        };
        let set = message.try_set_field(&field, value);
        set.map_err(|error| place.fault(error))?;
    }
    Ok(message)
}

fn list(field: &FieldDescriptor, json: &RawValue, place: &Place, depth: usize) -> Parsed<Value> {
    let items: Vec<&RawValue> = place.parse(json, "an array")?;
    let item = |(index, json)| one(field, field.kind(), json, &Place::Item(place, index), depth);
    let values = items.into_iter().enumerate().map(item);
    values.collect::<Parsed<_>>().map(Value::List)
}

/// A property that is null is one that the event does not have.
fn map(field: &FieldDescriptor, json: &RawValue, place: &Place, depth: usize) -> Parsed<Value> {
    let (kind, mut map) = (contract::item_of(field).kind(), HashMap::new());
    for (Name(key), json) in place.parse::<Members>(json, "an object")?.0 {
        if json.get() == "null" && field.name() == "properties" {
            continue;
        }
        let place = Place::Entry(place, &key);
        let value = one(field, kind.clone(), json, &place, depth)?;
        if map.insert(MapKey::String(key.to_string()), value).is_some() {
            return Err(place.fault("is given twice"));
        }
    }
    Ok(Value::Map(map))
}

fn one(
    field: &FieldDescriptor,
    kind: Kind,
    json: &RawValue,
    place: &Place,
    depth: usize,
) -> Parsed<Value> {
    let value = match kind {
        Kind::Message(kind) => match kind.full_name() {
            TIMESTAMP => standard(kind, json).ok_or(r#"a time such as "2030-01-31T12:00:00Z""#),
            DURATION => standard(kind, json).ok_or(r#"a number of seconds such as "90s""#),
            FIELD_MASK => mask(kind, json).ok_or(r#"names between commas, such as "name,policy""#),
            _ => return message(kind, json, place, depth + 1).map(Value::Message),
        },
        Kind::Enum(choices) => return choice(&choices, json).map_err(|why| place.fault(why)),
        Kind::Bool => return place.parse(json, "true or false").map(Value::Bool),
        Kind::Int32 => whole(json)
            .map(Value::I32)
            .ok_or("a whole number of 32 bits"),
        Kind::Int64 => whole(json)
            .map(Value::I64)
            .ok_or("a whole number of 64 bits"),
        _ => text(field, json).map(Value::String),
    };
    value.map_err(|what| place.fault(format_args!("must be {what}")))
}

fn string(json: &RawValue) -> Option<String> {
    serde_json::from_str(json.get()).ok()
}

fn text(field: &FieldDescriptor, json: &RawValue) -> Result<String, &'static str> {
    let written = json.get();
    let (starts, what) = match written.as_bytes().first() {
        Some(b'"') => return string(json).ok_or("valid Unicode"),
        _ if Mark::Decimal.is_on(field) => ("-0123456789", "a number, or a string that holds one"),
        _ if Mark::PropertyValue.is_on(field) => {
            ("-0123456789tf", "a string, a number or a boolean")
        }
        _ => return Err("a string"),
    };
    let is_allowed = written.starts_with(|first| starts.contains(first));
    is_allowed.then(|| written.into()).ok_or(what)
}

/// In quotes or not, and with a fraction of zeros or none.
fn whole<T: std::str::FromStr>(json: &RawValue) -> Option<T> {
    let written = json.get().trim_matches('"');
    let (digits, fraction) = written.split_once('.').unwrap_or((written, ""));
    let is_whole = fraction.bytes().all(|digit| digit == b'0');
    digits.parse().ok().filter(|_| is_whole)
}

fn choice(choices: &EnumDescriptor, json: &RawValue) -> Result<Value, String> {
    let named = string(json).and_then(|name| choices.get_value_by_name(&name));
    let number = named.map(|value| value.number()).or_else(|| whole(json));
    number.map(Value::EnumNumber).ok_or_else(|| {
        let names = choices
            .values()
            .skip(1)
            .map(|value| value.name().to_owned());
        format!("must be one of {}", Vec::from_iter(names).join(", "))
    })
}

fn standard(kind: MessageDescriptor, json: &RawValue) -> Option<Value> {
    let message = DynamicMessage::deserialize(kind, json);
    message.ok().map(Value::Message)
}

fn mask(kind: MessageDescriptor, json: &RawValue) -> Option<Value> {
    let mut snake = String::new();
    for letter in string(json)?.chars() {
        snake.extend(letter.is_ascii_uppercase().then_some('_'));
        snake.push(letter.to_ascii_lowercase());
    }
    let paths = snake.split_terminator(',');
    let paths = paths.map(|path| Value::String(path.trim().into()));
    let mut mask = DynamicMessage::new(kind);
    let set = mask.try_set_field_by_name("paths", Value::List(paths.collect()));
    set.ok().map(|()| Value::Message(mask))
}

#[cfg(test)]
mod tests;
