//! Rows as usage events.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use creditd_client::{
    Aggregation, Client, Error, Event, EventResult, EventStatus, Filter, FilterOperator,
    IngestEventsRequest, ListMetersRequest, ListPlansRequest, Meter, Price, proto,
};
use prost::Message;

use super::{
    identity::{self, is_boolean},
    kind::{IdSource, Kind, Mode, Ready},
    row::Row,
};
use crate::import::{
    columns::layout::Layout,
    record::{Record, fold},
    tally::Outcome,
};

/// The bounds of a row in a provider's report, which lists the times without usage too.
const BUCKET: [&str; 4] = ["starttime", "endtime", "starttimeiso", "endtimeiso"];

pub struct Events {
    client: Client,
    /// By event name. That of the fallback meters is empty.
    vocabularies: HashMap<String, Vocabulary>,
    /// Also charges the events that an earlier import recorded with no meter or no wallet.
    pub charge_unmatched: bool,
}

#[derive(PartialEq)]
pub struct Usage {
    event: Event,
    /// The properties as the file spells them, and so as they were recorded if no meter read them then.
    as_written: BTreeMap<String, String>,
    /// The properties for a derived id, which must not change when a meter comes to read one.
    identifying: BTreeMap<String, String>,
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
        match meter.aggregation {
            Aggregation::Count | Aggregation::Unspecified => {}
            Aggregation::Distinct => self.learn_text(&meter.property, ""),
            _ => self.learn_number(&meter.property),
        }
        meter.subtract.iter().for_each(|key| self.learn_number(key));
        meter
            .dimensions
            .iter()
            .for_each(|key| self.learn_text(key, ""));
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

    fn key(&self, written: &str) -> Option<&str> {
        let alike = || self.keys.iter().find(|key| fold(key) == fold(written));
        self.keys.get(written).or_else(alike).map(String::as_str)
    }

    fn value<'a>(&'a self, key: &str, written: &'a str) -> &'a str {
        let spellings = self.booleans.iter().filter(|(of, _)| of == key);
        let alike = spellings.filter(|(_, value)| value.eq_ignore_ascii_case(written));
        let best = alike.max_by_key(|(_, value)| value == written);
        best.map_or(written, |(_, value)| value)
    }
}

impl Kind for Events {
    type Item = Usage;

    const NOUN: &str = "event";
    const VOID: &str = "without usage or deprecated";
    const ID_FIELD: &str = "id";
    const CHUNK: usize = 1000;
    const WAS_READ_LITERALLY: bool = true;
    #[rustfmt::skip]
    const LAYOUT: Layout = Layout {
        fields: &[
            ("id", &["event id", "idempotency key"]),
            ("customer_id", &["customer"]),
            ("seat_id", &["seat"]),
            ("name", &["event", "event name"]),
            ("time", &["timestamp", "date", "date time", "event time", "occurred at"]),
        ],
        stand_ins: &[
            ("id", &["identifier", "transaction id"]),
            ("id", &["external id", "uuid"]),
            ("id", &["request id"]),
            ("customer_id", &["external customer id"]),
            ("customer_id", &["stripe customer id", "payload stripe customer id", "payload customer id"]),
            ("customer_id", &["external subscription id", "external contract id"]),
            ("time", &["event timestamp", "event date", "usage date", "usage date utc", "timestamp utc"]),
            ("time", &["created at", "created", "created utc", "start time", "started at", "recorded at"]),
            ("time", &["start time iso"]),
        ],
        guesses: &[("customer_id", &["subject"]), ("name", &["type", "code", "event type"])],
        hints: &[],
        required: &["customer_id", "name"],
        map: "properties",
        nests: &["data", "payload"],
        keeps_others: true,
        by_currency: None,
        time: Some("time"),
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
            charge_unmatched: false,
        })
    }

    fn read(&self, row: &mut Row) -> Usage {
        let mut event = Event::new()
            .id(row.id("id"))
            .customer_id(row.id("customer_id"))
            .seat_id(row.id("seat_id"))
            .name(row.text("name"));
        event.time = row.time("time");
        let (mut as_written, mut identifying) = (BTreeMap::new(), BTreeMap::new());
        let unmetered = Vocabulary::default();
        let vocabulary = self.vocabularies.get(&event.name);
        let vocabulary = vocabulary
            .or(self.vocabularies.get(""))
            .unwrap_or(&unmetered);
        for (written, cell) in row.map().clone() {
            // A meter may name a nested property with its nest, as `data.tokens`.
            let key = vocabulary
                .key(&written)
                .or_else(|| vocabulary.key(&cell.place.name));
            let key = key
                .filter(|key| !row.map().contains_key(*key))
                .unwrap_or(&written);
            let value = if vocabulary.numeric.contains(key) {
                row.number(&cell, true).map(|number| number.to_string())
            } else {
                Ok(vocabulary.value(key, &cell.text).to_owned())
            };
            match value {
                Ok(value) => {
                    let is_respelled = key == written || fold(key) == fold(&written);
                    let name = if is_respelled { key } else { &written };
                    identifying.insert(name.to_owned(), value.clone());
                    event = event.property(key, value);
                }
                Err(how) => row.refuse_value(&cell, how),
            }
            as_written.insert(written, cell.text);
        }
        Usage {
            event,
            as_written,
            identifying,
        }
    }

    fn is_void_record(record: &Record) -> bool {
        let find = |name| record.cells.iter().find(|cell| &*cell.place.name == name);
        // Orb goes on listing an event that was withdrawn.
        let is_deprecated = find("external_customer_id").is_some()
            && find("deprecated").is_some_and(|cell| cell.text.eq_ignore_ascii_case("true"));
        let mut filled = record.cells.iter().filter(|cell| !cell.text.is_empty());
        let is_bound = |name: &str| BUCKET.contains(&fold(name).as_str());
        let is_idle = filled.clone().count() >= 2 && filled.all(|cell| is_bound(&cell.place.name));
        is_deprecated || is_idle
    }

    fn customer_and_id(Usage { event, .. }: &mut Usage) -> (&str, &mut String) {
        (&event.customer_id, &mut event.id)
    }

    fn content(usage: &Usage) -> Vec<u8> {
        let properties = identity::canonical(&usage.identifying);
        let canonical = usage.event.clone().properties(properties);
        proto::Event::from(canonical).encode_to_vec()
    }

    async fn send(&self, rows: &[Ready<Usage>], mode: Mode) -> Result<Vec<Outcome>, Error> {
        let events = rows.iter().map(|row| row.item.event.clone());
        let mut results = self.ingest(events.collect(), mode).await?;
        let (mut events, mut respelled) = (Vec::new(), Vec::new());
        for (Ready { item, .. }, result) in rows.iter().zip(&mut results) {
            if result.status == EventStatus::IdReused && item.as_written != item.event.properties {
                events.push(item.event.clone().properties(&item.as_written));
                respelled.push(result);
            }
        }
        for (result, second) in respelled.into_iter().zip(self.ingest(events, mode).await?) {
            *result = second;
        }
        let answered = rows.iter().zip(&results);
        Ok(answered.map(|(row, result)| outcome(row, result)).collect())
    }
}

impl Events {
    async fn ingest(&self, events: Vec<Event>, mode: Mode) -> Result<Vec<EventResult>, Error> {
        let mut results = Vec::new();
        for batch in IngestEventsRequest::batches(events) {
            let batch = batch
                .validate_only(mode != Mode::Write)
                .charge_unmatched(self.charge_unmatched && mode != Mode::Recall);
            results.extend(self.client.ingest_events(batch).await?.results);
        }
        Ok(results)
    }
}

fn outcome(row: &Ready<Usage>, result: &EventResult) -> Outcome {
    let mut charges = result.charges.iter();
    let lacks_a_wallet = charges.any(|charge| charge.status == EventStatus::NoWallet);
    match result.status {
        EventStatus::Charged if lacks_a_wallet => Outcome::PartlyNoWallet,
        EventStatus::Charged => Outcome::New,
        EventStatus::Uncovered => Outcome::Uncovered,
        EventStatus::NoMeter => Outcome::NoMeter,
        EventStatus::NoWallet => Outcome::NoWallet,
        EventStatus::Duplicate if lacks_a_wallet || result.charges.is_empty() => {
            Outcome::NeverCharged
        }
        EventStatus::Duplicate => Outcome::Present,
        // The id comes from the content, so only the spelling can differ.
        EventStatus::IdReused if row.id == IdSource::Derived => Outcome::Present,
        EventStatus::IdReused => Outcome::Refused(
            row.origin
                .fault("id", row.id.explain_reuse(&result.message)),
        ),
        _ => Outcome::Refused(row.origin.fault(&result.message, &result.message)),
    }
}
