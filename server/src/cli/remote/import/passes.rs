//! Reads a file three times: to learn its spelling, to check it, and to write it.

use std::{
    collections::{BTreeSet, HashMap, HashSet},
    io,
};

use creditd_client::{Client, Error};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::{
    super::{
        failure::{Exit, Failure, Result},
        terminal,
    },
    Args,
    identity::{Identities, Identity},
    json_lines,
    number::Numbers,
    record::{Fault, Record},
    row::{Dialect, Origin, Row},
    schema::{Layout, Schema},
    table::Table,
    tally::{Outcome, Tally},
    text::{Lines, Text},
    time::Dates,
};

/// What a file's rows become.
pub trait Kind: Sized {
    type Item;

    const NOUN: &str;
    const ID_FIELD: &str;
    /// How many rows are sent together.
    const CHUNK: usize;
    const LAYOUT: Layout;

    /// Fetches what is needed to understand the rows.
    async fn prepare(client: Client) -> Result<Self, Error>;

    /// The item is used only if the row has no faults afterwards.
    fn read(&self, row: &mut Row) -> Self::Item;

    fn customer_and_id(item: &mut Self::Item) -> (&str, &mut String);

    /// The same bytes however the row was spelled.
    fn content(item: &Self::Item) -> Vec<u8>;

    /// One outcome per row, in order. An error is about the import as a whole.
    async fn send(&self, rows: &[Ready<Self::Item>], mode: Mode) -> Result<Vec<Outcome>, Error>;
}

pub struct Ready<T> {
    pub item: T,
    pub origin: Origin,
    /// Whether its id was derived from its content.
    pub derived: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Check,
    Write,
}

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
                return Err(Failure::bad_input(format_args!(
                    "line {}: the file is one JSON array; write one object per line, as `jq -c '.[]'` does",
                    lines.number
                )));
            }
            _ => return Ok(start.starts_with('{')),
        }
    }
    Err(Failure::bad_input("the file is empty"))
}

struct Import<'a, K> {
    args: &'a Args,
    kind: K,
    dialect: Dialect,
    /// The lines that the check found to be imported already.
    present: HashSet<u64>,
}

pub async fn run<K: Kind>(args: &Args) -> Result {
    let schema = Schema::new(&K::LAYOUT, &args.column, &args.ignore)?;
    let text = Text::open(&args.file, args.encoding)?;
    let table = Records::open(&text, &schema, "reading")?.table;
    let mut import = Import {
        args,
        kind: K::prepare(args.connection.open().await?).await?,
        dialect: Dialect {
            schema,
            numbers: Numbers::new(args.decimal_mark),
            dates: Dates::new(args.date_order, args.time_zone),
            favours_point: table.is_none_or(|table| table.separator == ','),
            unknown: BTreeSet::new(),
            roles: HashMap::new(),
        },
        present: HashSet::new(),
    };
    import.learn(&text)?;

    let unwritten = "nothing was imported";
    let tally = import.pass(&text, Mode::Check).await;
    let mut tally = tally.map_err(|failure| failure.advise(unwritten))?;
    tally.insist(Exit::BadInput, unwritten)?;
    if !args.dry_run {
        let resume = "run the same command again to import the rest, which doubles nothing";
        let written = import.pass(&text, Mode::Write).await;
        tally = written.map_err(|failure| failure.advise(resume))?;
    }
    let printed = args.output.one(&tally, &tally.sentence(K::NOUN));
    tally.insist(Exit::Failed, "all other rows were imported")?;
    printed
}

impl<K: Kind> Import<'_, K> {
    /// Lets a value far down the file settle how one near the top is read.
    fn learn(&mut self, text: &Text) -> Result {
        let mut records = Records::open(text, &self.dialect.schema, "reading")?;
        while let Some(record) = records.read()? {
            if let Ok(record) = record {
                self.kind.read(&mut Row::new(&mut self.dialect, record));
            }
        }
        drop(records);
        for name in &self.dialect.unknown {
            terminal::say(format_args!(
                "note: the column {name} is no field, and is left out"
            ));
        }
        Ok(())
    }

    async fn pass(&mut self, text: &Text, mode: Mode) -> Result<Tally> {
        let activity = if mode == Mode::Check {
            "checking"
        } else {
            "writing"
        };
        let mut records = Records::open(text, &self.dialect.schema, activity)?;
        let mut identities = Identities::new(self.args.batch.as_deref());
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
            return Err(Failure::new(
                Exit::Failed,
                "the server did not answer for every row",
            ));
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
