//! `creditd customers`

use creditd_client::{Customer, ListCustomersRequest};

use super::{
    arguments,
    connection::Connection,
    failure::Result,
    output::{Output, PAGE_SIZE},
    table::text,
};

/// List or find customers
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The start of an id, or of a name in any letter case [default: every customer]
    #[arg(value_parser = arguments::id)]
    query: Option<String>,

    #[command(flatten)]
    output: Output,

    #[command(flatten)]
    connection: Connection,
}

fn metadata(customer: &Customer) -> String {
    let pairs = customer
        .metadata
        .iter()
        .map(|(key, value)| format!("{key}={value}"));
    Vec::from_iter(pairs).join(" ")
}

impl Args {
    pub async fn run(self) -> Result {
        let client = self.connection.open().await?;
        let columns = [
            text("ID", |c: &Customer| c.id.clone()),
            text("NAME", |c| c.name.clone()),
            text("METADATA", metadata),
        ];
        let request = ListCustomersRequest::new()
            .query(self.query.unwrap_or_default())
            .page_size(PAGE_SIZE);
        self.output
            .list("customers", &columns, client.stream_customers(request))
            .await
    }
}
