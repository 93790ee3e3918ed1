//! `creditd ledger`

use creditd_client::Entry;
use futures_util::StreamExt;

use super::{
    arguments::{self, EntryFilter},
    connection::Connection,
    failure::Result,
    output::{Output, time, unless_zero, word},
    table::{number, text},
};

/// Show a customer's ledger, with each wallet's running balance
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The customer's id
    #[arg(value_parser = arguments::id)]
    customer: String,

    #[command(flatten)]
    filter: EntryFilter,

    /// Start with the newest entry
    #[arg(long)]
    newest_first: bool,

    /// Stop after this many entries
    #[arg(long, value_name = "COUNT")]
    limit: Option<usize>,

    #[command(flatten)]
    output: Output,

    #[command(flatten)]
    connection: Connection,
}

/// What the entry did to the available credits.
fn change(entry: &Entry) -> String {
    match entry.after.available.saturating_sub(entry.before.available) {
        change if change.is_zero() => String::new(),
        change => format!("{change:+}"),
    }
}

impl Args {
    pub async fn run(self) -> Result {
        let client = self.connection.open().await?;
        let columns = [
            number("SEQ", |e: &Entry| e.sequence.to_string()),
            text("TIME", |e| time(e.effective_time)),
            text("CURRENCY", |e| e.currency.clone()),
            text("SEAT", |e| e.seat_id.clone()),
            text("TYPE", |e| word(&e.r#type)),
            number("AMOUNT", |e| e.amount.to_string()),
            number("CHANGE", change),
            number("AVAILABLE", |e| e.after.available.to_string()),
            number("RESERVED", |e| unless_zero(e.after.reserved)),
            number("OVERAGE", |e| unless_zero(e.after.overage)),
            text("METER", |e| e.meter.clone()),
            text("REFERENCE", |e| e.reference.clone()),
            text("DESCRIPTION", |e| e.description.clone()),
        ];
        let request = self
            .filter
            .request(&self.customer)
            .newest_first(self.newest_first);
        let entries = client
            .stream_entries(request)
            .take(self.limit.unwrap_or(usize::MAX));
        self.output.list("entries", &columns, entries).await
    }
}
