//! `creditd debit`

use creditd_client::DebitRequest;

use super::{
    arguments::{Correction, Rehearsal},
    connection::Connection,
    failure::Result,
    output::Output,
};

/// Take credits from a customer by hand
///
/// It is entered as a manual adjustment: it takes from grants only, never from overage, and is
/// outside spending limits.
#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    correction: Correction,

    #[command(flatten)]
    rehearsal: Rehearsal,

    /// Take what there is, in place of all or nothing
    #[arg(long)]
    allow_partial: bool,

    #[command(flatten)]
    output: Output,

    #[command(flatten)]
    connection: Connection,
}

impl Args {
    pub async fn run(self) -> Result {
        let client = self.connection.open().await?;
        let debit = &self.correction;
        let request = DebitRequest::new()
            .manual(true)
            .allow_partial(self.allow_partial)
            .customer_id(&debit.customer)
            .currency(&debit.currency)
            .seat_id(&debit.seat)
            .amount(debit.amount)
            .description(&debit.note.reason)
            .reference(&debit.note.reference)
            .metadata(debit.note.metadata.clone())
            .request_id(&debit.once.request_id)
            .validate_only(self.rehearsal.dry_run);
        let reply = client
            .debit(request)
            .await
            .map_err(|error| self.rehearsal.failure(&debit.once, error))?;

        let verb = if self.rehearsal.dry_run {
            "would debit"
        } else {
            "debited"
        };
        let mut sentence = format!(
            "{verb} {} {} from {}",
            reply.charged, debit.currency, debit.customer
        );
        if !self.rehearsal.dry_run && !reply.debit_id.is_empty() {
            sentence += &format!(" as {}", reply.debit_id);
        }
        if let Some(wallet) = &reply.wallet {
            sentence += &format!(", leaving {} available", wallet.balance.available);
        }
        if !reply.uncovered.is_zero() {
            sentence += &format!("; {} not covered", reply.uncovered);
        }
        self.output.one(&reply, &sentence)
    }
}
