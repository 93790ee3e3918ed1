//! Prints results as a table or as JSON.

use std::{
    io::{self, BufWriter, Write},
    pin::pin,
};

use creditd_client::{DateTime, Decimal, Error, Utc};
use futures_util::{Stream, StreamExt, TryStreamExt, stream};
use serde::Serialize;
use unicode_width::UnicodeWidthStr;

use super::{failure::Result, terminal};

pub const PAGE_SIZE: i32 = 1000;

/// Rows are measured this many at a time, so that a table of any length fits in memory.
const BLOCK: usize = 1000;

#[derive(Clone, Copy, Debug, clap::Args)]
pub struct Output {
    /// Print JSON, with every field
    #[arg(long)]
    pub json: bool,
}

/// A column of a table. One that is empty in every row is left out.
pub struct Column<T> {
    title: &'static str,
    cell: fn(&T) -> String,
    right: bool,
}

pub fn text<T>(title: &'static str, cell: fn(&T) -> String) -> Column<T> {
    let right = false;
    Column { title, cell, right }
}

pub fn number<T>(title: &'static str, cell: fn(&T) -> String) -> Column<T> {
    let right = true;
    Column { title, cell, right }
}

/// An enum's value as tables and flags spell it.
pub fn word(value: &impl ToString) -> String {
    value.to_string().to_ascii_lowercase()
}

pub fn time(time: impl Into<Option<DateTime<Utc>>>) -> String {
    let format = |time: DateTime<Utc>| time.to_rfc3339_opts(chrono::SecondsFormat::Secs, true);
    time.into().map(format).unwrap_or_default()
}

pub fn unless_zero(amount: Decimal) -> String {
    if amount.is_zero() {
        return String::new();
    }
    amount.to_string()
}

pub fn line(text: &str) -> Result {
    Ok(writeln!(io::stdout(), "{}", terminal::plain(text))?)
}

impl Output {
    /// Prints one result: as JSON, or as the sentence.
    pub fn one(self, value: &impl Serialize, sentence: &str) -> Result {
        if self.json {
            return line(&terminal::json(value)?);
        }
        line(sentence)
    }

    /// Prints a list as it arrives. `things` names the items, for when there are none.
    pub async fn list<T: Serialize>(
        self,
        things: &str,
        columns: &[Column<T>],
        items: impl Stream<Item = Result<T, Error>>,
    ) -> Result {
        if self.json {
            return json_array(items).await;
        }
        let mut blocks = pin!(items.chunks(BLOCK));
        let mut table = None;
        while let Some(block) = blocks.next().await {
            let block = block.into_iter().collect::<Result<Vec<_>, _>>()?;
            let table = table.get_or_insert_with(|| Table::new(columns, &block));
            io::stdout().write_all(table.render(&block).as_bytes())?;
        }
        if table.is_none() {
            terminal::say(format_args!("no {things}"));
        }
        Ok(())
    }

    pub async fn rows<T: Serialize>(
        self,
        things: &str,
        columns: &[Column<T>],
        rows: Vec<T>,
    ) -> Result {
        self.list(things, columns, stream::iter(rows).map(Ok)).await
    }
}

async fn json_array<T: Serialize>(items: impl Stream<Item = Result<T, Error>>) -> Result {
    let mut items = pin!(items);
    let mut out = BufWriter::new(io::stdout());
    let mut empty = true;
    while let Some(item) = items.try_next().await? {
        let lead = if empty { '[' } else { ',' };
        write!(out, "{lead}\n{}", terminal::json(&item)?)?;
        empty = false;
    }
    writeln!(out, "{}]", if empty { '[' } else { '\n' })?;
    Ok(out.flush()?)
}

struct Table<'a, T> {
    columns: Vec<&'a Column<T>>,
    widths: Vec<usize>,
    titled: bool,
}

impl<'a, T> Table<'a, T> {
    fn new(columns: &'a [Column<T>], first: &[T]) -> Self {
        let more_may_come = first.len() == BLOCK;
        let used = |column: &&Column<T>| first.iter().any(|item| !(column.cell)(item).is_empty());
        let columns: Vec<_> = columns
            .iter()
            .filter(|column| more_may_come || used(column))
            .collect();
        Self {
            widths: vec![0; columns.len()],
            columns,
            titled: false,
        }
    }

    fn render(&mut self, items: &[T]) -> String {
        let mut rows: Vec<Vec<String>> = Vec::new();
        if !self.titled {
            rows.push(self.columns.iter().map(|c| c.title.to_owned()).collect());
            self.titled = true;
        }
        for item in items {
            let cell = |column: &&Column<T>| terminal::plain(&(column.cell)(item)).into_owned();
            rows.push(self.columns.iter().map(cell).collect());
        }
        for row in &rows {
            for (width, cell) in self.widths.iter_mut().zip(row) {
                *width = cell.width().max(*width);
            }
        }
        rows.iter().map(|row| self.align(row)).collect()
    }

    fn align(&self, row: &[String]) -> String {
        let mut line = String::new();
        for ((column, width), cell) in self.columns.iter().zip(&self.widths).zip(row) {
            let gap = " ".repeat(width - cell.width());
            let (left, right) = if column.right {
                (&gap, cell)
            } else {
                (cell, &gap)
            };
            line.extend([left, right, "  "]);
        }
        format!("{}\n", line.trim_end())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cells_align_by_their_width_on_screen_and_empty_columns_go() {
        let columns = [
            text("WHO", |row: &(&str, i32)| row.0.to_owned()),
            text("SEAT", |_| String::new()),
            number("N", |row| row.1.to_string()),
        ];
        let rows = [("東京", 5), ("a\nbcd", 120)];
        let table = Table::new(&columns, &rows).render(&rows);
        assert_eq!(table, "WHO       N\n東京      5\na\\nbcd  120\n");
    }
}
