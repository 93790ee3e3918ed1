//! `creditd subscribe`

use std::collections::BTreeMap;

use creditd_client::{CreateSubscriptionRequest, DateTime, Decimal, Utc};

use super::{
    arguments::{self, Once, Rehearsal},
    connection::Connection,
    failure::{Failure, Result},
    output::{Output, time, word},
};

/// Put a customer on a recurring plan
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The customer's id
    #[arg(value_parser = arguments::id)]
    customer: String,

    /// The plan's key
    plan: String,

    /// The number of seats [default: as many as --seat names, or 1]
    #[arg(long, value_name = "COUNT")]
    seats: Option<i32>,

    /// The first holder of a seat. May be given repeatedly
    #[arg(long, value_name = "ID")]
    seat: Vec<String>,

    /// When it starts or started, such as 2026-03-01 (UTC if not stated) [default: now]
    #[arg(long, value_name = "TIME", value_parser = arguments::time)]
    starts: Option<DateTime<Utc>>,

    /// Periods renew in step with this time
    #[arg(long, value_name = "TIME", value_parser = arguments::time)]
    anchor: Option<DateTime<Utc>>,

    /// Periods follow the calendar
    #[arg(long)]
    calendar_aligned: bool,

    /// The IANA time zone of the cycle [default: UTC]
    #[arg(long, value_name = "ZONE")]
    time_zone: Option<String>,

    /// When it ends by itself
    #[arg(long, value_name = "TIME", value_parser = arguments::time)]
    ends: Option<DateTime<Utc>>,

    /// When this customer's own trial ends [default: by the plan]
    #[arg(long, value_name = "TIME", value_parser = arguments::time)]
    trial_ends: Option<DateTime<Utc>>,

    /// Give no trial, even if the plan has one
    #[arg(long)]
    skip_trial: bool,

    /// What the current period has used elsewhere, such as api=30. May be given repeatedly
    #[arg(long, value_name = "CURRENCY=AMOUNT", value_parser = usage)]
    opening_usage: Vec<(String, Decimal)>,

    /// The current billing interval has been paid for elsewhere
    #[arg(long)]
    paid: bool,

    /// Your own data. May be given repeatedly
    #[arg(long, value_name = "KEY=VALUE", value_parser = arguments::pair)]
    metadata: Vec<(String, String)>,

    #[command(flatten)]
    once: Once,

    #[command(flatten)]
    rehearsal: Rehearsal,

    #[command(flatten)]
    output: Output,

    #[command(flatten)]
    connection: Connection,
}

fn usage(text: &str) -> Result<(String, Decimal), &'static str> {
    let (currency, amount) = arguments::pair(text)?;
    Ok((currency, arguments::amount(&amount)?))
}

impl Args {
    pub async fn run(self) -> Result {
        let opening_usage = BTreeMap::from_iter(self.opening_usage.iter().cloned());
        if opening_usage.len() < self.opening_usage.len() {
            return Err(Failure::bad_input(
                "--opening-usage names one currency twice",
            ));
        }
        let client = self.connection.open().await?;
        let mut request = CreateSubscriptionRequest::new()
            .customer_id(&self.customer)
            .plan(self.plan)
            .seat_ids(self.seat)
            .calendar_aligned(self.calendar_aligned)
            .time_zone(self.time_zone.unwrap_or_default())
            .skip_trial(self.skip_trial)
            .opening_usage(opening_usage)
            .paid(self.paid)
            .metadata(self.metadata)
            .request_id(&self.once.request_id)
            .validate_only(self.rehearsal.dry_run);
        (request.seats, request.trial_end_time) = (self.seats, self.trial_ends);
        (request.start_time, request.anchor_time, request.end_time) =
            (self.starts, self.anchor, self.ends);
        let reply = client.create_subscription(request).await;
        let reply = reply.map_err(|error| self.rehearsal.failure(&self.once, error))?;

        let new = &reply.subscription;
        let what = match self.rehearsal.dry_run {
            true => format!("would subscribe {} to {}", self.customer, new.plan),
            false => format!("subscribed {} to {} as {}", self.customer, new.plan, new.id),
        };
        let (start, end) = (time(new.period.start_time), time(new.period.end_time));
        let sentence = format!(
            "{what}: {}, with a period from {start} to {end}",
            word(&new.state)
        );
        self.output.one(&reply, &sentence)
    }
}
