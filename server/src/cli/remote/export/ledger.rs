//! `creditd export ledger`

use std::io::{self, BufWriter, Write};

use chrono::SecondsFormat;
use creditd_client::{Client, DateTime, Entry, GrantSource, ListWalletsRequest, Utc};
use indicatif::ProgressBar;

use super::destination::Destination;
use crate::cli::{
    progress,
    remote::{
        arguments::{self, EntryFilter},
        connection::Connection,
        failure::Result,
        output::{PAGE_SIZE, word},
        terminal,
    },
};

/// Write out the ledger, by customer and then in order
///
/// In CSV, text that a spreadsheet would run as a formula gets an apostrophe in front. JSON Lines
/// has all text as it is.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The customer's id [default: every customer]
    #[arg(value_parser = arguments::id)]
    customer: Option<String>,

    #[command(flatten)]
    filter: EntryFilter,

    /// The format [default: by the file's extension, else csv]
    #[arg(long, ignore_case = true)]
    format: Option<Format>,

    #[command(flatten)]
    destination: Destination,

    #[command(flatten)]
    connection: Connection,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum Format {
    Csv,
    Jsonl,
}

type CsvColumn = (&'static str, fn(&Entry) -> String);

/// No amount is negative, so the guard against formulas changes none.
const CSV_COLUMNS: [CsvColumn; 29] = [
    ("customer_id", |e| e.customer_id.clone()),
    ("sequence", |e| e.sequence.to_string()),
    ("id", |e| e.id.clone()),
    ("effective_time", |e| time(e.effective_time)),
    ("create_time", |e| time(e.create_time)),
    ("currency", |e| e.currency.clone()),
    ("seat_id", |e| e.seat_id.clone()),
    ("type", |e| word(&e.r#type)),
    ("amount", |e| e.amount.to_string()),
    ("from_account", |e| word(&e.from_account)),
    ("to_account", |e| word(&e.to_account)),
    ("available_after", |e| e.after.available.to_string()),
    ("reserved_after", |e| e.after.reserved.to_string()),
    ("pending_after", |e| e.after.pending.to_string()),
    ("used_after", |e| e.after.used.to_string()),
    ("expired_after", |e| e.after.expired.to_string()),
    ("overage_after", |e| e.after.overage.to_string()),
    ("overage_reserved_after", |e| {
        e.after.overage_reserved.to_string()
    }),
    ("source", source),
    ("allocations", allocations),
    ("debit_id", |e| e.debit_id.clone()),
    ("hold_id", |e| e.hold_id.clone()),
    ("event_id", |e| e.event_id.clone()),
    ("meter", |e| e.meter.clone()),
    ("invoice_id", |e| e.invoice_id.clone()),
    ("spender_seat_id", |e| e.spender_seat_id.clone()),
    ("reference", |e| e.reference.clone()),
    ("description", |e| e.description.clone()),
    ("metadata", metadata),
];

fn time(time: DateTime<Utc>) -> String {
    time.to_rfc3339_opts(SecondsFormat::Micros, true)
}

fn source(entry: &Entry) -> String {
    match entry.source {
        GrantSource::Unspecified => String::new(),
        source => word(&source),
    }
}

fn allocations(entry: &Entry) -> String {
    let parts = entry.allocations.iter();
    let parts = parts.map(|part| format!("{}={}", part.grant_id, part.amount));
    parts.collect::<Vec<_>>().join(" ")
}

fn metadata(entry: &Entry) -> String {
    if entry.metadata.is_empty() {
        return String::new();
    }
    serde_json::json!(entry.metadata).to_string()
}

/// Makes a spreadsheet show the cell as text.
fn defuse(cell: String) -> String {
    let signs = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];
    if cell.starts_with(char::is_control) || cell.trim_start().starts_with(signs) {
        return format!("'{cell}");
    }
    cell
}

enum Sink<W: Write> {
    Csv {
        writer: Box<csv::Writer<W>>,
        on_screen: bool,
    },
    Jsonl(BufWriter<W>),
}

/// `csv` hides the kind of an I/O error, which tells a closed pipe from a full disk.
fn io_error(error: csv::Error) -> io::Error {
    match error.into_kind() {
        csv::ErrorKind::Io(error) => error,
        other => io::Error::other(format!("{other:?}")),
    }
}

impl<W: Write> Sink<W> {
    fn new(format: Format, out: W, on_screen: bool) -> io::Result<Self> {
        if let Format::Jsonl = format {
            return Ok(Self::Jsonl(BufWriter::new(out)));
        }
        // Quoted, a semicolon in a text cannot start a new cell either.
        let mut writer = csv::WriterBuilder::new()
            .quote_style(csv::QuoteStyle::NonNumeric)
            .from_writer(out);
        writer
            .write_record(CSV_COLUMNS.map(|(name, _)| name))
            .map_err(io_error)?;
        let writer = Box::new(writer);
        Ok(Self::Csv { writer, on_screen })
    }

    fn write(&mut self, entry: &Entry) -> io::Result<()> {
        match self {
            Self::Jsonl(out) => writeln!(out, "{}", terminal::json(entry)?),
            Self::Csv { writer, on_screen } => {
                let mut cells = CSV_COLUMNS.map(|(_, cell)| defuse(cell(entry)));
                if *on_screen {
                    cells = cells.map(|cell| terminal::plain(&cell).into_owned());
                }
                writer.write_record(cells).map_err(io_error)
            }
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        match self {
            Self::Jsonl(out) => out.flush(),
            Self::Csv { writer, .. } => writer.flush(),
        }
    }
}

/// Whether a file starts as this command's output does. The ledger can always give that again.
fn is_export(first_line: &str) -> bool {
    let starts = [
        r#""customer_id","sequence","id","effective_time","#,
        r#"{"id":"entry_"#,
    ];
    starts.iter().any(|start| first_line.starts_with(start))
}

impl Args {
    pub async fn run(self) -> Result {
        let format = self.format.unwrap_or(match &*self.destination.extension() {
            "jsonl" | "ndjson" | "json" => Format::Jsonl,
            _ => Format::Csv,
        });
        let client = self.connection.open().await?;
        // A wrong key, tenant or filter should fail before a header is written.
        client.list_wallets(self.wallets().page_size(1)).await?;
        let mut out = self.destination.open(
            ("CSV or JSON Lines", &["csv", "jsonl", "ndjson", "json"]),
            is_export,
        )?;
        let on_screen = self.destination.is_screen();
        let counter = match on_screen {
            true => ProgressBar::hidden(),
            false => progress::counter("exported", "entries")?,
        };
        let sink = Sink::new(format, out.writer(), on_screen)?;
        let outcome = self.export(&client, sink, &counter).await;
        out.finish(outcome)
    }

    fn wallets(&self) -> ListWalletsRequest {
        ListWalletsRequest::new()
            .customer_id(self.customer.clone().unwrap_or_default())
            .currency(&self.filter.wallets.currency)
    }

    async fn export(
        &self,
        client: &Client,
        mut sink: Sink<impl Write>,
        counter: &ProgressBar,
    ) -> Result {
        // Every entry belongs to a wallet, and wallets are listed by customer.
        let mut wallets = client.stream_wallets(self.wallets().page_size(PAGE_SIZE));
        let mut done = String::new();
        while let Some(wallet) = wallets.next().await {
            let customer = wallet?.customer_id;
            if customer == done {
                continue;
            }
            let mut entries = client.stream_entries(self.filter.request(&customer));
            while let Some(entry) = entries.next().await {
                sink.write(&entry?)?;
                counter.inc(1);
            }
            done = customer;
        }
        Ok(sink.flush()?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_could_be_a_formula_gets_an_apostrophe() {
        for cell in ["=1+1", "+1", "-2", "@SUM(A1)", "  =1", "\t1", "\r1", "＝1"] {
            assert_eq!(defuse(cell.into()), format!("'{cell}"));
        }
        for cell in ["", "12.50", "a=b", "2026-03-01"] {
            assert_eq!(defuse(cell.into()), cell);
        }
    }
}
