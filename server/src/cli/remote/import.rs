//! `creditd import grants` and `creditd import events`.

use std::path::PathBuf;

use chrono_tz::Tz;
use encoding_rs::Encoding;

use super::{
    arguments,
    connection::Connection,
    failure::{Exit, Failure, Result},
    output::Output,
    terminal,
};
use crate::import::{self, Events, Grants, Kind, Mark, Options, Order, Source, Tally};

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
    #[arg(long, value_name = "NAME", value_parser = import::encoding)]
    encoding: Option<&'static Encoding>,

    /// What comes before the decimals [default: detected]
    #[arg(long, value_name = "MARK", ignore_case = true)]
    decimal_mark: Option<Mark>,

    /// The order of day, month and year in dates such as 03/04/2026 [default: detected]
    #[arg(long, value_name = "ORDER", ignore_case = true)]
    date_order: Option<Order>,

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
            Self::Grants(args) => args.run::<Grants>().await,
            Self::Events(args) => args.run::<Events>().await,
        }
    }
}

impl Args {
    async fn run<K: Kind>(&self) -> Result {
        let source = Source::<K>::open(self.options())?;
        let mut import = source.learn(self.connection.open().await?).await?;

        let unwritten = "nothing was imported";
        let checked = import.check().await;
        let mut tally = checked.map_err(|error| Failure::from(error).advise(unwritten))?;
        insist(&tally, Exit::BadInput, unwritten)?;
        if !self.dry_run {
            let resume = "run the same command again to import the rest, which doubles nothing";
            let written = import.write().await;
            tally = written.map_err(|error| Failure::from(error).advise(resume))?;
        }
        let printed = self.output.one(&tally, &tally.sentence(K::NOUN));
        insist(&tally, Exit::Failed, "all other rows were imported")?;
        printed
    }

    fn options(&self) -> Options<'_> {
        Options {
            file: &self.file,
            batch: self.batch.as_deref(),
            renamed: &self.column,
            ignored: &self.ignore,
            encoding: self.encoding,
            decimal_mark: self.decimal_mark,
            date_order: self.date_order,
            time_zone: self.time_zone,
            note: |note| terminal::say(format_args!("note: {note}")),
        }
    }
}

/// Lists the faults, if there are any, and fails with their number and `consequence`.
fn insist(tally: &Tally, exit: Exit, consequence: &str) -> Result {
    let Some((first, message)) = tally.faults() else {
        return Ok(());
    };
    first.iter().for_each(terminal::say);
    Err(Failure::new(exit, message).advise(consequence))
}
