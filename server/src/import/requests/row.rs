//! Reads the typed values of one row, and collects all that is wrong with it.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap},
    fmt::Display,
    sync::Arc,
};

use chrono::{DateTime, Utc};
use rust_decimal::Decimal;

use crate::import::{
    columns::{Role, Schema},
    formats::json_lines,
    record::{Cell, Fault, Place, Record, fold, quote},
    values::{
        number::{Mark, Number, Numbers},
        time::Dates,
    },
};

/// Bounds what is remembered of a JSON file whose every line has new keys.
const MOST_NAMES: usize = 1000;

/// What is known about the file as a whole.
pub struct Dialect {
    pub schema: Schema,
    pub numbers: Numbers,
    pub dates: Dates,
    /// Programs that write JSON or separate by commas rarely group digits with points.
    pub favours_point: bool,
    /// The columns that were left out because nothing says what they are.
    pub unknown: BTreeSet<String>,
    pub roles: HashMap<Arc<str>, Role>,
}

impl Dialect {
    fn role(&mut self, name: &Arc<str>) -> Role {
        if let Some(role) = self.roles.get(name) {
            return role.clone();
        }
        let role = self.schema.role(name);
        if self.roles.len() < MOST_NAMES {
            self.roles.insert(name.clone(), role.clone());
        }
        role
    }
}

pub struct Row<'a> {
    dialect: &'a mut Dialect,
    pub line: u64,
    fields: BTreeMap<&'static str, Cell>,
    /// The metadata or the properties. Empty values are left out.
    pub map: BTreeMap<String, Cell>,
    /// The keys left out of `map`, in case the server misses one.
    blanks: Vec<(String, Cell)>,
    faults: Vec<Fault>,
}

/// Where a row's values came from, to place what the server says about them.
pub struct Origin {
    pub line: u64,
    places: Vec<(String, Place)>,
}

impl Origin {
    /// A fault in the column of the field or key that `hint` names first.
    pub fn fault(&self, hint: &str, message: impl Display) -> Fault {
        let mut words = hint
            .split(|c: char| !c.is_alphanumeric() && c != '_')
            .map(fold);
        let place = words.find_map(|word| self.places.iter().find(|(name, _)| *name == word));
        Fault {
            place: place.map(|(_, place)| place.clone()),
            ..Fault::on_line(self.line, message)
        }
    }
}

impl<'a> Row<'a> {
    pub fn new(dialect: &'a mut Dialect, record: Record) -> Self {
        let mut row = Self {
            dialect,
            line: record.line,
            fields: BTreeMap::new(),
            map: BTreeMap::new(),
            blanks: Vec::new(),
            faults: Vec::new(),
        };
        for cell in record.cells {
            let role = row.dialect.role(&cell.place.name);
            row.assign(role, cell);
        }
        for field in row.dialect.schema.layout.required {
            if row.cell(field).is_none() {
                row.refuse_field(field, format_args!("{field} is missing"));
            }
        }
        row
    }

    fn assign(&mut self, role: Role, cell: Cell) {
        let earlier = match role {
            Role::Field(field) if cell.text.is_empty() => {
                self.fields.entry(field).or_insert(cell);
                return;
            }
            Role::Key(key) if cell.text.is_empty() => return self.blanks.push((key, cell)),
            _ if cell.text.is_empty() => return,
            Role::Ignored => return,
            Role::Unknown => {
                if self.dialect.unknown.len() < MOST_NAMES {
                    self.dialect.unknown.insert(quote(&cell.place.name));
                }
                return;
            }
            Role::Resembles(field) => {
                let name = &cell.place.name;
                let advice =
                    format!("is this {field}? Pass --column '{name}={field}' or --ignore '{name}'");
                return self.refuse(Some(&cell.place), advice);
            }
            Role::Map => return self.spread(&cell, |_, key| Role::Key(key.to_owned())),
            Role::Field(field @ "cost") if cell.text.starts_with('{') => {
                return self.spread(&cell, |schema, key| schema.role(&format!("{field}.{key}")));
            }
            Role::Field(field) => self.fields.insert(field, cell.clone()),
            Role::Key(key) => self.map.insert(key, cell.clone()),
        };
        if let Some(earlier) = earlier.filter(|old| !old.text.is_empty() && old.text != cell.text) {
            let message = format!(
                "{} already gives another value for this",
                quote(&earlier.place.name)
            );
            self.refuse(Some(&cell.place), message);
        }
    }

    /// Assigns each member of the JSON object in a cell.
    fn spread(&mut self, cell: &Cell, role: impl Fn(&Schema, &str) -> Role) {
        let members = json_lines::cells(&cell.text).unwrap_or_else(|why| {
            self.refuse_value(cell, format_args!("is not a JSON object: {why}"));
            Vec::new()
        });
        for mut member in members {
            let role = role(&self.dialect.schema, &member.place.name);
            member.place = Place {
                column: cell.place.column,
                name: format!("{}.{}", cell.place.name, member.place.name).into(),
            };
            self.assign(role, member);
        }
    }

    fn refuse(&mut self, place: Option<&Place>, message: impl Display) {
        let place = place.cloned();
        self.faults.push(Fault {
            place,
            ..Fault::on_line(self.line, message)
        });
    }

    pub fn refuse_field(&mut self, field: &str, message: impl Display) {
        let place = self.fields.get(field).map(|cell| cell.place.clone());
        self.refuse(place.as_ref(), message);
    }

    /// `how` continues a sentence that starts with the value.
    pub fn refuse_value(&mut self, cell: &Cell, how: impl Display) {
        self.refuse(
            Some(&cell.place),
            format_args!("{} {how}", quote(&cell.text)),
        );
    }

    /// The field's cell, unless it is empty.
    pub fn cell(&self, field: &str) -> Option<Cell> {
        self.fields
            .get(field)
            .filter(|cell| !cell.text.is_empty())
            .cloned()
    }

    /// The field's value by `parse`, which explains a refusal as [`Self::refuse_value`] does.
    pub fn parse<T>(
        &mut self,
        field: &str,
        parse: impl FnOnce(&mut Self, &Cell) -> Result<T, String>,
    ) -> Option<T> {
        let cell = self.cell(field)?;
        parse(self, &cell)
            .map_err(|how| self.refuse_value(&cell, how))
            .ok()
    }

    pub fn text(&mut self, field: &str) -> String {
        let text = self.parse(field, |_, cell| {
            match cell.literal && cell.text.starts_with(['{', '[']) {
                true => Err("is not text".to_owned()),
                false => Ok(cell.text.clone()),
            }
        });
        text.unwrap_or_default()
    }

    /// Like [`Self::text`], but refuses a long number that a spreadsheet has cut to `1.23457E+15`.
    pub fn id(&mut self, field: &str) -> String {
        let id = self.text(field);
        if id.contains("E+") && Mark::any_reading(&id).is_some() {
            let how = "is a number that a spreadsheet has shortened: format the column as text";
            self.refuse_field(field, format_args!("{} {how}", quote(&id)));
        }
        id
    }

    pub fn flag(&mut self, field: &str) -> bool {
        let flag = self.parse(field, |_, cell| match cell.text.to_lowercase().as_str() {
            "true" | "t" | "yes" | "y" | "1" => Ok(true),
            "false" | "f" | "no" | "n" | "0" => Ok(false),
            _ => Err("is neither true nor false".to_owned()),
        });
        flag.unwrap_or_default()
    }

    pub fn time(&mut self, field: &str) -> Option<DateTime<Utc>> {
        self.parse(field, |row, cell| {
            let time = row.dialect.dates.read(&cell.text, row.line);
            time.map_err(|doubt| doubt.explain("pass --date-order dmy or --date-order mdy"))
        })
    }

    /// `fine` tells whether three decimals are to be expected here.
    pub fn number(&mut self, cell: &Cell, fine: bool) -> Result<Number, String> {
        if cell.literal {
            return Number::parse(&cell.text, Mark::Point)
                .ok_or_else(|| "is not a number".to_owned());
        }
        let favour_point = fine && self.dialect.favours_point;
        let number = self
            .dialect
            .numbers
            .read(&cell.text, self.line, favour_point);
        number.map_err(|doubt| doubt.explain("pass --decimal-mark point or --decimal-mark comma"))
    }

    pub fn decimal(&mut self, cell: &Cell, fine: bool) -> Result<Decimal, String> {
        let number = self.number(cell, fine)?.to_string();
        Decimal::from_str_exact(&number).map_err(|_| "has too many digits".to_owned())
    }

    pub fn finish(self) -> Result<Origin, Vec<Fault>> {
        if !self.faults.is_empty() {
            return Err(self.faults);
        }
        let fields = self
            .fields
            .into_iter()
            .map(|(field, cell)| (fold(field), cell.place));
        let keys = self
            .map
            .into_iter()
            .chain(self.blanks)
            .map(|(key, cell)| (fold(&key), cell.place));
        Ok(Origin {
            line: self.line,
            places: fields.chain(keys).collect(),
        })
    }
}
