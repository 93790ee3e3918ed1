//! Turns one sheet of an `.xlsx` workbook into JSON Lines, each row on the line of its number.
//! Unlike CSV, that keeps numbers apart from text, so that their spelling needs no guess.

use std::{
    fmt::Display,
    fs::File,
    io::{BufReader, Write},
    ops::ControlFlow,
};

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx};
use serde_json::Value;

use super::{
    header::{self, Search},
    text::Text,
};
use crate::import::{
    columns::schema::Schema,
    error::{Error, Result},
    record::{quote, tidy},
    values::number::{Mark, Number},
};

/// As many as a spreadsheet has.
const MOST_COLUMNS: usize = 16_384;
const MOST_ROWS: u64 = 1 << 20;

type Workbook = Xlsx<BufReader<File>>;

pub struct Sheet {
    pub name: String,
    header_row: u64,
    pub names: Vec<String>,
}

fn unreadable(cause: impl Display) -> Error {
    Error::input(format_args!(
        "the file is an archive, but no .xlsx workbook that can be read ({cause}): save it as CSV in UTF-8"
    ))
}

/// Each line has every column in order, so that a member's place is its column.
pub fn to_lines(file: File, chosen: Option<&str>, schema: &Schema) -> Result<(Text, Sheet)> {
    let mut workbook = Xlsx::new(BufReader::new(file)).map_err(unreadable)?;
    let sheet = find_sheet(&mut workbook, chosen, schema)?;
    let merged = workbook
        .merge_cells_by_sheet_name(&sheet.name)
        .map_err(unreadable)?;
    let mut merged = merged
        .iter()
        .map(|cells| [cells.start.0, cells.end.0].map(|row| u64::from(row) + 1));
    if let Some([first, last]) =
        merged.find(|&[first, last]| sheet.header_row < first && first < last)
    {
        return Err(Error::input(format_args!(
            "a cell is merged over rows {first} to {last}, and only the first has its value: unmerge it, and fill in each row"
        )));
    }
    let text = Text::compose(|out| {
        let mut line = 1;
        each_row(&mut workbook, &sheet.name, |row, cells| {
            if row > sheet.header_row {
                out.write_all("\n".repeat((row - line) as usize).as_bytes())?;
                write_row(out, &sheet.names, cells)?;
                line = row;
            }
            Ok(ControlFlow::Continue(()))
        })
    })?;
    Ok((text, sheet))
}

fn write_row(out: &mut dyn Write, names: &[String], cells: &[String]) -> Result {
    let member = |index: usize| {
        let name = names.get(index).map_or("", String::as_str);
        let json = cells.get(index).map_or("null", String::as_str);
        format!("{}:{json}", Value::from(name))
    };
    let members: Vec<_> = (0..names.len().max(cells.len())).map(member).collect();
    Ok(write!(out, "{{{}}}", members.join(","))?)
}

/// The chosen sheet, or else the only visible one that has a header.
fn find_sheet(workbook: &mut Workbook, chosen: Option<&str>, schema: &Schema) -> Result<Sheet> {
    let all = workbook.sheets_metadata().iter();
    let all: Vec<_> = all.filter(|s| s.typ == SheetType::WorkSheet).collect();
    let candidates = all.iter().filter(|sheet| match chosen {
        Some(chosen) => sheet.name.to_lowercase() == chosen.to_lowercase(),
        None => sheet.visible == SheetVisible::Visible,
    });
    let candidates: Vec<_> = candidates.map(|sheet| sheet.name.clone()).collect();
    if candidates.is_empty() {
        let all: Vec<_> = all.iter().map(|sheet| quote(&sheet.name)).collect();
        let all = all.join(", ");
        return Err(Error::input(format_args!("--sheet must be one of {all}")));
    }
    let (mut search, mut sheets) = (Search::new(schema, "row"), Vec::new());
    for name in candidates {
        each_row(workbook, &name, |header_row, cells| {
            let text =
                |json: &String| tidy(&serde_json::from_str::<String>(json).unwrap_or_default());
            let names: Vec<_> = cells.iter().map(text).collect();
            if header_row > header::LOWEST {
                return Ok(ControlFlow::Break(()));
            }
            if !search.is_header(header_row, &names) {
                return Ok(ControlFlow::Continue(()));
            }
            sheets.push(Sheet {
                name: name.clone(),
                header_row,
                names,
            });
            Ok(ControlFlow::Break(()))
        })?;
    }
    if let [one, other, ..] = sheets.as_slice() {
        let (one, other) = (quote(&one.name), quote(&other.name));
        return Err(Error::input(format_args!(
            "the sheets {one} and {other} both have such rows: choose one with --sheet"
        )));
    }
    sheets.pop().ok_or_else(|| search.failure())
}

/// Visits each row that has a value, with its number and its cells as JSON.
fn each_row(
    workbook: &mut Workbook,
    sheet: &str,
    mut visit: impl FnMut(u64, &[String]) -> Result<ControlFlow<()>>,
) -> Result {
    let mut reader = workbook.worksheet_cells_reader(sheet).map_err(unreadable)?;
    let (mut row, mut cells) = (0, Vec::new());
    while let Some(cell) = reader.next_cell_with_formula().map_err(unreadable)? {
        // A program that writes a formula may leave its value for a spreadsheet to work out.
        let is_unsolved = cell.value == DataRef::Empty && cell.formula.is_some();
        let unsolved = is_unsolved.then(|| Value::from("#VALUE!").to_string());
        let Some(json) = json(&cell.value).or(unsolved) else {
            continue;
        };
        let (down, across) = (u64::from(cell.pos.0) + 1, cell.pos.1 as usize);
        if down != row && !cells.is_empty() && visit(row, &std::mem::take(&mut cells))?.is_break() {
            return Ok(());
        }
        if !(row..=MOST_ROWS).contains(&down) || !(cells.len()..MOST_COLUMNS).contains(&across) {
            return Err(unreadable(format_args!(
                "a cell of row {down} is out of place"
            )));
        }
        row = down;
        cells.resize(across, "null".to_owned());
        cells.push(json);
    }
    if cells.is_empty() {
        return Ok(());
    }
    visit(row, &cells).map(drop)
}

fn json(value: &DataRef) -> Option<String> {
    let text = |text: &str| (!tidy(text).is_empty()).then(|| Value::from(text).to_string());
    match value {
        DataRef::Empty => None,
        DataRef::Int(value) => Some(value.to_string()),
        DataRef::Bool(value) => Some(value.to_string()),
        DataRef::Float(value) => number(*value).or_else(|| text(&value.to_string())),
        DataRef::DateTime(value) => text(&time(value)),
        DataRef::SharedString(value) => text(value),
        DataRef::String(value) | DataRef::DateTimeIso(value) | DataRef::DurationIso(value) => {
            text(value)
        }
        DataRef::Error(error) => text(&error.to_string()),
    }
}

/// To the 15 digits that a spreadsheet shows. A longer whole number has lost its end, and is written
/// as spreadsheets then write it, which no id may be.
fn number(value: f64) -> Option<String> {
    let shown = format!("{value:.14E}");
    let plain = Number::parse(&shown, Mark::Point)?;
    Some(match value.abs() < 1e15 {
        true => plain.to_string(),
        false => shown.replace('E', "E+"),
    })
}

fn time(value: &ExcelDateTime) -> String {
    // Days from 1900 to the year 10000. A time of day or a duration has no date to give.
    if !value.is_datetime() || !(1.0..2_958_466.0).contains(&value.as_f64()) {
        return format!("{} days", value.as_f64());
    }
    let (year, month, day, hour, minute, second, milli) = value.to_ymd_hms_milli();
    let date = format!("{year:04}-{month:02}-{day:02}");
    match (hour, minute, second, milli) {
        (0, 0, 0, 0) => date,
        (.., 0) => format!("{date} {hour:02}:{minute:02}:{second:02}"),
        _ => format!("{date} {hour:02}:{minute:02}:{second:02}.{milli:03}"),
    }
}
