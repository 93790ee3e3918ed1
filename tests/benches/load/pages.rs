//! Pages must not grow with the tenant: each is timed at 10,000 customers and at 100,000, with ten
//! entries for each.

use std::cell::Cell;

use creditd_client::{
    AdvanceClockRequest, Benefit, Client, CreatePortalLinkRequest, CreateSubscriptionRequest,
    Currency, Customer, Event, GetReportRequest, IngestEventsRequest, Interval,
    ListSubscriptionsRequest, Meter, Money, Plan, Price, Tenant, UpdateCustomerRequest,
};
use creditd_tests::Web;
use http::Method;

use crate::{
    Bench, Kind,
    drive::{Figures, Until, drive, millis},
    rig::{CURRENCY, Rig, customer, day},
};

const DAYS: u64 = 18;
const EVENTS_PER_CUSTOMER: u64 = 9;
const CALLS: u64 = 11;

/// Everyone subscribes, and one in five has a name. A tenth of the events are the first customer's.
async fn fill(client: &Client, customers: u64) {
    client
        .create_currency(Currency::new().key(CURRENCY))
        .await
        .expect("a currency");
    let meter = Meter::new()
        .key("calls")
        .event_name("call")
        .dimensions(["model"]);
    client
        .create_meter(meter.price(Price::new().currency(CURRENCY).credits(1)))
        .await
        .expect("a meter");
    let plan = Plan::new()
        .key("pro")
        .interval(Interval::months(1))
        .price(Money::of(20, "USD"));
    client
        .create_plan(plan.benefits([Benefit::new().currency(CURRENCY).amount(1_000_000)]))
        .await
        .expect("a plan");
    drive(256, 1, Until::Calls(customers), async |number| {
        let subscribe = CreateSubscriptionRequest::new()
            .customer_id(customer(number))
            .plan("pro");
        client
            .create_subscription(subscribe)
            .await
            .expect("a subscription");
    })
    .await;
    drive(4, 1, Until::Calls(customers / 5), async |number| {
        let named = Customer::new()
            .id(customer(5 * number))
            .name(format!("Shop {number}"));
        client
            .update_customer(UpdateCustomerRequest::new().customer(named))
            .await
            .expect("a name");
    })
    .await;
    let (each_day, calls) = (
        customers / DAYS,
        customers * EVENTS_PER_CUSTOMER / DAYS / 1_000,
    );
    for today in 1..=DAYS {
        client
            .advance_clock(AdvanceClockRequest::new().time(day(today)))
            .await
            .expect("the clock moves");
        let ingest = async |call: u64| {
            let event = |index: u64| {
                let payer = (index % 10).min(1)
                    * ((today - 1) * each_day
                        + (call * 1_000 + index) * each_day / (calls * 1_000));
                let event = Event::new()
                    .id(format!("{today}-{call}-{index}"))
                    .name("call");
                event
                    .customer_id(customer(payer))
                    .property("model", index % 5)
            };
            client
                .ingest_events(IngestEventsRequest::new().events((0..1_000).map(event)))
                .await
                .expect("a batch");
        };
        drive(4, 1_000, Until::Calls(calls), ingest).await;
    }
    // The first read folds what the worker has not, which can take longer than one call may.
    while client
        .get_report(GetReportRequest::new())
        .await
        .is_err_and(|error| error.is_transient())
    {}
}

struct Shop {
    rig: Rig,
    web: Web,
    /// Each with its address.
    pages: Vec<(&'static str, String)>,
}

async fn shop(bench: &Bench, kind: Kind, customers: u64) -> Shop {
    let rig = Rig::start(bench, kind).await;
    rig.client
        .create_tenant(Tenant::new().id("sandbox").test_time(day(0)))
        .await
        .expect("a tenant");
    let (client, busy) = (
        rig.client.for_tenant("sandbox").expect("a client"),
        customer(0),
    );
    fill(&client, customers).await;

    let form = Web::new(&rig.server).with("content-type", "application/x-www-form-urlencoded");
    let form = form.with("origin", &rig.server.url());
    let signed_in = form
        .send(Method::POST, "/sign-in", format!("key={}", rig.key))
        .await;
    let cookie = signed_in
        .header("set-cookie")
        .and_then(|line| line.split(';').next());
    let web = Web::new(&rig.server)
        .with("cookie", cookie.expect("a session"))
        .with("accept-encoding", "gzip");

    let subscriptions = client
        .list_subscriptions(ListSubscriptionsRequest::new().customer_id(&busy))
        .await;
    let subscription = subscriptions.expect("a list").subscriptions.remove(0).id;
    let portal = client
        .create_portal_link(CreatePortalLinkRequest::new().customer_id(&busy))
        .await;
    let pages = [
        ("Overview", "/?".into()),
        ("Customers", "/customers?".into()),
        (
            "Customers, by a name that all share",
            "/customers?q=shop".into(),
        ),
        ("Customer", format!("/customer?id={busy}&amount=5")),
        ("Its grants", format!("/customer/grants?id={busy}")),
        (
            "Its usage by model",
            format!("/customer/usage?id={busy}&by=model"),
        ),
        ("Its ledger", format!("/customer/ledger?id={busy}")),
        ("Its events", format!("/customer/events?id={busy}")),
        ("Its bills", format!("/customer/bills?id={busy}")),
        ("Subscriptions", "/subscriptions?".into()),
        (
            "Subscriptions in a state that none has",
            "/subscriptions?state=paused".into(),
        ),
        (
            "Subscription",
            format!("/subscription?customer={busy}&id={subscription}"),
        ),
        ("Unpaid bills", "/bills?state=open".into()),
        ("Events", "/events?".into()),
        (
            "Events with a result that none has",
            "/events?result=no_meter".into(),
        ),
        ("Event", format!("/event?customer={busy}&id=1-0-0")),
        ("Ledger", "/ledger?".into()),
        (
            "Ledger, by kind and day",
            "/ledger?type=debit&since=2026-01-09&until=2026-01-09".into(),
        ),
        ("Entry", format!("/entry?customer={busy}&id=2")),
        ("Plans", "/plans?".into()),
        ("API keys", "/keys?".into()),
        (
            "The form for a grant",
            format!("/do/grant?customer_id={busy}"),
        ),
        (
            "Portal",
            portal.expect("a link").url.replace(&rig.server.url(), "") + "?",
        ),
    ];
    let pages = pages.map(|(name, address): (_, String)| (name, address + "&tenant=sandbox"));
    Shop {
        rig,
        web,
        pages: pages.into(),
    }
}

pub async fn run(bench: &Bench) {
    if !bench.wants("pages") {
        return;
    }
    println!(
        "\n| Page | Database | At 10,000 | At 100,000 | Ratio | Bytes |\n| --- | --- | --- | --- | --- | --- |"
    );
    for kind in bench.kinds() {
        let shops = [
            shop(bench, kind, 10_000).await,
            shop(bench, kind, 100_000).await,
        ];
        for (index, (name, _)) in shops[0].pages.iter().enumerate() {
            let (mut rounds, bytes) = ([Vec::new(), Vec::new()], Cell::new(0));
            for _ in 0..bench.options.rounds {
                for (rounds, shop) in rounds.iter_mut().zip(&shops) {
                    let load = async |_| {
                        let reply = shop.web.send(Method::GET, &shop.pages[index].1, "").await;
                        assert_eq!(reply.status(), 200, "{name}");
                        bytes.set(reply.bytes().await.len());
                    };
                    rounds.push(drive(1, 1, Until::Calls(CALLS), load).await);
                }
            }
            let [small, large] = rounds.map(|rounds| Figures::median(&rounds));
            let (before, after, ratio) = (
                millis(small.p50),
                millis(large.p50),
                large.p50_against(small),
            );
            println!(
                "| {name} | {kind:?} | {before} | {after} | {ratio} | {} |",
                bytes.get()
            );
        }
        for shop in shops {
            shop.rig.check().await;
        }
    }
}
