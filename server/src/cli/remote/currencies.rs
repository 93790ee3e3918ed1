//! `creditd currencies`

use creditd_client::{Currency, ListCurrenciesRequest};

use super::{
    connection::Connection,
    failure::Result,
    output::{Output, time},
    table::{number, text},
};

/// List the currencies
#[derive(Debug, clap::Args)]
pub struct Args {
    /// Include deleted currencies
    #[arg(long)]
    all: bool,

    #[command(flatten)]
    output: Output,

    #[command(flatten)]
    connection: Connection,
}

impl Args {
    pub async fn run(self) -> Result {
        let client = self.connection.open().await?;
        let columns = [
            text("KEY", |c: &Currency| c.key.clone()),
            text("NAME", |c| c.name.clone()),
            text("UNIT", |c| c.unit_name.clone()),
            text("FIAT", |c| c.fiat_code.clone()),
            number("DECIMALS", |c| c.precision.unwrap_or_default().to_string()),
            text("DELETED", |c| time(c.delete_time)),
        ];
        let request = ListCurrenciesRequest::new().show_deleted(self.all);
        let currencies = client.stream_currencies(request);
        self.output.list("currencies", &columns, currencies).await
    }
}
