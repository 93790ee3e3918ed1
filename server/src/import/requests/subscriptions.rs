//! Rows as subscriptions.

use std::collections::{BTreeMap, HashMap};

use creditd_client::{
    Client, CreateSubscriptionRequest, Decimal, Error, ErrorReason, ListPlansRequest, Recipient,
    proto,
};
use prost::Message;

use super::{
    grants::FineCurrencies,
    identity,
    kind::{Kind, Mode, Ready},
    one_by_one::{self, Call},
    row::Row,
};
use crate::import::{
    columns::layout::Layout,
    record::{Cell, fold, tidy},
    tally::Outcome,
};

/// The states in which other systems go on giving credits.
const RUNNING: [&str; 9] = [
    "active", "live", "trial", "trialing", "intrial", "pastdue", "true", "yes", "1",
];
/// Those in which they give none yet.
const WAITING: [&str; 4] = ["scheduled", "upcoming", "future", "pending"];

pub struct Subscriptions {
    client: Client,
    fine: FineCurrencies,
    /// By plan, the currencies that it gives to the shared wallet.
    shared: HashMap<String, Vec<String>>,
}

impl Kind for Subscriptions {
    type Item = CreateSubscriptionRequest;

    const NOUN: &str = "subscription";
    const ID_FIELD: &str = "request_id";
    const CHUNK: usize = 200;
    const WAS_READ_LITERALLY: bool = false;
    #[rustfmt::skip]
    const LAYOUT: Layout = Layout {
        fields: &[
            ("customer_id", &["customer"]),
            ("plan", &["plan key"]),
            ("seats", &["quantity"]),
            ("seat_ids", &["seat id", "members"]),
            ("time_zone", &[]),
            ("calendar_aligned", &[]),
            ("start_time", &["start", "starts", "starts at", "start date", "started", "started at"]),
            ("anchor_time", &["anchor", "anchor date", "billing anchor", "billing cycle anchor"]),
            ("end_time", &["end", "ends", "ends at", "end date", "ending at", "cancel at", "expires at"]),
            ("trial_end_time", &["trial end", "trial ends", "trial ends at", "trial end date"]),
            ("skip_trial", &[]),
            ("opening_usage", &["used", "usage"]),
            ("paid", &[]),
            ("state", &["status"]),
            ("cancel_at_period_end", &[]),
            ("request_id", &["idempotency key"]),
            ("validate_only", &[]),
        ],
        stand_ins: &[
            ("request_id", &["subscription id", "external id", "external subscription id"]),
            ("request_id", &["id"]),
            ("customer_id", &["external customer id"]),
            ("customer_id", &["stripe customer id"]),
            ("plan", &["plan code", "external plan id"]),
            ("plan", &["plan id"]),
            ("start_time", &["subscription at", "subscribed at", "start date utc"]),
            ("start_time", &["created at", "created", "created utc"]),
            ("anchor_time", &["billing cycle anchor utc"]),
            ("end_time", &["cancel at utc"]),
            ("trial_end_time", &["trial end utc", "trial ended at"]),
            ("state", &["active", "is active"]),
        ],
        guesses: &[],
        hints: &[
            ("anchor_time", &["periodend", "periodstart", "billingperiod", "renew", "nextbill", "anchor"]),
            ("trial_end_time", &["trialend"]),
            ("end_time", &["expir", "ended", "cancel", "terminat", "scheduledchange"]),
            ("calendar_aligned", &["billingtime"]),
            ("state", &["pause"]),
        ],
        required: &["customer_id", "plan"],
        map: "metadata",
        nests: &[],
        keeps_others: false,
        by_currency: Some("opening_usage"),
        time: Some("start_time"),
    };

    async fn prepare(client: Client) -> Result<Self, Error> {
        let plans = ListPlansRequest::new().show_deleted(true);
        let mut shared = HashMap::new();
        for plan in client.stream_plans(plans).into_vec().await? {
            let benefits = plan.benefits.into_iter();
            let benefits = benefits.filter(|benefit| benefit.recipient != Recipient::Seat);
            let mut currencies: Vec<_> = benefits.map(|benefit| benefit.currency).collect();
            currencies.sort();
            currencies.dedup();
            shared.insert(plan.key, currencies);
        }
        Ok(Self {
            fine: FineCurrencies::fetch(&client).await?,
            client,
            shared,
        })
    }

    fn read(&self, row: &mut Row) -> CreateSubscriptionRequest {
        let mut new = CreateSubscriptionRequest::new()
            .customer_id(row.id("customer_id"))
            .plan(row.text("plan").to_lowercase())
            .time_zone(row.text("time_zone"))
            .calendar_aligned(row.flag("calendar_aligned"))
            .skip_trial(row.flag("skip_trial"))
            .paid(row.flag("paid"))
            .metadata(row.map().iter().map(|(key, cell)| (key, &cell.text)))
            .request_id(row.id("request_id"));
        new.seats = row.whole_number("seats");
        new.seat_ids = row.parse("seat_ids", seat_ids).unwrap_or_default();
        new.start_time = row.time("start_time");
        new.anchor_time = row.time("anchor_time");
        new.end_time = row.time("end_time");
        new.trial_end_time = row.time("trial_end_time");
        new.opening_usage = self.opening_usage(row, &new.plan);
        row.parse("state", |_, cell| {
            let state = fold(&cell.text);
            match state.trim_start_matches("subscriptionstate") {
                state if RUNNING.contains(&state) => Ok(()),
                state if WAITING.contains(&state) && new.start_time.is_some() => Ok(()),
                state if WAITING.contains(&state) => Err("has not started, and would start now: give its start_time".to_owned()),
                _ => Err("is no running subscription: remove the row, or --ignore the column to start it all the same".to_owned()),
            }
        });
        if row.flag("cancel_at_period_end") && row.cell("end_time").is_none() {
            let message = "it would renew for ever: give the period's end as end_time";
            row.refuse_field("cancel_at_period_end", message);
        }
        row.refuse_validate_only();
        new
    }

    fn customer_and_id(new: &mut CreateSubscriptionRequest) -> (&str, &mut String) {
        (&new.customer_id, &mut new.request_id)
    }

    /// An export that is made again has newer usage, and must not subscribe everyone a second time.
    fn natural_id(new: &CreateSubscriptionRequest) -> Option<String> {
        Some(format!("import-plan-{}", new.plan))
    }

    fn content(new: &CreateSubscriptionRequest) -> Vec<u8> {
        let canonical = new.clone().metadata(identity::canonical(&new.metadata));
        proto::CreateSubscriptionRequest::from(canonical).encode_to_vec()
    }

    async fn send(&self, rows: &[Ready<Self::Item>], mode: Mode) -> Result<Vec<Outcome>, Error> {
        one_by_one::send(&self.client, rows, mode).await
    }
}

impl Subscriptions {
    /// Zero is left out, so that a row is the same whether or not it says so.
    fn opening_usage(&self, row: &mut Row, plan: &str) -> BTreeMap<String, Decimal> {
        let mut usage = BTreeMap::new();
        for (currency, cell) in row.by_currency().clone() {
            match row.decimal(&cell, self.fine.has(&currency)) {
                Ok(amount) => drop(usage.insert(currency, amount)),
                Err(how) => row.refuse_value(&cell, how),
            }
        }
        row.parse("opening_usage", |row, cell| {
            let currencies = self.shared.get(plan).map(Vec::as_slice);
            let is_fine = matches!(currencies, Some([currency]) if self.fine.has(currency));
            match (row.decimal(cell, is_fine)?, currencies) {
                // The server refuses an unknown plan.
                (_, None) => Ok(()),
                (amount, _) if amount.is_zero() => Ok(()),
                (_, Some([])) => {
                    Err("cannot be charged: the plan gives nothing to the shared wallet".to_owned())
                }
                (amount, Some([currency])) if !usage.contains_key(currency) => {
                    usage.insert(currency.clone(), amount);
                    Ok(())
                }
                (_, Some([currency, ..])) => Err(format!(
                    "needs its currency: use only columns such as opening_usage.{currency}"
                )),
            }
        });
        usage.retain(|_, amount| !amount.is_zero());
        usage
    }
}

/// Reads a JSON array, or ids with commas, semicolons, bars or line breaks between them.
fn seat_ids(_: &mut Row, cell: &Cell) -> Result<Vec<String>, String> {
    let ids = if cell.text.starts_with('[') {
        serde_json::from_str(&cell.text).map_err(|_| "is not an array of texts")?
    } else {
        Vec::from_iter(cell.text.split([',', ';', '|', '\n']).map(str::to_owned))
    };
    let ids = ids.iter().map(|id| tidy(id));
    Ok(ids.filter(|id| !id.is_empty()).collect())
}

impl Call for CreateSubscriptionRequest {
    const DERIVES_FROM_ALL: bool = false;

    fn customer(&self) -> &str {
        &self.customer_id
    }

    fn with_metadata_key(mut self, key: &str) -> Self {
        self.metadata.insert(key.to_owned(), "1".to_owned());
        self
    }

    async fn call(self, client: &Client, validate_only: bool) -> Result<(), Error> {
        let request = self.validate_only(validate_only);
        client.create_subscription(request).await.map(drop)
    }

    fn field_at_fault(error: &Error) -> Option<&str> {
        use ErrorReason::{CurrencyDeleted, PlanDeleted, PlanKindMismatch, PlanNotFound};
        Some(match (error, error.reason()) {
            (Error::InvalidArgument { field, .. }, _) => field,
            (_, PlanNotFound | PlanDeleted | PlanKindMismatch | CurrencyDeleted) => "plan",
            (_, ErrorReason::SeatAlreadyAssigned) => "seat_ids",
            (Error::FailedPrecondition { .. }, _) => "",
            _ => return None,
        })
    }
}
