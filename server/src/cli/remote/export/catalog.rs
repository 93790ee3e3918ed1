//! `creditd export catalog`

use creditd_client::{Catalog, ListCurrenciesRequest, ListMetersRequest, ListPlansRequest};

use super::destination::Destination;
use crate::cli::remote::{catalog, connection::Connection, failure::Result};

/// Write out the currencies, meters and plans that are not deleted, as the TOML that `apply` reads
#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    destination: Destination,

    #[command(flatten)]
    connection: Connection,
}

impl Args {
    pub async fn run(self) -> Result {
        let client = self.connection.open().await?;
        let (currencies, meters, plans) = tokio::try_join!(
            client
                .stream_currencies(ListCurrenciesRequest::new())
                .into_vec(),
            client.stream_meters(ListMetersRequest::new()).into_vec(),
            client.stream_plans(ListPlansRequest::new()).into_vec(),
        )?;
        let all = Catalog::new()
            .currencies(currencies)
            .meters(meters)
            .plans(plans);
        let text = catalog::write(all)?;
        let mut out = self.destination.open(("TOML", &["toml"]), |_| false)?;
        let outcome = out.writer().write_all(text.as_bytes());
        out.finish(outcome.map_err(Into::into))
    }
}
