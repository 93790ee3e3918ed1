//! `creditd watch`

use creditd_client::{Notification, Watch, WatchNotificationsRequest};
use tokio::signal::unix::{SignalKind, signal};

use super::{
    arguments,
    connection::Connection,
    failure::Result,
    output::{Output, time},
    terminal,
};

/// Show notifications as they happen, one a line, until it is stopped
///
/// With --json, each line is one JSON object. It connects again by itself, and misses nothing.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The customer's id [default: every customer]
    #[arg(value_parser = arguments::id)]
    customer: Option<String>,

    /// Only notifications of these types, such as credit.balance_low
    #[arg(long = "type", value_name = "TYPE", value_delimiter = ',')]
    types: Vec<String>,

    /// Go on where an earlier run with the same filters stopped
    #[arg(long, value_name = "TOKEN", value_parser = arguments::id, allow_hyphen_values = true)]
    resume: Option<String>,

    /// Stop after this many notifications
    #[arg(long, value_name = "COUNT")]
    limit: Option<u64>,

    #[command(flatten)]
    output: Output,

    #[command(flatten)]
    connection: Connection,
}

fn describe(notification: &Notification) -> String {
    let Notification {
        r#type,
        customer_id,
        seat_id,
        currency,
        ..
    } = notification;
    let mut words = vec![time(notification.time), r#type.clone(), customer_id.clone()];
    words.extend((!seat_id.is_empty()).then(|| format!("seat {seat_id}")));
    words.push(if let Some(entry) = &notification.entry {
        format!(
            "{} {currency}, leaving {} available",
            entry.amount, entry.after.available
        )
    } else if let Some(low) = &notification.low_balance {
        format!("{} {currency} available", low.available)
    } else if let Some(reached) = &notification.limit_reached {
        format!("a limit of {} {currency}", reached.limit)
    } else if let Some(alert) = &notification.spending_alert {
        format!("{} of {} {currency} spent", alert.spent, alert.limit)
    } else if let Some(awaited) = &notification.payment_awaited {
        format!("{} {currency} on {}", awaited.amount, awaited.invoice_id)
    } else if let Some(bill) = &notification.bill {
        let due = &bill.amount_due;
        format!(
            "{} {} due on {}",
            due.amount, due.currency_code, bill.invoice_id
        )
    } else {
        currency.clone()
    });
    words.join("  ")
}

impl Args {
    pub async fn run(self) -> Result {
        let client = self.connection.open().await?;
        let request = WatchNotificationsRequest::new()
            .customer_id(self.customer.clone().unwrap_or_default())
            .types(&self.types)
            .resume_token(self.resume.clone().unwrap_or_default());
        let mut watch = client.watch_notifications(request).await?;
        let (mut interrupt, mut terminate) = (
            signal(SignalKind::interrupt())?,
            signal(SignalKind::terminate())?,
        );
        terminal::say("watching; Ctrl-C stops");
        tokio::select! {
            shown = self.show(&mut watch) => shown?,
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
        terminal::say(format_args!(
            "to go on from here, pass --resume {}",
            watch.resume_token()
        ));
        Ok(())
    }

    async fn show(&self, watch: &mut Watch) -> Result {
        let mut left = self.limit.unwrap_or(u64::MAX);
        while left > 0
            && let Some(notification) = watch.next().await
        {
            match notification {
                Err(error) if error.is_transient() => {
                    terminal::say(format_args!("warning: {error}; trying again"))
                }
                notification => {
                    let notification = notification?;
                    self.output.one(&notification, &describe(&notification))?;
                    left -= 1;
                }
            }
        }
        Ok(())
    }
}
