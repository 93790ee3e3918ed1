//! Reads a catalogue from TOML.

use std::{collections::HashMap, fmt::Display, ops::Range};

use creditd_client::{Catalog, Decimal, proto};
use prost_reflect::{
    DynamicMessage, EnumDescriptor, FieldDescriptor, Kind, MapKey, MessageDescriptor, Value,
};
use toml_edit::{Document, Item, TableLike};

use super::schema;
use crate::{
    cli::remote::failure::{Failure, Result},
    contract,
    import::{Mark, Number},
};

/// What a file says, and where.
pub struct File {
    pub catalog: Catalog,
    places: Places,
}

/// The line of each value, by its path as the server spells it: `meters[0].price.credits`.
struct Places(HashMap<String, usize>);

impl Places {
    /// Starts the message with the line of the value, or else of the nearest one that holds it.
    fn fault(&self, mut path: &str, message: impl Display) -> Failure {
        loop {
            match (self.0.get(path), path.rfind(['.', '['])) {
                (Some(line), _) => {
                    return Failure::bad_input(format_args!("line {line}: {message}"));
                }
                (None, Some(end)) => path = &path[..end],
                (None, None) => return Failure::bad_input(message),
            }
        }
    }
}

impl File {
    pub fn parse(text: &str) -> Result<Self> {
        let text = text.trim_start_matches('\u{feff}');
        let mut reader = Reader {
            text,
            line_ends: text.match_indices('\n').map(|(end, _)| end).collect(),
            places: Places(HashMap::new()),
        };
        let document = Document::parse(text).map_err(|error| {
            reader.note("", error.span());
            let why = error.message().trim_end();
            reader
                .places
                .fault("", format_args!("this is not TOML: {why}"))
        })?;
        let message = reader.message(schema::catalog(), document.as_table(), "")?;
        let raw: proto::Catalog = message.transcode_to().map_err(Failure::bad_input)?;
        Ok(Self {
            catalog: raw.try_into().map_err(Failure::bad_input)?,
            places: reader.places,
        })
    }

    /// Places what the server says about a field of `ApplyCatalogRequest`.
    pub fn refusal(&self, field: &str, message: &str) -> Failure {
        let within = |text| str::strip_prefix(text, "catalog.").unwrap_or(text);
        self.places.fault(within(field), within(message))
    }
}

struct Reader<'a> {
    text: &'a str,
    line_ends: Vec<usize>,
    places: Places,
}

impl Reader<'_> {
    fn note(&mut self, path: &str, span: Option<Range<usize>>) {
        if let Some(Range { start, .. }) = span {
            let line = self.line_ends.partition_point(|&end| end < start) + 1;
            self.places.0.insert(path.to_owned(), line);
        }
    }

    fn fault(&self, path: &str, problem: impl Display) -> Failure {
        self.places.fault(path, format_args!("{path} {problem}"))
    }

    fn message(
        &mut self,
        descriptor: MessageDescriptor,
        table: &dyn TableLike,
        path: &str,
    ) -> Result<DynamicMessage> {
        let mut message = DynamicMessage::new(descriptor.clone());
        let path_of = |name: &str| match path {
            "" => name.to_owned(),
            _ => format!("{path}.{name}"),
        };
        for (name, item) in table.iter() {
            let path = path_of(name);
            self.note(&path, table.key(name).and_then(|key| key.span()));
            let is_named =
                |field: &FieldDescriptor| [field.name(), field.json_name()].contains(&name);
            let Some(field) = schema::fields(&descriptor).find(is_named) else {
                return Err(self.fault(
                    &path,
                    contract::no_such_field(name, schema::fields(&descriptor)),
                ));
            };
            if field.name() != name && table.contains_key(field.name()) {
                return Err(self.fault(&path, format_args!("repeats {}", field.name())));
            }
            let value = self.field(&field, item, &path)?;
            message
                .try_set_field(&field, value)
                .map_err(|error| self.fault(&path, error))?;
        }
        // The client would send such an amount as 0, and a forgotten rate would be free.
        let is_needed = |field: &FieldDescriptor| {
            contract::Mark::Decimal.is_on(field) && !field.supports_presence() && !field.is_list()
        };
        match descriptor
            .fields()
            .filter(is_needed)
            .find(|field| !message.has_field(field))
        {
            Some(field) => Err(self.fault(&path_of(field.name()), "is required")),
            None => Ok(message),
        }
    }

    fn field(&mut self, field: &FieldDescriptor, item: &Item, path: &str) -> Result<Value> {
        match field.kind() {
            Kind::Message(entry) if field.is_map() => {
                self.map(&entry.map_entry_value_field(), item, path)
            }
            _ if field.is_list() => self.list(field, item, path),
            _ => self.one(field, item, path),
        }
    }

    fn table<'i>(&self, item: &'i Item, path: &str) -> Result<&'i dyn TableLike> {
        let table = item.as_table_like();
        table.ok_or_else(|| self.fault(path, "must be a table, such as { name = value }"))
    }

    fn map(&mut self, field: &FieldDescriptor, item: &Item, path: &str) -> Result<Value> {
        let (table, mut map) = (self.table(item, path)?, HashMap::new());
        for (key, item) in table.iter() {
            let path = format!("{path}[{key:?}]");
            self.note(&path, table.key(key).and_then(|key| key.span()));
            map.insert(
                MapKey::String(key.to_owned()),
                self.one(field, item, &path)?,
            );
        }
        Ok(Value::Map(map))
    }

    fn list(&mut self, field: &FieldDescriptor, item: &Item, path: &str) -> Result<Value> {
        let Some(length) = (item.as_array().map(|array| array.len()))
            .or(item.as_array_of_tables().map(|tables| tables.len()))
        else {
            let how = match item.is_table() {
                true => "give its heading double brackets",
                false => "put it in square brackets",
            };
            return Err(self.fault(path, format_args!("is a list: {how}")));
        };
        let mut list = Vec::new();
        for (index, item) in (0..length).filter_map(|index| Some((index, item.get(index)?))) {
            let path = format!("{path}[{index}]");
            self.note(&path, item.span());
            list.push(self.one(field, item, &path)?);
        }
        Ok(Value::List(list))
    }

    fn one(&mut self, field: &FieldDescriptor, item: &Item, path: &str) -> Result<Value> {
        let value = match field.kind() {
            Kind::Message(message) if message.full_name() == contract::DURATION => {
                duration(message, item)
            }
            Kind::Message(message) => {
                let table = self.table(item, path)?;
                return self.message(message, table, path).map(Value::Message);
            }
            Kind::Enum(choices) => choice(&choices, item),
            Kind::Bool => item
                .as_bool()
                .map(Value::Bool)
                .ok_or_else(|| "true or false".into()),
            Kind::Int32 => {
                let number = item.as_integer().and_then(|number| number.try_into().ok());
                number
                    .map(Value::I32)
                    .ok_or_else(|| "a whole number of at most 9 digits".into())
            }
            _ if contract::Mark::Decimal.is_on(field) => {
                let number = self.spelling(item).and_then(|text| decimal(&text));
                number.ok_or_else(|| "a number of at most 28 digits, such as 1250.50".into())
            }
            _ => self
                .spelling(item)
                .map(Value::String)
                .ok_or_else(|| "text in quotes".into()),
        };
        value.map_err(|what| self.fault(path, format_args!("must be {what}")))
    }

    /// A fraction keeps its digits, since it never passes through a float.
    fn spelling(&self, item: &Item) -> Option<String> {
        use toml_edit::Value::{Boolean, Float, Integer, String};
        match item.as_value()? {
            String(text) => Some(text.value().clone()),
            Integer(number) => Some(number.value().to_string()),
            Boolean(flag) => Some(flag.value().to_string()),
            Float(_) => Some(self.text.get(item.span()?)?.replace('_', "")),
            _ => None,
        }
    }
}

/// Digits are not grouped, since `1,000` has two meanings.
fn decimal(text: &str) -> Option<Value> {
    let is_plain = text
        .chars()
        .all(|c| c.is_ascii_digit() || ".eE+-".contains(c));
    let number = Number::parse(text, Mark::Point)
        .filter(|_| is_plain)?
        .to_string();
    Decimal::from_str_exact(&number)
        .is_ok()
        .then_some(Value::String(number))
}

fn choice(choices: &EnumDescriptor, item: &Item) -> Result<Value, String> {
    let name = item.as_str().unwrap_or_default();
    let mut values = choices.values();
    let found = values.find(|value| {
        name.eq_ignore_ascii_case(value.name())
            || name.eq_ignore_ascii_case(&schema::short_name(value))
    });
    found
        .map(|value| Value::EnumNumber(value.number()))
        .ok_or_else(|| {
            let names = choices
                .values()
                .skip(1)
                .map(|value| format!("{:?}", schema::short_name(&value)));
            format!("one of {}", Vec::from_iter(names).join(", "))
        })
}

fn duration(descriptor: MessageDescriptor, item: &Item) -> Result<Value, String> {
    let read = || {
        let length = humantime::parse_duration(item.as_str()?).ok()?;
        let mut message = DynamicMessage::new(descriptor);
        message
            .transcode_from(&prost_types::Duration::try_from(length).ok()?)
            .ok()?;
        Some(Value::Message(message))
    };
    read().ok_or_else(|| r#"a length of time, such as "90m" or "3600s""#.into())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn fault(text: &str) -> String {
        File::parse(text).err().unwrap().message
    }

    #[test]
    fn a_number_keeps_every_digit() {
        for (written, exact) in [
            (
                "123456789012345.000000000001",
                "123456789012345.000000000001",
            ),
            ("'0.10'", "0.1"),
            ("1_000_000", "1000000"),
            ("2.5e-6", "0.0000025"),
        ] {
            let file = File::parse(&format!("[[meters]]\nprice.credits = {written}")).unwrap();
            let credits = file.catalog.meters[0].price.as_ref().unwrap().credits;
            assert_eq!(credits.unwrap().to_string(), exact);
        }
    }

    #[test]
    fn a_fault_has_its_line_and_field() {
        for (body, message) in [
            ("key = tokens", "line 3: this is not TOML"),
            (
                "event_nme = 'x'",
                "line 3: meters[0].event_nme is no field: is it event_name?",
            ),
            (
                "create_time = 'x'",
                "line 3: meters[0].create_time is no field: there are key,",
            ),
            (
                "eventName = 'x'\nevent_name = 'y'",
                "line 3: meters[0].eventName repeats event_name",
            ),
            (
                "aggregation = 'mean'",
                r#"line 3: meters[0].aggregation must be one of "count", "sum","#,
            ),
            (
                "standing = 'yes'",
                "line 3: meters[0].standing must be true or false",
            ),
            (
                "dimensions = 'model'",
                "line 3: meters[0].dimensions is a list",
            ),
            ("price = 5", "line 3: meters[0].price must be a table"),
            (
                "price.credits = '1,000'",
                "line 3: meters[0].price.credits must be a number",
            ),
            (
                "price.credits = ''",
                "line 3: meters[0].price.credits must be a number",
            ),
            (
                "price.credits = inf",
                "line 3: meters[0].price.credits must be a number",
            ),
            (
                "price.tiers = [\n{ up_to = 5 }]",
                "line 4: meters[0].price.tiers[0].credits is required",
            ),
            (
                "[plans]",
                "line 3: plans is a list: give its heading double brackets",
            ),
            (
                "[[currencies]]\nprecision = 2.5",
                "line 4: currencies[0].precision must be a whole",
            ),
            (
                "[[currencies]]\npolicy.late_usage.grace = 60",
                "line 4: currencies[0].policy.late_usage.grace must be a length",
            ),
        ] {
            let fault = fault(&format!("# Prices\n[[meters]]\n{body}"));
            assert!(fault.starts_with(message), "{body}: {fault}");
        }
    }

    #[test]
    fn deep_nesting_is_refused() {
        let filter = format!("{}{{}}{}", "{ any_of = [".repeat(5000), "] }".repeat(5000));
        assert!(fault(&format!("[[meters]]\nfilters = [{filter}]")).contains("not TOML"));
    }

    proptest! {
        #[test]
        fn a_value_is_read_or_its_line_is_named(
            field in "(key|precision|policy|policy\\.(burn_order|late_usage\\.grace|low_balance\\.amounts))",
            value in "(\"[0-9]{1,22}[sdy]\"|[-0-9e._'\"{}=,é\\[\\] ]{0,12})",
        ) {
            if let Err(failure) = File::parse(&format!("[[currencies]]\n{field} = {value}")) {
                prop_assert!(failure.message.starts_with("line 2: "), "{}", failure.message);
            }
        }
    }
}
