//! `creditd import`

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
use crate::import::{
    self, Choices, Events, Grants, Hints, Kind, Mark, Options, Order, Source, Subscriptions, Tally,
};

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
    Events(EventArgs),

    /// Put customers on plans, one subscription per row
    ///
    /// The columns are customer_id and plan, and optionally start_time, anchor_time, opening_usage,
    /// paid, trial_end_time, skip_trial, end_time, seats, seat_ids, time_zone, calendar_aligned,
    /// metadata.KEY and request_id.
    ///
    /// The whole file is checked before anything is written. Running it again, also after an
    /// interruption, adds only the rows that are missing.
    Subscriptions(Args),
}

#[derive(Debug, clap::Args)]
pub struct EventArgs {
    /// Charge the events that an earlier import recorded with no meter or no wallet
    #[arg(long)]
    charge_unmatched: bool,

    /// What to do if new events have no meter or no wallet [default: stop only if all are so]
    #[arg(long, value_name = "ACTION", ignore_case = true)]
    unmatched: Option<Unmatched>,

    #[command(flatten)]
    common: Args,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum Unmatched {
    /// Import nothing
    Stop,
    /// Record them, and charge nothing for them
    Record,
}

#[derive(Debug, clap::Args)]
pub struct Args {
    /// A CSV, JSON, JSON Lines or .xlsx file, plain or in gzip, or - for standard input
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

    /// Give a field a value in every row that has none, such as name=completion. May be given repeatedly
    #[arg(long, value_name = "FIELD=VALUE", value_parser = arguments::pair)]
    set: Vec<(String, String)>,

    /// The sheet of a workbook [default: the one with the header]
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,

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
            Self::Grants(args) => args.run::<Grants>(|_| (), None).await,
            Self::Subscriptions(args) => args.run::<Subscriptions>(|_| (), None).await,
            Self::Events(args) => {
                let adjust = |events: &mut Events| events.charge_unmatched = args.charge_unmatched;
                args.common.run(adjust, args.unmatched).await
            }
        }
    }
}

impl Args {
    async fn run<K: Kind>(
        &self,
        adjust: impl FnOnce(&mut K),
        unmatched: Option<Unmatched>,
    ) -> Result {
        let source = Source::<K>::open(self.options())?;
        let mut import = source.learn(self.connection.open().await?, adjust).await?;

        let unwritten = "nothing was imported";
        let checked = import.check().await;
        let mut tally = checked.map_err(|error| Failure::from(error).advise(unwritten))?;
        // Faults name their columns, so with them only a mapping that may surprise is shown.
        if tally.faults().is_none() || !import.survey.is_plain() {
            import.survey.notes().iter().for_each(|text| note(text));
        }
        insist(&tally, Exit::BadInput, unwritten)?;
        warn(&tally, unmatched).map_err(|failure| failure.advise(unwritten))?;
        if !self.dry_run {
            let resume = "run the same command again to import the rest, which doubles nothing";
            let written = import.write().await;
            tally = written.map_err(|error| Failure::from(error).advise(resume))?;
        }
        tally.columns = import.survey.targets();
        let printed = self.output.one(&tally, &tally.sentence(K::NOUN, K::VOID));
        insist(&tally, Exit::Failed, "all other rows were imported")?;
        printed
    }

    fn options(&self) -> Options<'_> {
        Options {
            file: &self.file,
            batch: self.batch.as_deref(),
            columns: Choices {
                renamed: &self.column,
                ignored: &self.ignore,
                defaults: &self.set,
            },
            format: Hints {
                encoding: self.encoding,
                sheet: self.sheet.as_deref(),
            },
            decimal_mark: self.decimal_mark,
            date_order: self.date_order,
            time_zone: self.time_zone,
            note,
        }
    }
}

fn note(text: &str) {
    terminal::say(format_args!("note: {text}"));
}

/// Tells of the events that would go unpaid, and fails if the import should not go on with them.
fn warn(tally: &Tally, unmatched: Option<Unmatched>) -> Result {
    for warning in tally.warnings() {
        terminal::say(format_args!("warning: {warning}"));
    }
    match unmatched {
        Some(Unmatched::Stop) if tally.unmatched() > 0 => {
            Err(Failure::bad_input("some events have no meter or no wallet"))
        }
        None if tally.is_all_unmatched() => Err(Failure::bad_input(
            "no event of this file would be charged: pass --unmatched record to record them all the same",
        )),
        _ => Ok(()),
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
