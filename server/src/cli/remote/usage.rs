//! `creditd usage`

use creditd_client::{
    Client, GetUsageHistoryRequest, GetUsageRequest, IntervalUnit, MeterUsage, UsageHistoryRow,
};

use super::{
    arguments::{self, Period, WalletFilter},
    connection::Connection,
    failure::{Failure, Result},
    output::{Output, time},
    table::{number, text},
};

/// Show a customer's metered usage in the current period, for the shared wallets or one seat's own
///
/// With --by, it sums usage by UTC hour, day or month instead, for a customer or for all of them. A
/// seat's usage then counts whichever wallet paid.
#[derive(Debug, clap::Args)]
#[command(mut_arg("from", |from| from.requires("by")), mut_arg("to", |to| to.requires("by")))]
pub struct Args {
    /// The customer's id, which --by can do without
    #[arg(value_parser = arguments::id, required_unless_present = "by")]
    customer: Option<String>,

    /// Sum by hour, day or month, by customer, seat or a meter's dimension, or by one of each: day,model
    #[arg(long, value_name = "WHAT", value_delimiter = ',', value_parser = arguments::id)]
    by: Vec<String>,

    #[command(flatten)]
    period: Period,

    #[command(flatten)]
    wallets: WalletFilter,

    /// Only this meter
    #[arg(long, value_name = "KEY")]
    meter: Option<String>,

    #[command(flatten)]
    output: Output,

    #[command(flatten)]
    connection: Connection,
}

impl Args {
    pub async fn run(self) -> Result {
        let client = self.connection.open().await?;
        match self.by.is_empty() {
            true => self.current(&client).await,
            false => self.history(&client).await,
        }
    }

    /// The length of a row, and what to group by.
    fn breakdown(&self) -> Result<(IntervalUnit, &str)> {
        let (mut units, mut groups) = (Vec::new(), Vec::new());
        for word in &self.by {
            match word.trim() {
                "hour" => units.push(IntervalUnit::Hour),
                "day" => units.push(IntervalUnit::Day),
                "month" => units.push(IntervalUnit::Month),
                "customer" => groups.push("customer_id"),
                "seat" => groups.push("seat_id"),
                dimension => groups.push(dimension),
            }
        }
        if units.len() > 1 || groups.len() > 1 {
            return Err(Failure::bad_input(
                "--by takes one of hour, day and month, and one thing to group by",
            ));
        }
        Ok((
            units.pop().unwrap_or(IntervalUnit::Month),
            groups.pop().unwrap_or_default(),
        ))
    }

    async fn history(self, client: &Client) -> Result {
        if self.wallets.seat.as_deref() == Some("") {
            return Err(Failure::bad_input(
                "--seat must name a seat when it is given with --by",
            ));
        }
        let columns = [
            text("FROM", |r: &UsageHistoryRow| time(r.start_time)),
            text("METER", |r: &UsageHistoryRow| r.meter.clone()).naming(),
            text("GROUP", |r: &UsageHistoryRow| r.group.clone()).naming(),
            text("CURRENCY", |r| r.currency.clone()),
            number("EVENTS", |r| r.events.to_string()),
            number("UNITS", |r| r.units.to_string()),
            number("CREDITS", |r| r.credits.to_string()),
        ];
        let (granularity, group_by) = self.breakdown()?;
        let mut request = GetUsageHistoryRequest::new()
            .granularity(granularity)
            .group_by(group_by)
            .customer_id(self.customer.unwrap_or_default())
            .currency(self.wallets.currency)
            .seat_id(self.wallets.seat.unwrap_or_default())
            .meter(self.meter.unwrap_or_default());
        (request.start_time, request.end_time) = (self.period.from, self.period.to);
        let rows = client.get_usage_history(request).await?.rows;
        self.output.rows("usage", &columns, rows).await
    }

    async fn current(self, client: &Client) -> Result {
        let columns = [
            text("METER", |u: &MeterUsage| u.meter.clone()),
            text("CURRENCY", |u| u.currency.clone()),
            text("SEAT", |u| u.seat_id.clone()),
            number("UNITS", |u| u.units.to_string()),
            number("FREE LEFT", |u| u.free_units_left.to_string()),
            number("CREDITS", |u| u.credits.to_string()),
            text("PERIOD START", |u| time(u.period.start_time)),
            text("PERIOD END", |u| time(u.period.end_time)),
        ];
        let request = GetUsageRequest::new()
            .customer_id(self.customer.unwrap_or_default())
            .currency(self.wallets.currency)
            .seat_id(self.wallets.seat.unwrap_or_default())
            .meter(self.meter.unwrap_or_default());
        let usage = client.get_usage(request).await?.usage;
        self.output.rows("usage", &columns, usage).await
    }
}
