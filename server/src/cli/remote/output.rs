//! Prints results as a table or as JSON.

use std::{
    io::{self, BufWriter, Write},
    pin::pin,
};

use creditd_client::{DateTime, Decimal, Error, Utc};
use futures_util::{Stream, StreamExt, TryStreamExt, stream};
use serde::Serialize;

use super::{
    failure::Result,
    table::{Column, Table},
    terminal,
};

pub const PAGE_SIZE: i32 = 1000;

/// Rows are measured this many at a time, so that a table of any length fits in memory.
const BLOCK: usize = 1000;

#[derive(Clone, Copy, Debug, clap::Args)]
pub struct Output {
    /// Print JSON, with every field
    #[arg(long)]
    pub json: bool,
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
            let more_may_come = block.len() == BLOCK;
            let table = table.get_or_insert_with(|| {
                Table::new(columns, &block, more_may_come, terminal::width())
            });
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
