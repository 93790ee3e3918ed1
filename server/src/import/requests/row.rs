//! Reads the typed values of one row, and collects all that is wrong with it.

use std::{collections::BTreeMap, fmt::Display};

use chrono::{DateTime, Utc};
use rust_decimal::Decimal;

use crate::import::{
    columns::{schema::Schema, sorting::Sorted},
    record::{Cell, Fault, Place, fold, quote},
    values::{
        number::{Mark, Number, Numbers},
        time::Dates,
    },
};

const SPREADSHEET_ERRORS: [&str; 5] = ["#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!"];

/// What is known about the file as a whole.
pub struct Dialect {
    pub schema: Schema,
    pub numbers: Numbers,
    pub dates: Dates,
    /// Whether digits are unlikely to be grouped with points.
    pub favours_point: bool,
    /// What its lines are called.
    pub unit: &'static str,
}

pub struct Row<'a> {
    dialect: &'a mut Dialect,
    cells: Sorted,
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
    pub fn new(dialect: &'a mut Dialect, cells: Sorted) -> Self {
        let mut row = Self { dialect, cells };
        for field in row.dialect.schema.layout.required {
            if row.cell(field).is_none() {
                row.refuse_field(field, format_args!("{field} is missing"));
            }
        }
        row
    }

    /// The metadata or the properties.
    pub fn map(&self) -> &BTreeMap<String, Cell> {
        &self.cells.map
    }

    pub fn by_currency(&self) -> &BTreeMap<String, Cell> {
        &self.cells.by_currency
    }

    pub fn refuse_validate_only(&mut self) {
        if self.flag("validate_only") {
            let advice = "pass --dry-run to try a file without writing";
            self.refuse_field("validate_only", advice);
        }
    }

    pub fn refuse_field(&mut self, field: &str, message: impl Display) {
        let place = self.cells.fields.get(field).map(|cell| cell.place.clone());
        self.cells.refuse(place.as_ref(), message);
    }

    /// `how` continues a sentence that starts with the value.
    pub fn refuse_value(&mut self, cell: &Cell, how: impl Display) {
        self.cells.refuse(
            Some(&cell.place),
            format_args!("{} {how}", quote(&cell.text)),
        );
    }

    /// The field's cell, unless it is empty.
    pub fn cell(&self, field: &str) -> Option<Cell> {
        self.cells
            .fields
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
        if SPREADSHEET_ERRORS.contains(&id.as_str()) {
            self.refuse_field(
                field,
                format_args!("{id} is a spreadsheet's error, and no id"),
            );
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
            let time = row.dialect.dates.read(&cell.text, row.cells.line);
            time.map_err(|doubt| {
                doubt.explain(
                    "pass --date-order dmy or --date-order mdy, or ymd if the year comes first",
                    row.dialect.unit,
                )
            })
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
            .read(&cell.text, self.cells.line, favour_point);
        number.map_err(|doubt| {
            doubt.explain(
                "pass --decimal-mark point or --decimal-mark comma",
                self.dialect.unit,
            )
        })
    }

    pub fn whole_number(&mut self, field: &str) -> Option<i32> {
        self.parse(field, |row, cell| {
            let number = row.number(cell, false)?.to_string().parse();
            number.map_err(|_| "is not a whole number".to_owned())
        })
    }

    pub fn decimal(&mut self, cell: &Cell, fine: bool) -> Result<Decimal, String> {
        let number = self.number(cell, fine)?.to_string();
        Decimal::from_str_exact(&number).map_err(|_| "has too many digits".to_owned())
    }

    pub fn finish(self) -> Result<Origin, Vec<Fault>> {
        if !self.cells.faults.is_empty() {
            return Err(self.cells.faults);
        }
        let fields = self
            .cells
            .fields
            .into_iter()
            .map(|(field, cell)| (fold(field), cell.place));
        let keys = self
            .cells
            .map
            .into_iter()
            .chain(self.cells.blanks)
            .map(|(key, cell)| (fold(&key), cell.place));
        let amounts = self.cells.by_currency.into_iter();
        let amounts = amounts.map(|(key, cell)| (fold(&key), cell.place));
        Ok(Origin {
            line: self.cells.line,
            places: fields.chain(keys).chain(amounts).collect(),
        })
    }
}
