//! A new crate's first use of the client, after the README's session has left 97.50 credits.

use creditd_client::{Client, DebitRequest, Decimal, Error};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let address = std::env::args().nth(1).ok_or("the server's address")?;
    let client = Client::builder().address(address).build()?;
    let debit = DebitRequest::new().customer_id("acme").currency("api");

    let reply = client.debit(debit.clone().amount(5)).await?;
    let left = reply.wallet.ok_or("no wallet")?.balance.available;
    assert_eq!(left, Decimal::new(9250, 2));
    let refused = client.debit(debit.amount(500)).await;
    assert!(matches!(refused, Err(Error::InsufficientCredits { available, .. }) if available == left));
    println!("the client works: {left} credits left");
    Ok(())
}
