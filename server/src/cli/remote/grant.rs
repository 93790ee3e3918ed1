//! `creditd grant`

use creditd_client::{DateTime, GrantCreditsRequest, GrantSource, Money, Utc};

use super::{
    arguments::{self, Correction, Rehearsal},
    connection::Connection,
    failure::Result,
    output::Output,
};

/// Give a customer credits by hand
#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    correction: Correction,

    #[command(flatten)]
    rehearsal: Rehearsal,

    /// Where the credits come from
    #[arg(long, default_value = "manual", ignore_case = true)]
    #[arg(value_parser = arguments::one_of(GrantSource::ALL))]
    source: GrantSource,

    /// Lower numbers are spent first [default: by the source]
    #[arg(long, value_name = "NUMBER")]
    priority: Option<i32>,

    /// When the credits become available, such as 2026-03-01 (UTC if not stated) [default: now]
    #[arg(long, value_name = "TIME", value_parser = arguments::time)]
    starts: Option<DateTime<Utc>>,

    /// When they expire [default: by the policy]
    #[arg(long, value_name = "TIME", value_parser = arguments::time)]
    expires: Option<DateTime<Utc>>,

    /// What the customer paid for them, such as '20.00 USD'
    #[arg(long, value_name = "MONEY", value_parser = money)]
    cost: Option<Money>,

    #[command(flatten)]
    output: Output,

    #[command(flatten)]
    connection: Connection,
}

fn money(text: &str) -> Result<Money, &'static str> {
    let (amount, code) = text.split_once(' ').ok_or("write it as '20.00 USD'")?;
    Ok(Money::of(
        arguments::amount(amount)?,
        code.to_ascii_uppercase(),
    ))
}

impl Args {
    pub async fn run(self) -> Result {
        let client = self.connection.open().await?;
        let correction = &self.correction;
        let mut request = GrantCreditsRequest::new()
            .source(self.source)
            .customer_id(&correction.customer)
            .currency(&correction.currency)
            .seat_id(&correction.seat)
            .amount(correction.amount)
            .description(&correction.note.reason)
            .reference(&correction.note.reference)
            .metadata(correction.note.metadata.clone())
            .request_id(&correction.once.request_id)
            .validate_only(self.rehearsal.dry_run);
        (request.priority, request.cost) = (self.priority, self.cost);
        (request.start_time, request.expire_time) = (self.starts, self.expires);
        let reply = client.grant_credits(request).await;
        let reply = reply.map_err(|error| self.rehearsal.failure(&correction.once, error))?;

        let (grant, available) = (&reply.grant, reply.wallet.balance.available);
        let what = format!(
            "{} {} to {}",
            grant.amount, grant.currency, grant.customer_id
        );
        let sentence = if self.rehearsal.dry_run {
            format!("would grant {what}, leaving {available} available")
        } else {
            format!(
                "granted {what} as {}, leaving {available} available",
                grant.id
            )
        };
        self.output.one(&reply, &sentence)
    }
}
