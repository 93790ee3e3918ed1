//! Usage in, credits out: a currency, a meter, a grant, an event, the balance and the ledger.
//!
//! Start `creditd serve --dev`, then `cargo run --example quick_start`.

mod sandbox;

use creditd_client::{
    Aggregation, Currency, DebitRequest, Error, Event, GetWalletRequest, GrantCreditsRequest,
    IngestEventsRequest, ListEntriesRequest, Meter, Price,
};

#[tokio::main]
async fn main() -> sandbox::Outcome {
    let client = sandbox::connect().await?;

    client
        .create_currency(Currency::new().key("api").name("API credits"))
        .await?;
    let meter = Meter::new()
        .key("tokens")
        .event_name("completion")
        .aggregation(Aggregation::Sum)
        .property("tokens")
        .price(Price::new().currency("api").credits(1).per_units(1000));
    client.create_meter(meter).await?;

    let grant = GrantCreditsRequest::new()
        .customer_id("acme")
        .currency("api")
        .amount(100);
    client.grant_credits(grant).await?;

    let event = Event::new()
        .id("req-1")
        .customer_id("acme")
        .name("completion")
        .property("tokens", 2500);
    client
        .ingest_events(IngestEventsRequest::new().events([event]))
        .await?;

    let which = GetWalletRequest::new().customer_id("acme").currency("api");
    let wallet = client.get_wallet(which).await?.wallet;
    println!("available: {}", wallet.balance.available);

    let too_much = DebitRequest::new()
        .customer_id("acme")
        .currency("api")
        .amount(500);
    match client.debit(too_much).await {
        Err(Error::InsufficientCredits {
            available,
            required,
            ..
        }) => {
            println!("refused: {} short", required - available);
        }
        other => println!("charged: {}", other?.charged),
    }

    let mut entries = client.stream_entries(ListEntriesRequest::new().customer_id("acme"));
    while let Some(entry) = entries.next().await {
        let entry = entry?;
        println!(
            "{} {} leaves {}",
            entry.r#type, entry.amount, entry.after.available
        );
    }
    Ok(())
}
