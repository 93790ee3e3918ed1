//! Turns JSON that is not one object a line into JSON Lines: arrays, the pages of an API's list,
//! and objects that span lines. It holds one item at a time.

use std::{
    fmt,
    io::{self, Read, Write},
};

use serde::{
    Deserializer,
    de::{self, DeserializeSeed, IgnoredAny, MapAccess, SeqAccess, Visitor},
};
use serde_json::value::RawValue;

use super::text::{LONGEST_ROW, Text};
use crate::import::error::{Error, Result};

/// The keys under which a page has its items.
const LISTS: [&str; 6] = [
    "data",
    "events",
    "items",
    "results",
    "grants",
    "subscriptions",
];

/// What the values at the top of a file are.
#[derive(Clone, Copy)]
pub enum Shape {
    Arrays,
    Pages,
    Objects,
}

/// The shape of a file that starts with `{`, or `None` for JSON Lines. `is_field` tells a row that
/// happens to hold a list from a page.
pub fn shape_of_objects(
    text: &Text,
    first_line: &str,
    is_field: impl Fn(&str) -> bool,
) -> io::Result<Option<Shape>> {
    let mut probe = Probe {
        is_field,
        has_field: false,
        has_list: false,
    };
    let mut json = serde_json::Deserializer::from_reader(text.bytes()?);
    let is_whole = json.deserialize_map(&mut probe).is_ok();
    let first_line = first_line.trim();
    Ok(if probe.has_list && !probe.has_field {
        Some(Shape::Pages)
    } else if first_line == "{" || (is_whole && !first_line.ends_with('}')) {
        Some(Shape::Objects)
    } else {
        None
    })
}

/// Looks at the keys of the first object.
struct Probe<F> {
    is_field: F,
    has_field: bool,
    has_list: bool,
}

impl<'de, F: Fn(&str) -> bool> Visitor<'de> for &mut Probe<F> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        while let Some(key) = map.next_key::<String>()? {
            self.has_field |= (self.is_field)(&key);
            if LISTS.contains(&key.as_str()) {
                map.next_value_seed(IsArray(&mut self.has_list))?;
            } else {
                map.next_value::<IgnoredAny>()?;
            }
        }
        Ok(())
    }
}

/// Skips a value, and notes an array as soon as it opens, since the file may end inside it.
struct IsArray<'a>(&'a mut bool);

impl<'de> DeserializeSeed<'de> for IsArray<'_> {
    type Value = IgnoredAny;

    fn deserialize<D: Deserializer<'de>>(self, json: D) -> Result<IgnoredAny, D::Error> {
        json.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for IsArray<'_> {
    type Value = IgnoredAny;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an array or an object")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<IgnoredAny, A::Error> {
        *self.0 = true;
        IgnoredAny.visit_seq(items)
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<IgnoredAny, A::Error> {
        IgnoredAny.visit_map(map)
    }
}

pub fn to_lines(text: &Text, shape: Shape) -> Result<Text> {
    Text::compose(|out| {
        let mut json = serde_json::Deserializer::from_reader(text.bytes()?);
        let mut items = Items { out, count: 0 };
        items
            .copy(&mut json, shape)
            .map_err(|error| Error::input(format_args!("the file cannot be read as JSON: {error}")))
    })
}

struct Items<'a> {
    out: &'a mut dyn Write,
    count: u64,
}

impl Items<'_> {
    fn copy(
        &mut self,
        json: &mut serde_json::Deserializer<serde_json::de::IoRead<impl Read>>,
        shape: Shape,
    ) -> serde_json::Result<()> {
        while json.end().is_err() {
            match shape {
                Shape::Arrays => json.deserialize_seq(&mut *self)?,
                Shape::Pages => json.deserialize_map(&mut *self)?,
                Shape::Objects => {
                    let item: Box<RawValue> = de::Deserialize::deserialize(&mut *json)?;
                    self.write::<serde_json::Error>(&item)?;
                }
            }
        }
        Ok(())
    }

    fn write<E: de::Error>(&mut self, item: &RawValue) -> Result<(), E> {
        self.count += 1;
        if item.get().len() > LONGEST_ROW || !item.get().starts_with('{') {
            let message = format!("item {} is not an object of at most 1 MiB", self.count);
            return Err(E::custom(message));
        }
        // A line break cannot be within a string.
        writeln!(self.out, "{}", item.get().replace('\n', " ")).map_err(E::custom)
    }
}

impl<'de> DeserializeSeed<'de> for &mut Items<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, json: D) -> Result<(), D::Error> {
        json.deserialize_seq(self)
    }
}

impl<'de> Visitor<'de> for &mut Items<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list of rows")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        while let Some(item) = items.next_element::<Box<RawValue>>()? {
            self.write::<A::Error>(&item)?;
        }
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut page: A) -> Result<(), A::Error> {
        let mut lists = 0;
        while let Some(key) = page.next_key::<String>()? {
            if LISTS.contains(&key.as_str()) {
                lists += 1;
                page.next_value_seed(&mut *self)?;
            } else {
                let other = page.next_value::<Box<RawValue>>()?;
                let items = other.get().strip_prefix('[');
                lists += i32::from(items.is_some_and(|items| items.trim_start().starts_with('{')));
            }
        }
        match lists {
            1 => Ok(()),
            _ => Err(de::Error::custom("each page must have one list of rows")),
        }
    }
}
