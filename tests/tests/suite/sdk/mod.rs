//! The client crate's own behaviour, against the real server.

mod examples;
mod guard;
mod paging;
mod relay;
mod retries;
mod sender;
mod watch;

use creditd_client::{
    Balance, Client, Currency, DebitRequest, GetWalletRequest, GrantCreditsRequest,
};

/// Creates the currency `api`, and gives `acme` this much of it.
async fn fund(client: &Client, amount: i64) {
    client
        .create_currency(Currency::new().key("api"))
        .await
        .unwrap();
    let grant = GrantCreditsRequest::new()
        .customer_id("acme")
        .currency("api");
    client.grant_credits(grant.amount(amount)).await.unwrap();
}

fn debit(amount: i64) -> DebitRequest {
    DebitRequest::new()
        .customer_id("acme")
        .currency("api")
        .amount(amount)
}

async fn balance(client: &Client) -> Balance {
    let which = GetWalletRequest::new().customer_id("acme").currency("api");
    client.get_wallet(which).await.unwrap().wallet.balance
}
