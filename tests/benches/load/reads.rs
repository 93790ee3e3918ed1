//! Reads must not grow with the ledger: each is timed at 50,000 entries and at 500,000.

use std::time::Duration;

use creditd_client::{
    AdvanceClockRequest, Client, Currency, EntryType, Event, GetReportRequest,
    GetUsageHistoryRequest, GrantCreditsRequest, IngestEventsRequest, IntervalUnit,
    ListCustomersRequest, ListEntriesRequest, ListEventsRequest, ListGrantsRequest, Meter, Price,
    Tenant,
};

use crate::{
    Bench, Kind,
    drive::{Figures, Until, drive, millis},
    rig::{CURRENCY, Rig, customer, day},
};

const DAYS: u64 = 50;
/// Half of the events are the first customer's.
const CUSTOMERS: u64 = 200;
const CALLS: u64 = 21;

enum Read {
    Report(GetReportRequest),
    History(GetUsageHistoryRequest),
    Entries(ListEntriesRequest),
    Events(ListEventsRequest),
    Grants(ListGrantsRequest),
    Customers(ListCustomersRequest),
}

impl Read {
    /// Returns how many items came.
    async fn send(&self, client: &Client) -> creditd_client::Result<usize> {
        Ok(match self {
            Self::Report(request) => client.get_report(request.clone()).await?.rows.len(),
            Self::History(request) => client.get_usage_history(request.clone()).await?.rows.len(),
            Self::Entries(request) => client.list_entries(request.clone()).await?.entries.len(),
            Self::Events(request) => client.list_events(request.clone()).await?.events.len(),
            Self::Grants(request) => client.list_grants(request.clone()).await?.grants.len(),
            Self::Customers(request) => client
                .list_customers(request.clone())
                .await?
                .customers
                .len(),
        })
    }

    async fn time(&self, client: &Client) -> Figures {
        let call = async |_| assert_ne!(self.send(client).await.expect("a reply"), 0);
        drive(1, 1, Until::Calls(CALLS), call).await
    }
}

#[rustfmt::skip]
fn reads() -> Vec<(&'static str, Read)> {
    use Read::*;
    let (report, history) = (GetReportRequest::new, GetUsageHistoryRequest::new);
    let (entries, events) = (ListEntriesRequest::new, ListEventsRequest::new);
    let (busy, start, end) = (&customer(0), day(DAYS / 2), day(DAYS / 2 + 1));
    vec![
        ("the tenant's report by day", Report(report().granularity(IntervalUnit::Day))),
        ("a customer's report by month", Report(report().customer_id(busy))),
        ("the tenant's history by day and model", History(history().group_by("model"))),
        ("the tenant's history by month and customer", History(history().granularity(IntervalUnit::Month).group_by("customer_id"))),
        ("a customer's history by hour", History(history().customer_id(busy).granularity(IntervalUnit::Hour))),
        ("a customer's entries of a rare type", Entries(entries().customer_id(busy).types([EntryType::Grant]))),
        ("a customer's entries of one day", Entries(entries().customer_id(busy).start_time(start).end_time(end))),
        ("a customer's entries of an invoice", Entries(entries().customer_id(busy).invoice_id("invoice-25"))),
        ("a customer's grants of an invoice", Grants(ListGrantsRequest::new().customer_id(busy).invoice_id("invoice-25"))),
        ("a customer's events of one day", Events(events().customer_id(busy).start_time(start).end_time(end))),
        ("a customer's events from a day on", Events(events().customer_id(busy).start_time(start))),
        ("the tenant's newest entries", Entries(entries())),
        ("the tenant's entries of a rare type", Entries(entries().types([EntryType::Grant]))),
        ("the tenant's entries of one day", Entries(entries().start_time(start).end_time(end))),
        ("the tenant's newest events", Events(events())),
        ("the tenant's events of one day", Events(events().start_time(start).end_time(end))),
        ("customers by the start of their id", Customers(ListCustomersRequest::new().query("customer-1"))),
    ]
}

/// A sandbox with as many events, each of which makes an entry. Every day has a grant on an invoice.
async fn shop(bench: &Bench, kind: Kind, events: u64) -> (Rig, Client) {
    let rig = Rig::start(bench, kind).await;
    let tenant = Tenant::new().id("sandbox").test_time(day(0));
    rig.client.create_tenant(tenant).await.expect("a tenant");
    let client = rig.client.for_tenant("sandbox").expect("a client");
    client
        .create_currency(Currency::new().key(CURRENCY))
        .await
        .expect("a currency");
    let meter = Meter::new()
        .key("calls")
        .event_name("call")
        .dimensions(["model"]);
    let price = Price::new().currency(CURRENCY).credits(1);
    client
        .create_meter(meter.price(price))
        .await
        .expect("a meter");
    let grant = async |number, invoice: String| {
        let grant = GrantCreditsRequest::new()
            .customer_id(customer(number))
            .currency(CURRENCY);
        client
            .grant_credits(grant.amount(1_000_000).invoice_id(invoice))
            .await
            .expect("a grant");
    };
    drive(64, 1, Until::Calls(CUSTOMERS), async |number| {
        grant(number, String::new()).await
    })
    .await;
    for today in 1..=DAYS {
        let clock = AdvanceClockRequest::new().time(day(today));
        client.advance_clock(clock).await.expect("the clock moves");
        grant(0, format!("invoice-{today}")).await;
        let ingest = async |call: u64| {
            let event = |index: u64| {
                let payer = index % 2 * rand::random_range(0..CUSTOMERS);
                let event = Event::new()
                    .id(format!("{today}-{call}-{index}"))
                    .name("call");
                let ago = Duration::from_millis(rand::random_range(0..3_600_000));
                event
                    .customer_id(customer(payer))
                    .time(day(today) - ago)
                    .property("model", index % 5)
            };
            let batch = IngestEventsRequest::new().events((0..1_000).map(event));
            client.ingest_events(batch).await.expect("a batch");
        };
        drive(4, 1_000, Until::Calls(events / DAYS / 1_000), ingest).await;
    }
    // The first read folds what the worker has not.
    client
        .get_report(GetReportRequest::new())
        .await
        .expect("a report");
    (rig, client)
}

pub async fn run(bench: &Bench) {
    if !bench.wants("reads") {
        return;
    }
    println!(
        "\n| Read | Database | At 50,000 | At 500,000 | Ratio |\n| --- | --- | --- | --- | --- |"
    );
    for kind in bench.kinds() {
        let shops = [
            shop(bench, kind, 50_000).await,
            shop(bench, kind, 500_000).await,
        ];
        for (name, read) in reads() {
            let mut rounds = [Vec::new(), Vec::new()];
            for _ in 0..bench.options.rounds {
                for (rounds, (_, client)) in rounds.iter_mut().zip(&shops) {
                    rounds.push(read.time(client).await);
                }
            }
            let [short, long] = rounds.map(|rounds| Figures::median(&rounds));
            let (before, after) = (millis(short.p50), millis(long.p50));
            println!(
                "| {name} | {kind:?} | {before} | {after} | {} |",
                long.p50_against(short)
            );
        }
        for (rig, _) in shops {
            rig.check().await;
        }
    }
}
