//! Opens a file of any format, by its content, since a pipe has no extension and people rename files.

use std::{
    fs::File,
    io::{self, BufRead, BufReader, Read, Seek},
    path::Path,
};

use encoding_rs::Encoding;
use flate2::bufread::MultiGzDecoder;

use super::{
    json_document::{self, Shape},
    json_lines,
    table::Table,
    text::{LONGEST_ROW, Lines, Text},
    workbook,
};
use crate::import::{
    columns::schema::Schema,
    error::{Error, Result},
    record::{Fault, Record, quote},
};

const GZIP: &[u8] = b"\x1f\x8b";
const ZIP: &[u8] = b"PK\x03\x04";

/// What the user says about the format. What is left out is detected.
#[derive(Clone, Copy, Default)]
pub struct Hints<'a> {
    pub encoding: Option<&'static Encoding>,
    pub sheet: Option<&'a str>,
}

enum Form {
    /// With the line of its header.
    Table(Table, u64),
    Lines,
    /// Lines that were made from the items of a JSON document.
    Items,
    /// Lines that were made from the rows of a sheet, with its header.
    Sheet(Vec<String>),
}

pub struct Document {
    text: Text,
    form: Form,
    /// What the user should know, if something is a guess.
    pub notes: Vec<String>,
}

impl Document {
    /// `-` is standard input.
    pub fn open(path: &Path, hints: Hints, schema: &Schema) -> Result<Self> {
        let unreadable = |error| Error::input(format_args!("{}: {error}", path.display()));
        let mut file = unpacked(path).map_err(unreadable)?;
        if starts_with(&mut file, ZIP)? {
            let (text, sheet) = workbook::to_lines(file, hints.sheet, schema)?;
            let notes = vec![format!("reading the sheet {}", quote(&sheet.name))];
            let form = Form::Sheet(sheet.names);
            return Ok(Self { text, form, notes });
        }
        if hints.sheet.is_some() {
            return Err(Error::input("--sheet: the file is no workbook"));
        }
        let mut text = Text::decode(file, hints.encoding)?;
        let mut notes = Vec::from_iter(text.note.take());
        let (first_line, start) = first_line(&text)?;
        let shape = match start.as_str() {
            "[" | "[{" | "[]" => Some(Shape::Arrays),
            _ if !start.starts_with('{') => None,
            _ => json_document::shape_of_objects(&text, &first_line, |key| schema.is_field(key))?,
        };
        let (text, form) = match (shape, text.overlong_line) {
            (Some(shape), _) => (json_document::to_lines(&text, shape)?, Form::Items),
            (None, Some(line)) => {
                return Err(Error::input(format_args!(
                    "line {line} is longer than 1 MiB"
                )));
            }
            _ if start.starts_with('{') => (text, Form::Lines),
            _ => {
                let mut lines = text.lines()?;
                let form = Form::Table(Table::find(&mut lines, schema)?, lines.number);
                if lines.number > 1 {
                    notes.push(format!(
                        "line {} is the header, and what is above it is left out",
                        lines.number
                    ));
                }
                (text, form)
            }
        };
        Ok(Self { text, form, notes })
    }

    /// What the number of a record counts.
    pub fn unit(&self) -> &'static str {
        match self.form {
            Form::Table(..) | Form::Lines => "line",
            Form::Items => "item",
            Form::Sheet(_) => "row",
        }
    }

    pub fn length(&self) -> u64 {
        self.text.line_count
    }

    pub fn header(&self) -> Vec<&str> {
        match &self.form {
            Form::Table(table, _) => table.places.iter().map(|place| &*place.name).collect(),
            Form::Sheet(names) => names.iter().map(String::as_str).collect(),
            Form::Lines | Form::Items => Vec::new(),
        }
    }

    /// Programs that write JSON or separate by commas rarely group digits with points. What is text
    /// in a sheet was typed by someone.
    pub fn favours_point(&self) -> bool {
        match &self.form {
            Form::Table(table, _) => table.separator == ',',
            Form::Lines | Form::Items => true,
            Form::Sheet(_) => false,
        }
    }

    /// Starts a pass. There can be one at a time.
    pub fn records(&self) -> io::Result<Records<'_>> {
        let (form, mut lines) = (&self.form, self.text.lines()?);
        if let Form::Table(_, header) = form {
            while lines.number < *header {
                lines.read()?;
            }
        }
        Ok(Records { form, lines })
    }
}

pub struct Records<'a> {
    form: &'a Form,
    lines: Lines<'a>,
}

impl Records<'_> {
    pub fn position(&self) -> u64 {
        self.lines.number
    }

    pub fn read(&mut self) -> io::Result<Option<Result<Record, Fault>>> {
        if let Form::Table(table, _) = self.form {
            return table.read(&mut self.lines);
        }
        let mut record = json_lines::read(&mut self.lines)?;
        if let (Form::Sheet(_), Some(Ok(record))) = (self.form, &mut record) {
            for (cell, column) in record.cells.iter_mut().zip(1..) {
                cell.place.column = Some(column);
            }
        }
        Ok(record)
    }
}

/// The first line that is no blank or comment, or its start, and its first two characters.
fn first_line(text: &Text) -> Result<(String, String)> {
    let mut bytes = text.bytes()?;
    loop {
        let mut line = Vec::new();
        let mut piece = (&mut bytes).take(LONGEST_ROW as u64);
        if piece.read_until(b'\n', &mut line)? == 0 {
            return Err(Error::input("the file is empty"));
        }
        let line = String::from_utf8_lossy(&line).into_owned();
        let marks = line.chars().filter(|c| !c.is_whitespace());
        let start: String = marks.take(2).collect();
        if !["", "``", "//"].contains(&start.as_str()) {
            return Ok((line, start));
        }
    }
}

fn starts_with(file: &mut File, mark: &[u8]) -> io::Result<bool> {
    let mut start = Vec::new();
    (&*file).take(mark.len() as u64).read_to_end(&mut start)?;
    file.rewind()?;
    Ok(start == mark)
}

/// The file's bytes in a file that can be read again, and not compressed.
fn unpacked(path: &Path) -> io::Result<File> {
    let mut file = match path == Path::new("-") {
        true => spool(io::stdin())?,
        false => match File::open(path)? {
            file if file.metadata()?.is_file() => file,
            pipe => spool(pipe)?,
        },
    };
    if !starts_with(&mut file, GZIP)? {
        return Ok(file);
    }
    spool(MultiGzDecoder::new(BufReader::new(file)))
        .map_err(|error| io::Error::other(format!("it cannot be unpacked with gzip: {error}")))
}

fn spool(mut stream: impl Read) -> io::Result<File> {
    let mut file = tempfile::tempfile()?;
    io::copy(&mut stream, &mut file)?;
    file.rewind()?;
    Ok(file)
}
