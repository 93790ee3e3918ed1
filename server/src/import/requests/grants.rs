//! Rows as grants.

use std::collections::HashSet;

use creditd_client::{
    Client, Decimal, Error, ErrorReason, GrantCreditsRequest, GrantSource, ListCurrenciesRequest,
    Money, proto,
};
use prost::Message;

use super::{
    identity,
    kind::{Kind, Mode, Ready},
    one_by_one::{self, Call},
    row::Row,
};
use crate::import::{
    columns::layout::Layout,
    record::{Cell, fold},
    tally::Outcome,
};

/// The states in which other systems give nothing of a grant.
const ENDED: [&str; 9] = [
    "void",
    "voided",
    "expired",
    "cancelled",
    "canceled",
    "revoked",
    "depleted",
    "exhausted",
    "refunded",
];

/// The currencies in which `1.125` is an ordinary amount.
pub struct FineCurrencies(HashSet<String>);

impl FineCurrencies {
    pub async fn fetch(client: &Client) -> Result<Self, Error> {
        let currencies = client.stream_currencies(ListCurrenciesRequest::new());
        let currencies = currencies.into_vec().await?.into_iter();
        let fine = currencies.filter(|currency| currency.precision >= Some(3));
        Ok(Self(fine.map(|currency| currency.key).collect()))
    }

    pub fn has(&self, key: &str) -> bool {
        self.0.contains(key)
    }
}

pub struct Grants {
    client: Client,
    fine: FineCurrencies,
}

impl Kind for Grants {
    type Item = GrantCreditsRequest;

    const NOUN: &str = "grant";
    const VOID: &str = "with amount 0";
    const WAS_READ_LITERALLY: bool = true;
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
        stand_ins: &[
            ("request_id", &["id"]),
            (
                "request_id",
                &["grant id", "identifier", "external id", "uuid"],
            ),
            ("request_id", &["transaction id"]),
            ("customer_id", &["external customer id"]),
            ("customer_id", &["stripe customer id"]),
            ("start_time", &["effective at", "effective date"]),
            (
                "expire_time",
                &[
                    "valid to",
                    "valid through",
                    "valid thru",
                    "good through",
                    "good until",
                    "end",
                    "ends",
                    "ends at",
                    "until",
                    "ending before",
                ],
            ),
            ("state", &["status", "state"]),
            (
                "voided",
                &[
                    "voided",
                    "voided at",
                    "revoked",
                    "revoked at",
                    "cancelled at",
                    "canceled at",
                ],
            ),
            (
                "remaining",
                &[
                    "remaining",
                    "remaining credits",
                    "credits remaining",
                    "balance",
                ],
            ),
        ],
        guesses: &[],
        hints: &[("expire_time", &["expir", "ablauf", "gültigbis"])],
        required: &["customer_id", "currency", "amount"],
        map: "metadata",
        nests: &[],
        keeps_others: false,
        by_currency: None,
        time: None,
    };

    async fn prepare(client: Client) -> Result<Self, Error> {
        let fine = FineCurrencies::fetch(&client).await?;
        Ok(Self { client, fine })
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
            .metadata(row.map().iter().map(|(key, cell)| (key, &cell.text)))
            .request_id(row.id("request_id"));
        let fine = self.fine.has(&grant.currency);
        grant.amount = row.parse("amount", |row, cell| row.decimal(cell, fine));
        grant.priority = row.whole_number("priority");
        grant.start_time = row.time("start_time");
        grant.expire_time = row.time("expire_time");
        grant.cost = row.parse("cost", cost);
        row.refuse_validate_only();
        refuse_used_up(row, grant.amount, fine);
        grant
    }

    fn is_void(grant: &GrantCreditsRequest) -> bool {
        grant.amount.is_some_and(|amount| amount.is_zero())
    }

    fn customer_and_id(grant: &mut GrantCreditsRequest) -> (&str, &mut String) {
        (&grant.customer_id, &mut grant.request_id)
    }

    fn content(grant: &GrantCreditsRequest) -> Vec<u8> {
        let canonical = grant.clone().metadata(identity::canonical(&grant.metadata));
        proto::GrantCreditsRequest::from(canonical).encode_to_vec()
    }

    async fn send(&self, rows: &[Ready<Self::Item>], mode: Mode) -> Result<Vec<Outcome>, Error> {
        one_by_one::send(&self.client, rows, mode).await
    }
}

impl Call for GrantCreditsRequest {
    const DERIVES_FROM_ALL: bool = true;

    fn customer(&self) -> &str {
        &self.customer_id
    }

    fn with_metadata_key(mut self, key: &str) -> Self {
        self.metadata.insert(key.to_owned(), "1".to_owned());
        self
    }

    async fn call(self, client: &Client, validate_only: bool) -> Result<(), Error> {
        let request = self.validate_only(validate_only);
        client.grant_credits(request).await.map(drop)
    }

    fn field_at_fault(error: &Error) -> Option<&str> {
        Some(match (error, error.reason()) {
            (Error::InvalidArgument { field, .. }, _) => field,
            (_, ErrorReason::CurrencyNotFound | ErrorReason::CurrencyDeleted) => "currency",
            (_, ErrorReason::MeterNotFound) => "meters",
            (_, ErrorReason::UnitValueMissing) => "record_payment",
            (_, ErrorReason::InvoiceConfirmed | ErrorReason::InvoiceCancelled) => "invoice_id",
            (Error::FailedPrecondition { .. }, _) => "",
            _ => return None,
        })
    }
}

/// Another system's list has grants that have ended or were spent from, whose whole amount is not due.
fn refuse_used_up(row: &mut Row, amount: Option<Decimal>, fine: bool) {
    let has_ended = || {
        Err("marks a grant that has ended: remove the row, or --ignore the column to grant it all the same".to_owned())
    };
    row.parse("state", |_, cell| {
        match ENDED.contains(&fold(&cell.text).as_str()) {
            true => has_ended(),
            false => Ok(()),
        }
    });
    row.parse("voided", |_, cell| {
        match ["false", "no", "0"].contains(&fold(&cell.text).as_str()) {
            true => Ok(()),
            false => has_ended(),
        }
    });
    row.parse("remaining", |row, cell| match Some(row.decimal(cell, fine)?) < amount {
        true => Err(format!("is less than the amount: pass --column '{0}=amount' to grant what is left, or --ignore '{0}'", cell.place.name)),
        false => Ok(()),
    });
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
