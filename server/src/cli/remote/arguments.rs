//! Arguments that several commands share, and the parsers of their values.

use chrono_tz::Tz;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use creditd_client::{DateTime, Decimal, EntryType, Error, ListEntriesRequest, Utc};

use super::{
    failure::{Failure, Result},
    output,
};
use crate::import::Dates;

/// Some or all of a customer's wallets.
#[derive(Debug, clap::Args)]
pub struct WalletFilter {
    /// Only this currency
    #[arg(
        long,
        value_name = "KEY",
        default_value = "",
        hide_default_value = true
    )]
    pub currency: String,

    /// Only this seat's own wallets, or with '' only the shared ones
    #[arg(long, value_name = "ID")]
    pub seat: Option<String>,
}

#[derive(Debug, clap::Args)]
pub struct Period {
    /// Start at this time, such as 2026-03-01 or 2026-03-01T09:30:00+01:00 (UTC if not stated)
    #[arg(long, value_name = "TIME", value_parser = time)]
    pub from: Option<DateTime<Utc>>,

    /// End before this time
    #[arg(long, value_name = "TIME", value_parser = time)]
    pub to: Option<DateTime<Utc>>,
}

#[derive(Debug, clap::Args)]
pub struct EntryFilter {
    #[command(flatten)]
    pub wallets: WalletFilter,

    #[command(flatten)]
    period: Period,

    /// Only entries of these types
    #[arg(
        long = "type",
        value_name = "TYPE",
        value_delimiter = ',',
        ignore_case = true
    )]
    #[arg(value_parser = one_of(EntryType::ALL))]
    types: Vec<EntryType>,
}

impl EntryFilter {
    pub fn request(&self, customer: &str) -> ListEntriesRequest {
        let mut request = ListEntriesRequest::new()
            .customer_id(customer)
            .currency(&self.wallets.currency)
            .types(self.types.clone())
            .page_size(output::PAGE_SIZE);
        request.seat_id.clone_from(&self.wallets.seat);
        (request.start_time, request.end_time) = (self.period.from, self.period.to);
        request
    }
}

/// A change that an operator makes to one wallet by hand.
#[derive(Debug, clap::Args)]
pub struct Correction {
    /// The customer's id
    #[arg(value_parser = id)]
    pub customer: String,

    /// The currency's key
    pub currency: String,

    /// The credits, such as 100 or 12.50
    #[arg(value_parser = amount, allow_negative_numbers = true)]
    pub amount: Decimal,

    /// The seat, in place of the shared wallet
    #[arg(long, value_name = "ID", default_value = "", hide_default_value = true)]
    pub seat: String,

    #[command(flatten)]
    pub note: Note,

    #[command(flatten)]
    pub once: Once,
}

/// What the ledger says about a change by hand.
#[derive(Debug, clap::Args)]
pub struct Note {
    /// Why, for the ledger
    #[arg(long, value_name = "TEXT", value_parser = id)]
    pub reason: String,

    /// Your own reference, such as a ticket's number
    #[arg(
        long,
        value_name = "TEXT",
        default_value = "",
        hide_default_value = true
    )]
    pub reference: String,

    /// Your own data. May be given repeatedly
    #[arg(long, value_name = "KEY=VALUE", value_parser = pair)]
    pub metadata: Vec<(String, String)>,
}

#[derive(Debug, clap::Args)]
pub struct Once {
    /// Makes the command safe to repeat: with the same id, it takes effect once [default: random]
    #[arg(long, value_name = "ID", default_value_t = random_id(), hide_default_value = true)]
    pub request_id: String,
}

impl Once {
    /// Says how to repeat a call whose outcome is unknown.
    pub fn failure(&self, error: Error) -> Failure {
        if !error.is_transient() {
            return error.into();
        }
        Failure::from(error).advise(format_args!(
            "it may have taken effect, so repeat it with --request-id {}",
            self.request_id
        ))
    }
}

#[derive(Clone, Copy, Debug, clap::Args)]
pub struct Rehearsal {
    /// Show what would happen, and change nothing
    #[arg(long)]
    pub dry_run: bool,
}

impl Rehearsal {
    pub fn failure(self, once: &Once, error: Error) -> Failure {
        match self.dry_run {
            true => error.into(),
            false => once.failure(error),
        }
    }
}

fn random_id() -> String {
    format!("cli-{:032x}", rand::random::<u128>())
}

/// Refuses an empty value, as an unset shell variable gives. To a list it would mean "all".
pub fn id(text: &str) -> Result<String, &'static str> {
    match text.trim() {
        "" => Err("it must not be empty"),
        _ => Ok(text.to_owned()),
    }
}

pub fn amount(text: &str) -> Result<Decimal, &'static str> {
    let digits = text.bytes().all(|b| b.is_ascii_digit() || b == b'.');
    let amount = Decimal::from_str_exact(text).ok().filter(|_| digits);
    amount.ok_or("write a positive number with digits and a decimal point only, such as 1250.50")
}

pub fn time(text: &str) -> Result<DateTime<Utc>, String> {
    Dates::new(None, Tz::UTC)
        .read(text, 0)
        .map_err(|doubt| doubt.explain("write it as YYYY-MM-DD", "line"))
}

pub fn pair(text: &str) -> Result<(String, String), &'static str> {
    let (key, value) = text.split_once('=').ok_or("it has no `=`")?;
    Ok((key.to_owned(), value.to_owned()))
}

/// Accepts the lower-case name of any of an enum's values but the unspecified one.
pub fn one_of<T>(all: &'static [T]) -> impl TypedValueParser<Value = T>
where
    T: Copy + Default + PartialEq + ToString + Send + Sync,
{
    let named = all.iter().filter(|value| **value != T::default());
    PossibleValuesParser::new(named.map(|value| &*output::word(value).leak())).try_map(|name| {
        let found = all
            .iter()
            .find(|value| value.to_string().eq_ignore_ascii_case(&name));
        found.copied().ok_or("no such value")
    })
}
