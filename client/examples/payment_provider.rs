//! Follows a payment provider's webhooks, which may come twice and in any order.
//!
//! Start `creditd serve --dev`, then `cargo run --example payment_provider`.

mod sandbox;

use creditd_client::{
    AdvanceClockRequest, Benefit, Bill, BillKind, CancelPaymentRequest, CancelSubscriptionRequest,
    Client, ConfirmPaymentRequest, CreateSubscriptionRequest, Currency, DateTime, ErrorReason,
    GetSubscriptionRequest, GetWalletRequest, GrantSource, Interval, ListBillsRequest,
    ListGrantsRequest, ListSubscriptionsRequest, Money, Plan, Utc, VoidGrantRequest,
};
use sandbox::Outcome;

#[derive(Clone, Copy)]
enum Kind {
    CheckoutCompleted,
    InvoicePaid,
    PaymentFailed,
    /// Final: the invoice can no longer be paid.
    InvoiceVoided,
    Refunded,
}

/// What you read from a webhook, once you have checked its signature.
struct Webhook<'a> {
    kind: Kind,
    customer: &'a str,
    plan: &'a str,
    /// The provider's id for the subscription.
    subscription: &'a str,
    started: DateTime<Utc>,
    /// The start of the period that the invoice is for.
    period: DateTime<Utc>,
}

/// After an error, answer with a 5xx status, and the provider sends the webhook again.
async fn handle(client: &Client, webhook: &Webhook<'_>) -> Outcome {
    let id = subscription_for(client, webhook).await?;

    match webhook.kind {
        Kind::CheckoutCompleted | Kind::PaymentFailed => {}
        Kind::InvoicePaid => confirm(client, &bill_for(client, webhook, &id).await?).await?,
        Kind::InvoiceVoided => {
            let bill = bill_for(client, webhook, &id).await?;
            let cancel = CancelPaymentRequest::new()
                .customer_id(bill.customer_id)
                .invoice_id(bill.invoice_id);
            client.cancel_payment(cancel).await?;
        }
        Kind::Refunded => take_back(client, &bill_for(client, webhook, &id).await?).await?,
    }
    Ok(())
}

async fn subscription_for(client: &Client, webhook: &Webhook<'_>) -> Outcome<String> {
    let all =
        client.stream_subscriptions(ListSubscriptionsRequest::new().customer_id(webhook.customer));
    let imported = all.into_vec().await?.into_iter().find(|subscription| {
        subscription
            .metadata
            .get("provider_id")
            .is_some_and(|id| id == webhook.subscription)
    });
    if let Some(subscription) = imported {
        return Ok(subscription.id);
    }
    // Whichever webhook comes first subscribes. The others get the same reply.
    let subscribe = CreateSubscriptionRequest::new()
        .customer_id(webhook.customer)
        .plan(webhook.plan)
        .start_time(webhook.started)
        .request_id(webhook.subscription);
    Ok(client.create_subscription(subscribe).await?.subscription.id)
}

/// The subscription's `invoice_id` would be the wrong one for a webhook that comes a period late.
async fn bill_for(client: &Client, webhook: &Webhook<'_>, subscription: &str) -> Outcome<Bill> {
    let bills = client.stream_bills(ListBillsRequest::new().customer_id(webhook.customer));
    let found = bills.into_vec().await?.into_iter().find(|bill| {
        bill.subscription_id == subscription
            && bill.kind != BillKind::Change
            && bill
                .period
                .as_ref()
                .is_some_and(|period| period.start_time == webhook.period)
    });
    Ok(found.ok_or("creditd has no bill for that period")?)
}

async fn confirm(client: &Client, bill: &Bill) -> Outcome {
    let confirm = ConfirmPaymentRequest::new()
        .customer_id(&bill.customer_id)
        .invoice_id(&bill.invoice_id);
    client.confirm_payment(confirm).await?;
    Ok(())
}

async fn take_back(client: &Client, bill: &Bill) -> Outcome {
    let customer = &bill.customer_id;
    // creditd counts the money as received, so a downgrade in this period would return it again.
    let which = GetSubscriptionRequest::new()
        .customer_id(customer)
        .subscription_id(&bill.subscription_id);
    let current = client.get_subscription(which).await?.subscription.period;
    let is_current = bill
        .period
        .as_ref()
        .is_some_and(|period| period.end_time > current.start_time);
    if is_current {
        let cancel = CancelSubscriptionRequest::new()
            .customer_id(customer)
            .subscription_id(&bill.subscription_id);
        match client.cancel_subscription(cancel).await {
            Err(error) if error.reason() != ErrorReason::SubscriptionEnded => {
                return Err(error.into());
            }
            _ => {}
        }
    }
    let grants = ListGrantsRequest::new().customer_id(customer);
    for grant in client.stream_grants(grants).into_vec().await? {
        let has_rolled = grant.source == GrantSource::Rollover
            && bill
                .period
                .as_ref()
                .is_some_and(|period| period.end_time == grant.start_time);
        let is_refunded = grant.invoice_id == bill.invoice_id
            || grant.subscription_id == bill.subscription_id && (is_current || has_rolled);
        if is_refunded && !grant.remaining.is_zero() {
            client
                .void_grant(
                    VoidGrantRequest::new()
                        .customer_id(customer)
                        .grant_id(grant.id),
                )
                .await?;
        }
    }
    // What is refunded was paid, even if that webhook has yet to come.
    confirm(client, bill).await
}

/// A day in 2030, what happens, and the webhooks about that month's invoice.
const STORY: [(&str, &str, &[Kind]); 6] = [
    (
        "01-01",
        "checkout, paid",
        &[Kind::CheckoutCompleted, Kind::InvoicePaid],
    ),
    ("02-01", "renewal fails", &[Kind::PaymentFailed]),
    (
        "02-04",
        "retry succeeds",
        &[Kind::PaymentFailed, Kind::InvoicePaid],
    ),
    (
        "03-10",
        "renewal fails for good",
        &[Kind::PaymentFailed, Kind::InvoiceVoided],
    ),
    (
        "04-02",
        "renewal paid, refunded",
        &[Kind::InvoicePaid, Kind::Refunded],
    ),
    ("05-02", "a month later", &[]),
];

#[tokio::main]
async fn main() -> Outcome {
    println!("In order:");
    play(<[Kind]>::to_vec).await?;
    println!("Reversed and repeated:");
    play(|kinds| kinds.iter().rev().chain(kinds).copied().collect()).await
}

async fn play(arrival: fn(&[Kind]) -> Vec<Kind>) -> Outcome {
    let client = sandbox::connect().await?;
    client
        .create_currency(Currency::new().key("api").precision(0))
        .await?;
    let plan = Plan::new()
        .key("pro")
        .interval(Interval::months(1))
        .price(Money::of(40, "USD"))
        .benefits([Benefit::new().currency("api").amount(100).on_payment(true)]);
    client.create_plan(plan).await?;

    let date = |day: &str| format!("2030-{day}T00:00:00Z").parse::<DateTime<Utc>>();
    for (day, what, kinds) in STORY {
        client
            .advance_clock(AdvanceClockRequest::new().time(date(day)?))
            .await?;
        for kind in arrival(kinds) {
            let webhook = Webhook {
                kind,
                customer: "acme",
                plan: "pro",
                subscription: "provider-sub-1",
                started: date("01-01")?,
                period: date(&format!("{}-01", &day[..2]))?,
            };
            handle(&client, &webhook).await?;
        }

        let wallet = GetWalletRequest::new().customer_id("acme").currency("api");
        let balance = client.get_wallet(wallet).await?.wallet.balance;
        let bills = client
            .list_bills(ListBillsRequest::new().customer_id("acme"))
            .await?
            .bills;
        let states = Vec::from_iter(bills.iter().map(|bill| bill.state.to_string()));
        println!(
            "{what}: available {}, pending {}, bills {}",
            balance.available,
            balance.pending,
            states.join(" ")
        );
    }
    Ok(())
}
