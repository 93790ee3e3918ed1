//! Rows as usage events.

use std::collections::{BTreeSet, HashMap};

use creditd_client::{
    Aggregation, Client, Error, Event, EventResult, EventStatus, Filter, FilterOperator,
    IngestEventsRequest, ListMetersRequest, ListPlansRequest, Meter, Price, proto,
};
use prost::Message;

use super::{
    identity::{self, is_boolean},
    kind::{Kind, Mode, Ready},
    row::Row,
};
use crate::import::{columns::Layout, record::fold, tally::Outcome};

pub struct Events {
    client: Client,
    /// By event name.
    vocabularies: HashMap<String, Vocabulary>,
}

/// The properties that meters read from events of one name. A file's spelling is brought to theirs,
/// because a filter that misses by letter case would silently charge nothing.
#[derive(Default)]
struct Vocabulary {
    keys: BTreeSet<String>,
    numeric: BTreeSet<String>,
    /// Keys, and how they spell `true` or `false`, which spreadsheets save in capitals.
    booleans: BTreeSet<(String, String)>,
}

impl Vocabulary {
    fn learn_meter(&mut self, meter: &Meter) {
        if !matches!(
            meter.aggregation,
            Aggregation::Count | Aggregation::Unspecified
        ) {
            self.learn_number(&meter.property);
        }
        meter
            .filters
            .iter()
            .for_each(|filter| self.learn_filter(filter));
        meter.price.iter().for_each(|price| self.learn_price(price));
    }

    fn learn_filter(&mut self, filter: &Filter) {
        use FilterOperator::{GreaterThan, GreaterThanOrEqual, LessThan, LessThanOrEqual};
        match filter.operator {
            LessThan | LessThanOrEqual | GreaterThan | GreaterThanOrEqual => {
                self.learn_number(&filter.property)
            }
            _ => self.learn_text(&filter.property, &filter.value),
        }
        let parts = filter.any_of.iter().chain(&filter.all_of);
        parts.for_each(|part| self.learn_filter(part));
    }

    fn learn_price(&mut self, price: &Price) {
        for (key, value) in price.overrides.iter().flat_map(|rate| &rate.r#match) {
            self.learn_text(key, value);
        }
    }

    fn learn_number(&mut self, key: &str) {
        self.keys.insert(key.to_owned());
        self.numeric.insert(key.to_owned());
    }

    fn learn_text(&mut self, key: &str, value: &str) {
        self.keys.insert(key.to_owned());
        if is_boolean(value) {
            self.booleans.insert((key.to_owned(), value.to_owned()));
        }
    }

    fn key<'a>(&'a self, written: &'a str) -> &'a str {
        let alike = || self.keys.iter().find(|key| fold(key) == fold(written));
        self.keys
            .get(written)
            .or_else(alike)
            .map_or(written, String::as_str)
    }

    fn value<'a>(&'a self, key: &str, written: &'a str) -> &'a str {
        let spellings = self.booleans.iter().filter(|(of, _)| of == key);
        let alike = spellings.filter(|(_, value)| value.eq_ignore_ascii_case(written));
        let best = alike.max_by_key(|(_, value)| value == written);
        best.map_or(written, |(_, value)| value)
    }
}

impl Kind for Events {
    type Item = Event;

    const NOUN: &str = "event";
    const ID_FIELD: &str = "id";
    const CHUNK: usize = 1000;
    const LAYOUT: Layout = Layout {
        fields: &[
            ("id", &["event id", "idempotency key"]),
            ("customer_id", &["customer"]),
            ("seat_id", &["seat"]),
            ("name", &["event", "event name"]),
            (
                "time",
                &[
                    "timestamp",
                    "date",
                    "date time",
                    "event time",
                    "occurred at",
                ],
            ),
        ],
        required: &["customer_id", "name"],
        map: "properties",
        keeps_others: true,
    };

    async fn prepare(client: Client) -> Result<Self, Error> {
        let meters = client
            .stream_meters(ListMetersRequest::new())
            .into_vec()
            .await?;
        let plans = ListPlansRequest::new().show_deleted(true);
        let plans = client.stream_plans(plans).into_vec().await?;
        let mut vocabularies = HashMap::<_, Vocabulary>::new();
        for meter in meters {
            let vocabulary = vocabularies.entry(meter.event_name.clone()).or_default();
            vocabulary.learn_meter(&meter);
            let prices = plans
                .iter()
                .filter_map(|plan| plan.meter_prices.get(&meter.key));
            prices.for_each(|price| vocabulary.learn_price(price));
        }
        Ok(Self {
            client,
            vocabularies,
        })
    }

    fn read(&self, row: &mut Row) -> Event {
        let mut event = Event::new()
            .id(row.id("id"))
            .customer_id(row.id("customer_id"))
            .seat_id(row.id("seat_id"))
            .name(row.text("name"));
        event.time = row.time("time");
        let unmetered = Vocabulary::default();
        let vocabulary = self.vocabularies.get(&event.name).unwrap_or(&unmetered);
        for (written, cell) in row.map.clone() {
            let key = match vocabulary.key(&written) {
                key if row.map.contains_key(key) => &written,
                key => key,
            };
            let value = if vocabulary.numeric.contains(key) {
                row.number(&cell, true).map(|number| number.to_string())
            } else {
                Ok(vocabulary.value(key, &cell.text).to_owned())
            };
            match value {
                Ok(value) => event = event.property(key, value),
                Err(how) => row.refuse_value(&cell, how),
            }
        }
        event
    }

    fn customer_and_id(event: &mut Event) -> (&str, &mut String) {
        (&event.customer_id, &mut event.id)
    }

    fn content(event: &Event) -> Vec<u8> {
        let canonical = event
            .clone()
            .properties(identity::canonical(&event.properties));
        proto::Event::from(canonical).encode_to_vec()
    }

    async fn send(&self, rows: &[Ready<Event>], mode: Mode) -> Result<Vec<Outcome>, Error> {
        let mut results = Vec::new();
        for batch in IngestEventsRequest::batches(rows.iter().map(|row| row.item.clone())) {
            let batch = batch.validate_only(mode == Mode::Check);
            results.extend(self.client.ingest_events(batch).await?.results);
        }
        Ok(rows
            .iter()
            .zip(results)
            .map(|(row, result)| outcome(row, &result))
            .collect())
    }
}

fn outcome(row: &Ready<Event>, result: &EventResult) -> Outcome {
    match result.status {
        EventStatus::Charged => Outcome::New,
        EventStatus::Uncovered => Outcome::Uncovered,
        EventStatus::NoMeter => Outcome::NoMeter,
        EventStatus::NoWallet => Outcome::NoWallet,
        EventStatus::Duplicate => Outcome::Present,
        // The id comes from the content, so only the spelling can differ.
        EventStatus::IdReused if row.derived => Outcome::Present,
        EventStatus::IdReused => Outcome::Refused(row.origin.fault("id", &result.message)),
        _ => Outcome::Refused(row.origin.fault(&result.message, &result.message)),
    }
}
