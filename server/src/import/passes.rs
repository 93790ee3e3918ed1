//! Reads a file three times: to learn its spelling, to check it, and to write it.

use std::{collections::HashSet, io, marker::PhantomData, path::Path};

use chrono_tz::Tz;
use creditd_client::Client;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::{
    columns::{
        schema::{Choices, Schema},
        survey::Survey,
    },
    error::{Error, Result},
    formats::document::{Document, Hints, Records},
    record::{Fault, Record},
    requests::{
        kind::{Kind, Mode, Ready},
        reader::{Reader, Reading},
        row::Dialect,
    },
    tally::{Outcome, Tally},
    values::{
        number::{Mark, Numbers},
        time::{Dates, Order},
    },
};

/// The records of one pass, with a bar that shows how far it is.
struct Pass<'a> {
    records: Records<'a>,
    progress: ProgressBar,
}

impl<'a> Pass<'a> {
    fn start(document: &'a Document, activity: &'static str) -> io::Result<Self> {
        let style =
            ProgressStyle::with_template("{msg:8} {wide_bar} {prefix} {pos} of {len}, {eta} left");
        let progress = ProgressBar::new(document.length())
            .with_style(style.map_err(io::Error::other)?)
            .with_message(activity)
            .with_prefix(document.unit())
            .with_finish(ProgressFinish::AndClear);
        let records = document.records()?;
        Ok(Self { records, progress })
    }

    fn read(&mut self) -> io::Result<Option<Result<Record, Fault>>> {
        self.progress.set_position(self.records.position());
        self.records.read()
    }
}

/// What the user says about a file. What is left out is detected.
pub struct Options<'a> {
    /// `-` for standard input.
    pub file: &'a Path,
    /// Makes the rows new even if an earlier import had the same ones.
    pub batch: Option<&'a str>,
    pub columns: Choices<'a>,
    pub format: Hints<'a>,
    pub decimal_mark: Option<Mark>,
    pub date_order: Option<Order>,
    pub time_zone: Tz,
    /// Tells the user of a guess.
    pub note: fn(&str),
}

/// A file that is decoded and has its header, which takes no server to find out.
pub struct Source<'a, K> {
    options: Options<'a>,
    schema: Schema,
    document: Document,
    kind: PhantomData<K>,
}

impl<'a, K: Kind> Source<'a, K> {
    pub fn open(options: Options<'a>) -> Result<Self> {
        let schema = Schema::new(&K::LAYOUT, options.columns)?;
        let document = Document::open(options.file, options.format, &schema)?;
        for note in &document.notes {
            (options.note)(note);
        }
        Ok(Self {
            options,
            schema,
            document,
            kind: PhantomData,
        })
    }

    /// Lets a value far down the file settle how one near the top is read. `adjust` gives the kind its
    /// own options.
    pub async fn learn(self, client: Client, adjust: impl FnOnce(&mut K)) -> Result<Import<'a, K>> {
        let mut kind = K::prepare(client).await?;
        adjust(&mut kind);
        let (reader, survey, is_interpreted) = self.learn_with(self.schema.clone(), &kind)?;
        survey.check()?;
        let literal = match is_interpreted && K::WAS_READ_LITERALLY {
            true => Some(self.learn_with(self.schema.literal(), &kind)?.0),
            false => None,
        };
        let rows = Rows {
            kind,
            reader,
            literal,
            present: HashSet::new(),
            known_literally: HashSet::new(),
        };
        Ok(Import {
            document: self.document,
            note: self.options.note,
            survey,
            rows,
        })
    }

    fn learn_with(&self, schema: Schema, kind: &K) -> Result<(Reader<'a>, Survey<'a>, bool)> {
        let (options, document) = (&self.options, &self.document);
        let dialect = Dialect {
            schema,
            numbers: Numbers::new(options.decimal_mark),
            dates: Dates::new(options.date_order, options.time_zone),
            favours_point: document.favours_point(),
            unit: document.unit(),
        };
        let mut reader = Reader::new(dialect, options.batch);
        let mut survey = Survey::new(&K::LAYOUT, options.columns);
        for name in document.header() {
            survey.add(&name.into(), None);
        }
        let (mut pass, mut is_interpreted) = (Pass::start(document, "reading")?, false);
        while let Some(record) = pass.read()? {
            if let Ok(record) = record {
                is_interpreted |= reader.learn(kind, record, &mut survey);
            }
        }
        Ok((reader, survey, is_interpreted))
    }
}

/// A file whose spelling is known, ready to be checked and then written.
pub struct Import<'a, K> {
    document: Document,
    note: fn(&str),
    pub survey: Survey<'a>,
    rows: Rows<'a, K>,
}

impl<K: Kind> Import<'_, K> {
    /// Checks every row, also with the server, and writes nothing.
    pub async fn check(&mut self) -> Result<Tally> {
        let tally = self.rows.pass(&self.document, Mode::Check).await?;
        if let Some(line) = self.rows.known_literally.iter().min() {
            (self.note)(&format!(
                "rows that equal ones which were imported without their ids count as imported, from {} {line} on: if they are new, pass --batch NAME",
                self.document.unit()
            ));
        }
        Ok(tally)
    }

    /// Writes the rows that the check did not find to be imported already.
    pub async fn write(&mut self) -> Result<Tally> {
        self.rows.pass(&self.document, Mode::Write).await
    }
}

/// Turns records into requests, and sends them.
struct Rows<'a, K> {
    kind: K,
    reader: Reader<'a>,
    /// Version 0.1 gave some rows other ids. Those that it imported must not count a second time.
    literal: Option<Reader<'a>>,
    /// The lines that the check found to be imported already.
    present: HashSet<u64>,
    /// The lines that the server has in their literal reading, and that are sent in that.
    known_literally: HashSet<u64>,
}

/// Rows that are sent together.
struct Chunk<T> {
    rows: Vec<Ready<T>>,
    /// The literal readings that differ, to ask the server about.
    literal: Vec<Ready<T>>,
}

impl<K: Kind> Rows<'_, K> {
    async fn pass(&mut self, document: &Document, mode: Mode) -> Result<Tally> {
        let is_dry = mode != Mode::Write;
        let mut pass = Pass::start(document, if is_dry { "checking" } else { "writing" })?;
        self.reader.restart();
        self.literal.iter_mut().for_each(Reader::restart);
        let mut tally = Tally::new(is_dry, document.unit());
        let mut chunk = Chunk {
            rows: Vec::new(),
            literal: Vec::new(),
        };
        while let Some(record) = pass.read()? {
            match record {
                Ok(record) => self.add(record, is_dry, &mut chunk, &mut tally),
                Err(fault) => tally.refuse(fault),
            }
            if chunk.rows.len() == K::CHUNK {
                self.send(&mut chunk, mode, &mut tally).await?;
            }
        }
        self.send(&mut chunk, mode, &mut tally).await?;
        Ok(tally)
    }

    fn add(&mut self, record: Record, is_dry: bool, chunk: &mut Chunk<K::Item>, tally: &mut Tally) {
        let line = record.line;
        let literal = self.literal.as_mut();
        let literal = literal.map(|reader| reader.read(&self.kind, record.clone()));
        match (self.reader.read(&self.kind, record), literal) {
            (Reading::Faulty(faults), _) => faults.into_iter().for_each(|f| tally.refuse(f)),
            (Reading::Void, _) => tally.skipped += 1,
            (Reading::Repeated, _) => tally.already_imported += 1,
            _ if self.present.contains(&line) => tally.already_imported += 1,
            (_, Some(Reading::Ready(literal))) if self.known_literally.contains(&line) => {
                chunk.rows.push(literal);
            }
            (Reading::Ready(row), Some(Reading::Ready(literal))) if is_dry => {
                chunk
                    .literal
                    .extend((literal.item != row.item).then_some(literal));
                chunk.rows.push(row);
            }
            (Reading::Ready(row), _) => chunk.rows.push(row),
        }
    }

    async fn send(&mut self, chunk: &mut Chunk<K::Item>, mode: Mode, tally: &mut Tally) -> Result {
        let recalled = self.outcomes(&chunk.literal, Mode::Recall).await?;
        for (literal, outcome) in chunk.literal.drain(..).zip(recalled) {
            let line = literal.origin.line;
            let place = chunk
                .rows
                .binary_search_by_key(&line, |row| row.origin.line);
            if let (Ok(place), true) = (place, outcome.is_present()) {
                self.known_literally.insert(line);
                chunk.rows[place] = literal;
            }
        }
        let outcomes = self.outcomes(&chunk.rows, mode).await?;
        for (row, outcome) in chunk.rows.drain(..).zip(outcomes) {
            if outcome.is_present() {
                self.present.insert(row.origin.line);
            }
            tally.count(row.origin.line, outcome);
        }
        Ok(())
    }

    async fn outcomes(&self, rows: &[Ready<K::Item>], mode: Mode) -> Result<Vec<Outcome>> {
        let outcomes = self.kind.send(rows, mode).await?;
        match outcomes.len() == rows.len() {
            true => Ok(outcomes),
            false => Err(Error::Unanswered),
        }
    }
}
