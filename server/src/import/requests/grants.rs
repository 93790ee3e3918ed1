//! Rows as grants.

use std::collections::{HashMap, HashSet};

use creditd_client::{
    Client, Error, ErrorReason, GrantCreditsRequest, GrantSource, ListCurrenciesRequest, Money,
    proto,
};
use futures_util::future::try_join_all;
use prost::Message;

use super::{
    identity,
    kind::{Kind, Mode, Ready},
    row::Row,
};
use crate::import::{columns::Layout, record::Cell, tally::Outcome};

pub struct Grants {
    client: Client,
    /// The currencies in which `1.125` is an ordinary amount.
    fine_currencies: HashSet<String>,
}

impl Kind for Grants {
    type Item = GrantCreditsRequest;

    const NOUN: &str = "grant";
    const ID_FIELD: &str = "request_id";
    const CHUNK: usize = 100;
    const LAYOUT: Layout = Layout {
        fields: &[
            ("customer_id", &["customer"]),
            ("currency", &["currency key"]),
            ("seat_id", &["seat"]),
            ("amount", &["credits"]),
            ("source", &[]),
            ("priority", &[]),
            (
                "start_time",
                &["start", "starts", "starts at", "start date", "valid from"],
            ),
            (
                "expire_time",
                &[
                    "expires",
                    "expires at",
                    "expiry",
                    "expiry date",
                    "expire date",
                    "expiration",
                    "expiration date",
                    "end date",
                    "end time",
                    "valid until",
                ],
            ),
            ("on_payment", &[]),
            ("invoice_id", &["invoice"]),
            ("cost", &["cost amount"]),
            ("cost_currency", &["cost currency code"]),
            ("record_payment", &[]),
            ("meters", &["meter"]),
            ("description", &["reason"]),
            ("reference", &[]),
            ("request_id", &["idempotency key"]),
            ("validate_only", &[]),
        ],
        required: &["customer_id", "currency", "amount"],
        map: "metadata",
        keeps_others: false,
    };

    async fn prepare(client: Client) -> Result<Self, Error> {
        let currencies = client
            .stream_currencies(ListCurrenciesRequest::new())
            .into_vec()
            .await?;
        let fine = currencies.into_iter().filter(|c| c.precision >= Some(3));
        let fine_currencies = fine.map(|currency| currency.key).collect();
        Ok(Self {
            client,
            fine_currencies,
        })
    }

    fn read(&self, row: &mut Row) -> GrantCreditsRequest {
        let mut grant = GrantCreditsRequest::new()
            .customer_id(row.id("customer_id"))
            .currency(row.text("currency").to_lowercase())
            .seat_id(row.id("seat_id"))
            .source(
                row.parse("source", |_, cell| source(cell))
                    .unwrap_or_default(),
            )
            .on_payment(row.flag("on_payment"))
            .invoice_id(row.id("invoice_id"))
            .record_payment(row.flag("record_payment"))
            .meters(meters(row))
            .description(row.text("description"))
            .reference(row.text("reference"))
            .metadata(row.map.iter().map(|(key, cell)| (key, &cell.text)))
            .request_id(row.id("request_id"));
        let fine = self.fine_currencies.contains(&grant.currency);
        grant.amount = row.parse("amount", |row, cell| row.decimal(cell, fine));
        grant.priority = row.parse("priority", |row, cell| {
            let number = row.number(cell, false)?.to_string();
            number
                .parse()
                .map_err(|_| "is not a whole number".to_owned())
        });
        grant.start_time = row.time("start_time");
        grant.expire_time = row.time("expire_time");
        grant.cost = row.parse("cost", cost);
        if row.flag("validate_only") {
            row.refuse_field(
                "validate_only",
                "pass --dry-run to try a file without writing",
            );
        }
        grant
    }

    fn customer_and_id(grant: &mut GrantCreditsRequest) -> (&str, &mut String) {
        (&grant.customer_id, &mut grant.request_id)
    }

    fn content(grant: &GrantCreditsRequest) -> Vec<u8> {
        let canonical = grant.clone().metadata(identity::canonical(&grant.metadata));
        proto::GrantCreditsRequest::from(canonical).encode_to_vec()
    }

    /// Customers go side by side, and each one's grants in order, since the older is spent first.
    async fn send(
        &self,
        rows: &[Ready<GrantCreditsRequest>],
        mode: Mode,
    ) -> Result<Vec<Outcome>, Error> {
        let mut by_customer = HashMap::<_, Vec<_>>::new();
        for (index, row) in rows.iter().enumerate() {
            by_customer
                .entry(&row.item.customer_id)
                .or_default()
                .push((index, row));
        }
        let in_turn = by_customer.into_values().map(|rows| async move {
            let mut outcomes = Vec::new();
            for (index, row) in rows {
                outcomes.push((index, self.send_one(row, mode).await?));
            }
            Ok::<_, Error>(outcomes)
        });
        let mut outcomes: Vec<_> = try_join_all(in_turn).await?.into_iter().flatten().collect();
        outcomes.sort_by_key(|(index, _)| *index);
        Ok(outcomes.into_iter().map(|(_, outcome)| outcome).collect())
    }
}

impl Grants {
    async fn send_one(
        &self,
        row: &Ready<GrantCreditsRequest>,
        mode: Mode,
    ) -> Result<Outcome, Error> {
        let request = row.item.clone().validate_only(mode == Mode::Check);
        match self.client.grant_credits(request.clone()).await {
            Ok(_) if mode == Mode::Check && self.is_taken(request).await? => Ok(Outcome::Present),
            Ok(_) => Ok(Outcome::New),
            // The id comes from the content, so only the spelling can differ.
            Err(Error::RequestIdReused { .. }) if row.derived => Ok(Outcome::Present),
            Err(error) => match field_at_fault(&error) {
                Some(field) => Ok(Outcome::Refused(row.origin.fault(field, &error))),
                None => Err(error),
            },
        }
    }

    /// A repeat is answered like a first call, so this asks about the same id with other content.
    async fn is_taken(&self, dry_run: GrantCreditsRequest) -> Result<bool, Error> {
        let other = if dry_run.reference.is_empty() {
            "?"
        } else {
            ""
        };
        match self.client.grant_credits(dry_run.reference(other)).await {
            Ok(_) => Ok(false),
            Err(Error::RequestIdReused { .. }) => Ok(true),
            Err(error) => Err(error),
        }
    }
}

/// The field that a refusal is about, if it is about the row at all.
fn field_at_fault(error: &Error) -> Option<&str> {
    Some(match (error, error.reason()) {
        (Error::InvalidArgument { field, .. }, _) => field,
        (_, ErrorReason::CurrencyNotFound | ErrorReason::CurrencyDeleted) => "currency",
        (_, ErrorReason::MeterNotFound) => "meters",
        (_, ErrorReason::RequestIdReused) => "request_id",
        (_, ErrorReason::UnitValueMissing) => "record_payment",
        (_, ErrorReason::InvoiceConfirmed | ErrorReason::InvoiceCancelled) => "invoice_id",
        (Error::FailedPrecondition { .. }, _) => "",
        _ => return None,
    })
}

fn source(cell: &Cell) -> Result<GrantSource, String> {
    match GrantSource::from_name(&cell.text.replace([' ', '-'], "_")) {
        // The default, so that a row has the same id whether or not it says so.
        Some(GrantSource::Manual) => Ok(GrantSource::Unspecified),
        Some(source) => Ok(source),
        None => Err("is not a source, such as manual, promotion or purchase".to_owned()),
    }
}

/// Keys hold none of the characters of a JSON array, so one reads like any other list.
fn meters(row: &Row) -> Vec<String> {
    let text = row
        .cell("meters")
        .map(|cell| cell.text.to_lowercase())
        .unwrap_or_default();
    let keys = text.split(|c: char| c.is_whitespace() || ",;|[]\"".contains(c));
    let mut keys: Vec<_> = keys
        .filter(|key| !key.is_empty())
        .map(str::to_owned)
        .collect();
    keys.sort();
    keys.dedup();
    keys
}

/// Reads `20.00 USD`, `USD 20.00`, or a number whose code has a column of its own.
fn cost(row: &mut Row, cell: &Cell) -> Result<Money, String> {
    let is_code = |word: &str| word.len() == 3 && word.bytes().all(|b| b.is_ascii_alphabetic());
    let beside = row.text("cost_currency").to_ascii_uppercase();
    let (amount, code) = match (cell.text.rsplit_once(' '), cell.text.split_once(' ')) {
        (Some((amount, code)), _) | (_, Some((code, amount))) if is_code(code) => {
            (amount.trim(), code.to_ascii_uppercase())
        }
        _ => (cell.text.as_str(), beside.clone()),
    };
    if code.is_empty() || !(beside.is_empty() || beside == code) {
        return Err(
            "needs one currency: write it as 20.00 USD, or add the column cost_currency".to_owned(),
        );
    }
    let decimals = iso_currency::Currency::from_code(&code).and_then(|money| money.exponent());
    let amount = Cell {
        text: amount.to_owned(),
        ..cell.clone()
    };
    Ok(Money::of(row.decimal(&amount, decimals >= Some(3))?, code))
}
