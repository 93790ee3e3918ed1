//! Sends rows that take a call each.

use std::collections::HashMap;

use creditd_client::{Client, Error};
use futures_util::future::try_join_all;

use super::kind::{IdSource, Mode, Ready};
use crate::import::tally::Outcome;

/// A metadata key that no row has.
const PROBE: &str = "creditd.import.probe";

/// A request with a request id, which can be tried without writing.
pub trait Call: Clone {
    /// Whether a derived id stands for all of the content.
    const DERIVES_FROM_ALL: bool;

    fn customer(&self) -> &str;

    fn with_metadata_key(self, key: &str) -> Self;

    async fn call(self, client: &Client, validate_only: bool) -> Result<(), Error>;

    /// The field that a refusal is about, if it is about the row at all.
    fn field_at_fault(error: &Error) -> Option<&str>;
}

/// Customers go side by side, and each one's rows in order.
pub async fn send<C: Call>(
    client: &Client,
    rows: &[Ready<C>],
    mode: Mode,
) -> Result<Vec<Outcome>, Error> {
    let mut by_customer = HashMap::<_, Vec<_>>::new();
    for (index, row) in rows.iter().enumerate() {
        let rows = by_customer.entry(row.item.customer()).or_default();
        rows.push((index, row));
    }
    let in_turn = by_customer.into_values().map(|rows| async move {
        let mut outcomes = Vec::new();
        for (index, row) in rows {
            outcomes.push((index, send_one(client, row, mode).await?));
        }
        Ok::<_, Error>(outcomes)
    });
    let mut outcomes: Vec<_> = try_join_all(in_turn).await?.into_iter().flatten().collect();
    outcomes.sort_by_key(|(index, _)| *index);
    Ok(outcomes.into_iter().map(|(_, outcome)| outcome).collect())
}

async fn send_one<C: Call>(client: &Client, row: &Ready<C>, mode: Mode) -> Result<Outcome, Error> {
    let (is_dry, mut outcome) = (mode != Mode::Write, Outcome::New);
    // A repeat is answered like a first call, so this asks about the same id with more content.
    if is_dry {
        let probe = row.item.clone().with_metadata_key(PROBE);
        match probe.call(client, true).await {
            Ok(()) => return Ok(Outcome::New),
            Err(Error::RequestIdReused { .. }) => outcome = Outcome::Present,
            Err(error) if C::field_at_fault(&error).is_none() => return Err(error),
            Err(_) => {}
        }
    }
    match row.item.clone().call(client, is_dry).await {
        Ok(()) => Ok(outcome),
        // Only the spelling can differ.
        Err(Error::RequestIdReused { .. })
            if row.id == IdSource::Derived && C::DERIVES_FROM_ALL =>
        {
            Ok(Outcome::Present)
        }
        Err(error @ Error::RequestIdReused { .. }) => {
            let message = row.id.explain_reuse(error);
            Ok(Outcome::Refused(row.origin.fault("request_id", message)))
        }
        Err(error) => match C::field_at_fault(&error) {
            Some(field) => Ok(Outcome::Refused(row.origin.fault(field, &error))),
            None => Err(error),
        },
    }
}
