//! Reads one JSON object per line.

use std::{fmt, io};

use serde::{
    Deserialize, Deserializer,
    de::{MapAccess, Visitor},
};
use serde_json::value::RawValue;

use super::text::Lines;
use crate::import::record::{Cell, Fault, Place, Record, tidy};

pub fn read(lines: &mut Lines) -> io::Result<Option<Result<Record, Fault>>> {
    while let Some(text) = lines.read()? {
        if text.trim().is_empty() {
            continue;
        }
        let line = lines.number;
        let record = cells(text.trim_end()).map(|cells| Record { line, cells });
        return Ok(Some(record.map_err(|why| {
            Fault::on_line(
                line,
                format_args!("each line must be one JSON object: {why}"),
            )
        })));
    }
    Ok(None)
}

/// The members of an object. Numbers keep their digits, since they never pass through a float.
pub fn cells(object: &str) -> Result<Vec<Cell>, String> {
    let describe = |error: serde_json::Error| {
        error
            .to_string()
            .replace("at line 1 column", "at character")
    };
    let Members(members) = serde_json::from_str(object).map_err(describe)?;
    let cell = |(key, value): (String, &RawValue)| {
        let (text, literal) = match value.get() {
            "null" => (String::new(), false),
            json if json.starts_with('"') => (tidy(&serde_json::from_str::<String>(json)?), false),
            json => (json.to_owned(), true),
        };
        let place = Place {
            column: None,
            name: tidy(&key).into(),
        };
        Ok(Cell {
            place,
            text,
            literal,
        })
    };
    members
        .into_iter()
        .map(cell)
        .collect::<Result<_, _>>()
        .map_err(describe)
}

/// Unlike a map, this keeps both values of a repeated key, so that the repeat can be reported.
struct Members<'a>(Vec<(String, &'a RawValue)>);

impl<'de> Deserialize<'de> for Members<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Members(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Members<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_keep_every_digit() {
        let cells =
            cells(r#"{"a": 123456789012345.0000000001, "b": " e\u0301 ", "c": null}"#).unwrap();
        let texts: Vec<_> = cells.iter().map(|cell| cell.text.as_str()).collect();
        assert_eq!(texts, ["123456789012345.0000000001", "é", ""]);
    }
}
