//! `creditd import grants` and `creditd import events`.
//!
//! `text` decodes the file, `table` and `json_lines` split it into records, and `row` gives their
//! cells a meaning by the `schema`. `passes` then reads it three times: to learn how it spells
//! numbers and dates, to check every row, and to write.

mod convention;
mod events;
mod grants;
mod identity;
mod json_lines;
mod number;
mod passes;
mod record;
mod row;
mod schema;
mod table;
mod tally;
mod text;
pub mod time;

use std::path::PathBuf;

use chrono_tz::Tz;
use encoding_rs::Encoding;

use super::{arguments, connection::Connection, failure::Result, output::Output};

#[derive(Debug, clap::Subcommand)]
pub enum Command {
    /// Grant credits, one grant per row
    ///
    /// The columns are customer_id, currency and amount, and optionally seat_id, source, priority,
    /// start_time, expire_time, on_payment, invoice_id, cost, cost_currency, record_payment, meters,
    /// description, reference, metadata.KEY and request_id.
    ///
    /// The whole file is checked before anything is written. Running it again, also after an
    /// interruption, adds only the rows that are missing.
    Grants(Args),

    /// Record usage events and charge for them, one event per row
    ///
    /// The columns are customer_id and name, and optionally id, seat_id and time. Every other column
    /// is a property.
    ///
    /// The whole file is checked before anything is written. Running it again, also after an
    /// interruption, adds only the rows that are missing.
    Events(Args),
}

#[derive(Debug, clap::Args)]
pub struct Args {
    /// A CSV or JSON Lines file, or - for standard input
    file: PathBuf,

    /// Check every row, also with the server, and write nothing
    #[arg(long)]
    dry_run: bool,

    /// Names this import, so that its rows are new even if an earlier import had the same ones
    #[arg(long, value_name = "NAME", value_parser = arguments::id)]
    batch: Option<String>,

    /// Read a column as a field, such as 'Account=customer_id'. May be given repeatedly
    #[arg(long, value_name = "COLUMN=FIELD", value_parser = arguments::pair)]
    column: Vec<(String, String)>,

    /// Leave a column out. May be given repeatedly
    #[arg(long, value_name = "COLUMN")]
    ignore: Vec<String>,

    /// The file's encoding, such as windows-1251 or shift_jis [default: detected]
    #[arg(long, value_name = "NAME", value_parser = text::encoding)]
    encoding: Option<&'static Encoding>,

    /// What comes before the decimals [default: detected]
    #[arg(long, value_name = "MARK", ignore_case = true)]
    decimal_mark: Option<number::Mark>,

    /// The order of day, month and year in dates such as 03/04/2026 [default: detected]
    #[arg(long, value_name = "ORDER", ignore_case = true)]
    date_order: Option<time::Order>,

    /// The IANA time zone of dates and times that state none
    #[arg(long, value_name = "ZONE", default_value = "UTC")]
    time_zone: Tz,

    #[command(flatten)]
    output: Output,

    #[command(flatten)]
    connection: Connection,
}

impl Command {
    pub async fn run(self) -> Result {
        match self {
            Self::Grants(args) => passes::run::<grants::Grants>(&args).await,
            Self::Events(args) => passes::run::<events::Events>(&args).await,
        }
    }
}
