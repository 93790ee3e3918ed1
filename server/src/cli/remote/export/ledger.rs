//! `creditd export ledger`

use std::io::{self, BufWriter, Write};

use creditd_client::{Client, Entry, GetCustomerRequest, ListWalletsRequest};
use indicatif::ProgressBar;

use super::destination::Destination;
use crate::{
    cli::{
        progress,
        remote::{
            arguments::{self, EntryFilter},
            connection::Connection,
            failure::Result,
            output::PAGE_SIZE,
            terminal,
        },
    },
    export,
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
        let mut writer = export::writer(out);
        writer.write_record(export::header()).map_err(io_error)?;
        let writer = Box::new(writer);
        Ok(Self::Csv { writer, on_screen })
    }

    fn write(&mut self, entry: &Entry) -> io::Result<()> {
        match self {
            Self::Jsonl(out) => writeln!(out, "{}", terminal::json(entry)?),
            Self::Csv { writer, on_screen } => {
                let mut cells = export::cells(entry);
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
        // A misspelt customer has an empty ledger, which must not replace a file.
        if let Some(id) = self
            .customer
            .as_ref()
            .filter(|_| self.destination.has_a_file())
        {
            client
                .get_customer(GetCustomerRequest::new().id(id))
                .await?;
        }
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
