//! `creditd grants`

use creditd_client::{Grant, GrantState, ListGrantsRequest};

use super::{
    arguments::{self, WalletFilter},
    connection::Connection,
    failure::Result,
    output::{Output, PAGE_SIZE, time, unless_zero, word},
    table::{number, text},
};

/// List a customer's grants, oldest first
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The customer's id
    #[arg(value_parser = arguments::id)]
    customer: String,

    #[command(flatten)]
    wallets: WalletFilter,

    /// Only grants in this state
    #[arg(long, ignore_case = true, value_parser = arguments::one_of(GrantState::ALL))]
    state: Option<GrantState>,

    #[command(flatten)]
    output: Output,

    #[command(flatten)]
    connection: Connection,
}

impl Args {
    pub async fn run(self) -> Result {
        let client = self.connection.open().await?;
        let columns = [
            text("ID", |g: &Grant| g.id.clone()),
            text("CURRENCY", |g| g.currency.clone()),
            text("SEAT", |g| g.seat_id.clone()),
            text("STATE", |g| word(&g.state)),
            text("SOURCE", |g| word(&g.source)),
            number("AMOUNT", |g| g.amount.to_string()),
            number("REMAINING", |g| g.remaining.to_string()),
            number("HELD", |g| unless_zero(g.held)),
            number("PRIORITY", |g| g.priority.to_string()),
            text("STARTS", |g| time(g.start_time)),
            text("EXPIRES", |g| time(g.expire_time)),
            text("DESCRIPTION", |g| g.description.clone()),
        ];
        let mut request = ListGrantsRequest::new()
            .customer_id(self.customer)
            .currency(self.wallets.currency)
            .state(self.state.unwrap_or_default())
            .page_size(PAGE_SIZE);
        request.seat_id = self.wallets.seat;
        self.output
            .list("grants", &columns, client.stream_grants(request))
            .await
    }
}
