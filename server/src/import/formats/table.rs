//! Reads CSV and its relatives.
//!
//! The `csv` crate is not used here because it accepts a quote that is never closed, and would take
//! all the rows after it for one description.

use std::{io, mem};

use super::{
    header::{self, Search},
    text::{LONGEST_ROW, Lines},
};
use crate::import::{
    columns::schema::Schema,
    error::Result,
    record::{Cell, Fault, Place, Record, quote, tidy},
};

const SEPARATORS: [char; 4] = [',', ';', '\t', '|'];

pub struct Table {
    pub separator: char,
    pub places: Vec<Place>,
}

impl Table {
    /// Reads up to the header.
    pub fn find(lines: &mut Lines, schema: &Schema) -> Result<Self> {
        let mut search = Search::new(schema, "line");
        while let Some(line) = lines.read()?.filter(|_| lines.number <= header::LOWEST) {
            for separator in SEPARATORS {
                let mut splitter = Splitter::new(separator);
                if splitter.feed(&line).is_err() {
                    continue;
                }
                let names = splitter.finish();
                if search.is_header(lines.number, &names) {
                    let place = |(name, column): (String, _)| Place {
                        column: Some(column),
                        name: name.into(),
                    };
                    let places = names.into_iter().zip(1..).map(place).collect();
                    return Ok(Self { separator, places });
                }
            }
        }
        Err(search.failure())
    }

    pub fn read(&self, lines: &mut Lines) -> io::Result<Option<Result<Record, Fault>>> {
        while let Some(mut text) = lines.read()? {
            let line = lines.number;
            let mut splitter = Splitter::new(self.separator);
            let mut length = 0;
            loop {
                if let Err(why) = splitter.feed(&text) {
                    return Ok(Some(Err(self.fault(line, splitter.cells.len(), why))));
                }
                if splitter.state != State::Quoted {
                    break;
                }
                length += text.len();
                let Some(more) = lines.read()?.filter(|_| length <= LONGEST_ROW) else {
                    let why = "a quote opens here and is never closed";
                    return Ok(Some(Err(self.fault(line, splitter.cells.len(), why))));
                };
                text = more;
            }
            let texts = splitter.finish();
            if texts.iter().any(|text| !text.is_empty()) {
                return Ok(Some(self.record(line, texts, text.ends_with('\n'))));
            }
        }
        Ok(None)
    }

    fn record(&self, line: u64, texts: Vec<String>, ended: bool) -> Result<Record, Fault> {
        let (count, expected) = (texts.len(), self.places.len());
        // Even an empty spare cell is refused: an unquoted `1,000` shifts the row like that.
        if count > expected {
            let separator = quote(&self.separator.to_string());
            let why = format!(
                "the row has {count} cells and the header {expected}; put quotes around a value that contains {separator}"
            );
            return Err(self.fault(line, expected, &why));
        }
        if !ended
            && self.places[count..]
                .iter()
                .any(|place| !place.name.is_empty())
        {
            return Err(self.fault(line, count, "the file ends in the middle of this row"));
        }
        let cell = |(place, text): (&Place, _)| Cell {
            place: place.clone(),
            text,
            literal: false,
        };
        let padded = texts.into_iter().chain(std::iter::repeat(String::new()));
        let cells = self.places.iter().zip(padded).map(cell).collect();
        Ok(Record { line, cells })
    }

    fn fault(&self, line: u64, index: usize, message: &str) -> Fault {
        let beyond = || Place {
            column: Some(index + 1),
            name: "".into(),
        };
        let place = Some(self.places.get(index).cloned().unwrap_or_else(beyond));
        Fault {
            place,
            ..Fault::on_line(line, message)
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Start,
    Bare,
    Quoted,
    /// Just after a quote in a quoted cell, which ends the cell unless another follows.
    Quote,
    Closed,
}

struct Splitter {
    separator: char,
    state: State,
    cell: String,
    cells: Vec<String>,
}

impl Splitter {
    fn new(separator: char) -> Self {
        Self {
            separator,
            state: State::Start,
            cell: String::new(),
            cells: Vec::new(),
        }
    }

    fn feed(&mut self, line: &str) -> Result<(), &'static str> {
        for c in line.chars() {
            self.state = match (self.state, c) {
                (State::Quoted, '"') => State::Quote,
                (State::Quoted, _) | (State::Quote, '"') => {
                    self.cell.push(c);
                    State::Quoted
                }
                _ if c == self.separator => {
                    self.cells.push(tidy(&mem::take(&mut self.cell)));
                    State::Start
                }
                (State::Start, '"') => State::Quoted,
                (State::Start, _) if c.is_whitespace() => State::Start,
                (State::Start | State::Bare, _) => {
                    self.cell.push(c);
                    State::Bare
                }
                _ if c.is_whitespace() => State::Closed,
                _ => return Err("text follows a closing quote; write a quote within quotes twice"),
            };
        }
        Ok(())
    }

    fn finish(mut self) -> Vec<String> {
        self.cells.push(tidy(&self.cell));
        self.cells
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::import::{
        formats::text,
        requests::{events::Events, kind::Kind},
    };

    /// Each row as `LINE: CELL|CELL`, or its fault.
    fn rows(file: &str) -> Vec<String> {
        let text = text::tests::open(file.as_bytes(), None).unwrap();
        let mut lines = text.lines().unwrap();
        let schema = Schema::new(&Events::LAYOUT, Default::default()).unwrap();
        let table = Table::find(&mut lines, &schema).unwrap();
        let show = |record: Record| {
            let texts: Vec<_> = record.cells.into_iter().map(|cell| cell.text).collect();
            format!("{}: {}", record.line, texts.join("|"))
        };
        std::iter::from_fn(|| table.read(&mut lines).unwrap())
            .map(|row| row.map_or_else(|fault| format!("line {fault}"), show))
            .collect()
    }

    #[test]
    fn titles_blanks_and_quotes_keep_the_line_numbers() {
        let file =
            "\"Usage, March\n\nCustomer ID ; Name\n;\na; \"x;\n\"\"y\"\"\" \n  \nb;5\" disk\nc\n";
        assert_eq!(rows(file), ["5: a|x;\n\"y\"", "8: b|5\" disk", "9: c|"]);
    }

    #[test]
    fn a_broken_row_never_passes_for_a_good_one() {
        for (body, fault) in [
            ("a,\"x\nb,y\n", "line 2, column 2 (name): a quote opens"),
            ("a,\"x\nb,\"y\"\n", "line 2, column 2 (name): text follows"),
            ("a,1,000,\n", "line 2, column 4: the row has 4 cells"),
            ("a,cal", "line 2, column 3 (note): the file ends"),
        ] {
            let rows = rows(&format!("customer_id,name,note\n{body}"));
            assert!(rows.len() == 1 && rows[0].starts_with(fault), "{rows:?}");
        }
    }
}
