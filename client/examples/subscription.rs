//! Three months of a subscription with capped rollover, on a sandbox's clock.
//!
//! Start `creditd serve --dev`, then `cargo run --example subscription`.

mod sandbox;

use creditd_client::{
    AdvanceClockRequest, Benefit, CreateSubscriptionRequest, Currency, DebitRequest,
    GetWalletRequest, Interval, Plan, Policy, RolloverPolicy,
};

#[tokio::main]
async fn main() -> sandbox::Outcome {
    let client = sandbox::connect().await?;
    client
        .create_currency(Currency::new().key("api").precision(0))
        .await?;

    let rollover = RolloverPolicy::new().enabled(true).max_amount(500);
    let allowance = Benefit::new()
        .currency("api")
        .amount(1000)
        .policy(Policy::new().rollover(rollover));
    let plan = Plan::new()
        .key("pro")
        .interval(Interval::months(1))
        .benefits([allowance]);
    client.create_plan(plan).await?;
    let subscribe = CreateSubscriptionRequest::new()
        .customer_id("acme")
        .plan("pro");
    client.create_subscription(subscribe).await?;

    for usage in [700, 500, 1400] {
        let which = GetWalletRequest::new().customer_id("acme").currency("api");
        let wallet = client.get_wallet(which).await?.wallet;
        println!(
            "{}: starts with {}, {} expired so far, uses {usage}",
            wallet.period.start_time.date_naive(),
            wallet.balance.available,
            wallet.balance.expired,
        );

        let debit = DebitRequest::new()
            .customer_id("acme")
            .currency("api")
            .amount(usage);
        client.debit(debit).await?;
        client
            .advance_clock(AdvanceClockRequest::new().time(wallet.period.end_time))
            .await?;
    }
    Ok(())
}
