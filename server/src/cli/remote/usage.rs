//! `creditd usage`

use creditd_client::{GetUsageRequest, MeterUsage};

use super::{
    arguments::{self, WalletFilter},
    connection::Connection,
    failure::Result,
    output::{Output, number, text, time},
};

/// Show a customer's metered usage in the current period, for the shared wallets or one seat's own
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The customer's id
    #[arg(value_parser = arguments::id)]
    customer: String,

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
            .customer_id(self.customer)
            .currency(self.wallets.currency)
            .seat_id(self.wallets.seat.unwrap_or_default())
            .meter(self.meter.unwrap_or_default());
        let usage = client.get_usage(request).await?.usage;
        self.output.rows("usage", &columns, usage).await
    }
}
