//! Meters a language model's tokens: reserve the most that a call can cost, then charge what it did.
//!
//! Start `creditd serve --dev`, then `cargo run --example token_hold`.

mod sandbox;

use std::time::Duration;

use creditd_client::{CreateHoldRequest, CreateWalletRequest, Currency, Decimal, GetWalletRequest};
use sandbox::Outcome;

const MAX_TOKENS: u32 = 4000;

/// Stands for the model. It answers with a text and the tokens that it used.
async fn complete(prompt: &str) -> Outcome<(String, Decimal)> {
    if prompt.is_empty() {
        return Err("the prompt is empty".into());
    }
    Ok((prompt.to_uppercase(), Decimal::from(prompt.len() * 100)))
}

#[tokio::main]
async fn main() -> Outcome {
    let client = sandbox::connect().await?;
    client
        .create_currency(Currency::new().key("tokens").precision(0))
        .await?;
    let wallet = CreateWalletRequest::new()
        .customer_id("acme")
        .currency("tokens")
        .initial_amount(5000);
    client.create_wallet(wallet).await?;

    // The second job fails and costs nothing. The last never runs: its worst case is not covered.
    for prompt in ["a haiku", "", "a sonnet", "an epic"] {
        let most = CreateHoldRequest::new()
            .customer_id("acme")
            .currency("tokens")
            .amount(MAX_TOKENS)
            .ttl(Duration::from_secs(120));
        match client.with_hold(most, |_| complete(prompt)).await {
            Ok(paid) => println!("{}: {} tokens", paid.output, paid.charged),
            Err(error) => println!("not charged: {error}"),
        }
    }

    let which = GetWalletRequest::new()
        .customer_id("acme")
        .currency("tokens");
    let balance = client.get_wallet(which).await?.wallet.balance;
    println!(
        "available {}, reserved {}",
        balance.available, balance.reserved
    );
    Ok(())
}
