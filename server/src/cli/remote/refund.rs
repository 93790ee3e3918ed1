//! `creditd refund`

use creditd_client::{Decimal, RefundRequest, RefundResult};

use super::{
    arguments::{self, Note, Once},
    connection::Connection,
    failure::Result,
    output::Output,
};

/// Undo a debit, a capture or a usage event
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The customer's id
    #[arg(value_parser = arguments::id)]
    customer: String,

    /// The debit's id, which `ledger --json` shows as debit_id
    #[arg(value_parser = arguments::id, required_unless_present = "event")]
    debit: Option<String>,

    /// The credits to return [default: all that is left]
    #[arg(value_parser = arguments::amount, allow_negative_numbers = true)]
    amount: Option<Decimal>,

    /// Undo all that this event was charged, in place of a debit
    #[arg(long, value_name = "ID", value_parser = arguments::id, conflicts_with = "debit")]
    event: Option<String>,

    /// Return credits whose grant has ended as a new grant, in place of letting them lapse
    #[arg(long)]
    reissue: bool,

    #[command(flatten)]
    note: Note,

    #[command(flatten)]
    once: Once,

    #[command(flatten)]
    output: Output,

    #[command(flatten)]
    connection: Connection,
}

fn describe(refund: &RefundResult) -> String {
    let RefundResult {
        refunded,
        currency,
        lapsed,
        ..
    } = refund;
    match lapsed.is_zero() {
        true => format!("{refunded} {currency}"),
        false => format!("{refunded} {currency} (of which {lapsed} lapsed at once)"),
    }
}

impl Args {
    pub async fn run(self) -> Result {
        let client = self.connection.open().await?;
        let mut request = RefundRequest::new()
            .customer_id(&self.customer)
            .debit_id(self.debit.unwrap_or_default())
            .event_id(self.event.unwrap_or_default())
            .reissue(self.reissue)
            .description(self.note.reason)
            .reference(self.note.reference)
            .metadata(self.note.metadata)
            .request_id(&self.once.request_id);
        request.amount = self.amount;
        let reply = client.refund(request).await;
        let reply = reply.map_err(|error| self.once.failure(error))?;

        let what = match &reply.refunds[..] {
            [] => "nothing".to_owned(),
            refunds => Vec::from_iter(refunds.iter().map(describe)).join(" and "),
        };
        self.output
            .one(&reply, &format!("refunded {what} to {}", self.customer))
    }
}
