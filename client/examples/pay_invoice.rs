//! Pays invoices from a customer's credit in real money, as far as it goes.
//!
//! Start `creditd serve --dev`, then `cargo run --example pay_invoice`.

mod sandbox;

use creditd_client::{
    ConfirmPaymentRequest, CreateHoldRequest, Currency, Decimal, GrantCreditsRequest,
};

#[tokio::main]
async fn main() -> sandbox::Outcome {
    let client = sandbox::connect().await?;
    client
        .create_currency(Currency::new().key("usd").fiat_code("USD"))
        .await?;
    let goodwill = GrantCreditsRequest::new()
        .customer_id("acme")
        .currency("usd")
        .amount(Decimal::new(2750, 2))
        .description("Apology for an outage");
    client.grant_credits(goodwill).await?;

    for (invoice, total) in [("inv-1", 22), ("inv-2", 20)] {
        // Issuing the invoice sets credit aside. Its id as the request id makes a repeat harmless.
        let issue = CreateHoldRequest::new()
            .customer_id("acme")
            .currency("usd")
            .amount(total)
            .allow_partial(true)
            .keep_until_resolved(true)
            .invoice_id(invoice)
            .request_id(invoice);
        let due = client.create_hold(issue).await?.uncovered;
        println!(
            "{invoice}: {:.2} from credit, {due} due",
            Decimal::from(total) - due
        );

        // Once the rest is paid, the credit is spent. `cancel_payment` would return it.
        let paid = ConfirmPaymentRequest::new()
            .customer_id("acme")
            .invoice_id(invoice);
        for wallet in client.confirm_payment(paid).await?.wallets {
            println!(
                "{invoice}: paid, {} of credit left",
                wallet.balance.available
            );
        }
    }
    Ok(())
}
