//! `creditd balance`

use creditd_client::{
    Balance, Client, DateTime, Error, GetBalanceAtRequest, ListWalletsRequest, Utc, Wallet,
};
use futures_util::TryStreamExt;
use serde::Serialize;

use super::{
    arguments::{self, WalletFilter},
    connection::Connection,
    failure::Result,
    output::{Output, PAGE_SIZE, unless_zero},
    table::{Column, number, text},
};

/// Show a customer's balances
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The customer's id
    #[arg(value_parser = arguments::id)]
    customer: String,

    #[command(flatten)]
    wallets: WalletFilter,

    /// The balances as they were at this time, such as 2026-03-01 (UTC if not stated)
    #[arg(long, value_name = "TIME", value_parser = arguments::time)]
    at: Option<DateTime<Utc>>,

    #[command(flatten)]
    output: Output,

    #[command(flatten)]
    connection: Connection,
}

/// All that is known of a wallet at a past time.
#[derive(Serialize)]
struct PastWallet {
    customer_id: String,
    currency: String,
    seat_id: String,
    balance: Balance,
}

/// A row of the table.
trait Funded {
    fn currency_and_seat(&self) -> (&str, &str);
    fn balance(&self) -> &Balance;
}

impl Funded for Wallet {
    fn currency_and_seat(&self) -> (&str, &str) {
        (&self.currency, &self.seat_id)
    }

    fn balance(&self) -> &Balance {
        &self.balance
    }
}

impl Funded for PastWallet {
    fn currency_and_seat(&self) -> (&str, &str) {
        (&self.currency, &self.seat_id)
    }

    fn balance(&self) -> &Balance {
        &self.balance
    }
}

fn columns<T: Funded>() -> Vec<Column<T>> {
    vec![
        text("CURRENCY", |w| w.currency_and_seat().0.to_owned()),
        text("SEAT", |w: &T| w.currency_and_seat().1.to_owned()).naming(),
        number("AVAILABLE", |w| w.balance().available.to_string()),
        number("RESERVED", |w| w.balance().reserved.to_string()),
        number("USED", |w| w.balance().used.to_string()),
        number("EXPIRED", |w| w.balance().expired.to_string()),
        number("TOTAL", |w| w.balance().total.to_string()),
        number("PENDING", |w| unless_zero(w.balance().pending)),
        number("OVERAGE", |w| unless_zero(w.balance().overage)),
    ]
}

fn spendable(wallet: &Wallet) -> String {
    match (wallet.active, wallet.spendable) {
        (false, _) => "deactivated".to_owned(),
        (true, None) => "no limit".to_owned(),
        (true, Some(amount)) => amount.to_string(),
    }
}

async fn past(client: &Client, wallet: Wallet, time: DateTime<Utc>) -> Result<PastWallet, Error> {
    let request = GetBalanceAtRequest::new()
        .customer_id(&wallet.customer_id)
        .currency(&wallet.currency)
        .seat_id(&wallet.seat_id)
        .time(time);
    Ok(PastWallet {
        balance: client.get_balance_at(request).await?.balance,
        customer_id: wallet.customer_id,
        currency: wallet.currency,
        seat_id: wallet.seat_id,
    })
}

impl Args {
    pub async fn run(self) -> Result {
        let client = self.connection.open().await?;
        let mut request = ListWalletsRequest::new()
            .customer_id(self.customer)
            .currency(self.wallets.currency)
            .page_size(PAGE_SIZE);
        request.seat_id = self.wallets.seat;
        let wallets = client.stream_wallets(request);
        if let Some(time) = self.at {
            let wallets = wallets.and_then(|wallet| past(&client, wallet, time));
            return self.output.list("wallets", &columns(), wallets).await;
        }
        let mut columns = columns();
        columns.push(number("SPENDABLE", spendable));
        self.output.list("wallets", &columns, wallets).await
    }
}
