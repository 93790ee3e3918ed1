//! `creditd subscriptions`

use creditd_client::{ListSubscriptionsRequest, Subscription, SubscriptionState};

use super::{
    arguments,
    connection::Connection,
    failure::Result,
    output::{Output, PAGE_SIZE, time, word},
    table::{number, text},
};

/// List subscriptions
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The customer's id [default: every customer]
    #[arg(value_parser = arguments::id)]
    customer: Option<String>,

    /// Only subscriptions in this state
    #[arg(long, ignore_case = true, value_parser = arguments::one_of(SubscriptionState::ALL))]
    state: Option<SubscriptionState>,

    #[command(flatten)]
    output: Output,

    #[command(flatten)]
    connection: Connection,
}

fn scheduled(subscription: &Subscription) -> String {
    match &subscription.scheduled_change {
        None => String::new(),
        Some(change) if change.cancel => "cancel".to_owned(),
        Some(change) => format!("{}, seats: {}", change.plan, change.seats),
    }
}

impl Args {
    pub async fn run(self) -> Result {
        let client = self.connection.open().await?;
        let columns = [
            text("ID", |s: &Subscription| s.id.clone()),
            text("CUSTOMER", |s| s.customer_id.clone()),
            text("PLAN", |s| s.plan.clone()),
            text("STATE", |s| word(&s.state)),
            number("SEATS", |s| s.seats.to_string()),
            number("ASSIGNED", |s| s.assigned_seats.to_string()),
            text("PERIOD START", |s| time(s.period.start_time)),
            text("PERIOD END", |s| time(s.period.end_time)),
            text("THEN", scheduled),
            text("ENDS", |s| time(s.end_time)),
        ];
        let request = ListSubscriptionsRequest::new()
            .customer_id(self.customer.unwrap_or_default())
            .state(self.state.unwrap_or_default())
            .page_size(PAGE_SIZE);
        let subscriptions = client.stream_subscriptions(request);
        self.output
            .list("subscriptions", &columns, subscriptions)
            .await
    }
}
