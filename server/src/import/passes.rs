//! Reads a file three times: to learn its spelling, to check it, and to write it.

use std::{
    collections::{BTreeSet, HashMap, HashSet},
    io,
    marker::PhantomData,
    path::Path,
};

use chrono_tz::Tz;
use creditd_client::Client;
use encoding_rs::Encoding;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::{
    columns::Schema,
    error::{Error, Result},
    formats::{
        json_lines,
        table::Table,
        text::{Lines, Text},
    },
    record::{Fault, Record},
    requests::{
        identity::{Identities, Identity},
        kind::{Kind, Mode, Ready},
        row::{Dialect, Row},
    },
    tally::{Outcome, Tally},
    values::{
        number::{Mark, Numbers},
        time::{Dates, Order},
    },
};

/// The records of one pass.
struct Records<'a> {
    lines: Lines<'a>,
    /// `None` for JSON Lines.
    table: Option<Table>,
    progress: ProgressBar,
}

impl<'a> Records<'a> {
    fn open(text: &'a Text, schema: &Schema, activity: &'static str) -> Result<Self> {
        let json = is_json(text.lines()?)?;
        let mut lines = text.lines()?;
        let table = if json {
            None
        } else {
            Some(Table::find(&mut lines, schema)?)
        };
        let style =
            ProgressStyle::with_template("{msg:8} {wide_bar} line {pos} of {len}, {eta} left");
        let progress = ProgressBar::new(text.line_count)
            .with_style(style.map_err(io::Error::other)?)
            .with_message(activity)
            .with_finish(ProgressFinish::AndClear);
        Ok(Self {
            lines,
            table,
            progress,
        })
    }

    fn read(&mut self) -> io::Result<Option<Result<Record, Fault>>> {
        self.progress.set_position(self.lines.number);
        match &self.table {
            Some(table) => table.read(&mut self.lines),
            None => json_lines::read(&mut self.lines),
        }
    }
}

/// Goes by the content, since a pipe has no extension and people rename files.
fn is_json(mut lines: Lines) -> Result<bool> {
    while let Some(line) = lines.read()? {
        let start: String = line
            .chars()
            .filter(|c| !c.is_whitespace())
            .take(2)
            .collect();
        match start.as_str() {
            "" | "``" | "//" => {}
            "[" | "[{" | "[]" => {
                return Err(Error::input(format_args!(
                    "line {}: the file is one JSON array; write one object per line, as `jq -c '.[]'` does",
                    lines.number
                )));
            }
            _ => return Ok(start.starts_with('{')),
        }
    }
    Err(Error::input("the file is empty"))
}

/// What the user says about a file. What is left out is detected.
pub struct Options<'a> {
    /// `-` for standard input.
    pub file: &'a Path,
    /// Makes the rows new even if an earlier import had the same ones.
    pub batch: Option<&'a str>,
    /// Columns, each with the field to read it as.
    pub renamed: &'a [(String, String)],
    pub ignored: &'a [String],
    pub encoding: Option<&'static Encoding>,
    pub decimal_mark: Option<Mark>,
    pub date_order: Option<Order>,
    pub time_zone: Tz,
    /// Tells the user of a guess, or of something left out.
    pub note: fn(&str),
}

/// A file that is decoded and has its header, which takes no server to find out.
pub struct Source<'a, K> {
    options: Options<'a>,
    text: Text,
    dialect: Dialect,
    kind: PhantomData<K>,
}

impl<'a, K: Kind> Source<'a, K> {
    pub fn open(options: Options<'a>) -> Result<Self> {
        let schema = Schema::new(&K::LAYOUT, options.renamed, options.ignored)?;
        let text = Text::open(options.file, options.encoding)?;
        if let Some(note) = &text.note {
            (options.note)(note);
        }
        let table = Records::open(&text, &schema, "reading")?.table;
        let dialect = Dialect {
            schema,
            numbers: Numbers::new(options.decimal_mark),
            dates: Dates::new(options.date_order, options.time_zone),
            favours_point: table.is_none_or(|table| table.separator == ','),
            unknown: BTreeSet::new(),
            roles: HashMap::new(),
        };
        Ok(Self {
            options,
            text,
            dialect,
            kind: PhantomData,
        })
    }

    /// Lets a value far down the file settle how one near the top is read.
    pub async fn learn(self, client: Client) -> Result<Import<'a, K>> {
        let Self {
            options,
            text,
            mut dialect,
            ..
        } = self;
        let kind = K::prepare(client).await?;
        let mut records = Records::open(&text, &dialect.schema, "reading")?;
        while let Some(record) = records.read()? {
            if let Ok(record) = record {
                kind.read(&mut Row::new(&mut dialect, record));
            }
        }
        drop(records);
        for name in &dialect.unknown {
            (options.note)(&format!("the column {name} is no field, and is left out"));
        }
        let rows = Rows {
            batch: options.batch,
            kind,
            dialect,
            present: HashSet::new(),
        };
        Ok(Import { text, rows })
    }
}

/// A file whose spelling is known, ready to be checked and then written.
pub struct Import<'a, K> {
    text: Text,
    rows: Rows<'a, K>,
}

impl<K: Kind> Import<'_, K> {
    /// Checks every row, also with the server, and writes nothing.
    pub async fn check(&mut self) -> Result<Tally> {
        self.rows.pass(&self.text, Mode::Check).await
    }

    /// Writes the rows that the check did not find to be imported already.
    pub async fn write(mut self) -> Result<Tally> {
        self.rows.pass(&self.text, Mode::Write).await
    }
}

/// Turns records into requests, and sends them.
struct Rows<'a, K> {
    batch: Option<&'a str>,
    kind: K,
    dialect: Dialect,
    /// The lines that the check found to be imported already.
    present: HashSet<u64>,
}

impl<K: Kind> Rows<'_, K> {
    async fn pass(&mut self, text: &Text, mode: Mode) -> Result<Tally> {
        let activity = if mode == Mode::Check {
            "checking"
        } else {
            "writing"
        };
        let mut records = Records::open(text, &self.dialect.schema, activity)?;
        let mut identities = Identities::new(self.batch);
        let mut tally = Tally::new(mode == Mode::Check);
        let mut chunk = Vec::new();
        while let Some(record) = records.read()? {
            let ready = record.map_err(|fault| vec![fault]);
            match ready.and_then(|record| self.interpret(record, &mut identities)) {
                Ok(Some(ready)) => chunk.push(ready),
                Ok(None) => tally.already_imported += 1,
                Err(faults) => faults.into_iter().for_each(|fault| tally.refuse(fault)),
            }
            if chunk.len() == K::CHUNK {
                self.send(&mut chunk, mode, &mut tally).await?;
            }
        }
        self.send(&mut chunk, mode, &mut tally).await?;
        Ok(tally)
    }

    /// `None` for a row that need not be sent.
    fn interpret(
        &mut self,
        record: Record,
        identities: &mut Identities,
    ) -> Result<Option<Ready<K::Item>>, Vec<Fault>> {
        let mut row = Row::new(&mut self.dialect, record);
        let mut item = self.kind.read(&mut row);
        let origin = row.finish()?;
        let content = K::content(&item);
        let (customer, id) = K::customer_and_id(&mut item);
        let derived = id.is_empty();
        match identities.assign(origin.line, customer, id, &content) {
            Identity::Derived(new) => *id = new,
            Identity::Given => {}
            Identity::Repeated => return Ok(None),
            Identity::Clash(line) => {
                let message = format!("line {line} has the same id and other content");
                return Err(vec![origin.fault(K::ID_FIELD, message)]);
            }
        }
        let needed = !self.present.contains(&origin.line);
        Ok(needed.then_some(Ready {
            item,
            origin,
            derived,
        }))
    }

    async fn send(
        &mut self,
        chunk: &mut Vec<Ready<K::Item>>,
        mode: Mode,
        tally: &mut Tally,
    ) -> Result {
        let outcomes = self.kind.send(chunk, mode).await?;
        if outcomes.len() != chunk.len() {
            return Err(Error::Unanswered);
        }
        for (row, outcome) in chunk.drain(..).zip(outcomes) {
            if let Outcome::Present = outcome {
                self.present.insert(row.origin.line);
            }
            tally.count(row.origin.line, outcome);
        }
        Ok(())
    }
}
