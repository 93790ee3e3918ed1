//! Usage events: the tenant's, a customer's, and one event.

use std::sync::Arc;

use creditd_client::{
    Currency, EventStatus, GetEventRequest, ListEventsRequest, RecordedEvent, Result,
};

use super::{heading::customer_page, listing::PAGE_SIZE};
use crate::web::{
    actions::table::{EVENT, NEW_METER, REFUND_EVENT},
    gateway::sift,
    view::{
        figures::{amount, exact_time, number, time, total, unless_zero},
        form::Filters,
        page::{Block, Page, Section},
        table::{Table, left, right, when},
        text::{Text, badge, below, code, link, plain},
        words::{self, title_in},
    },
    visit::Visit,
};

const RESULTS: [EventStatus; 4] = [
    EventStatus::Charged,
    EventStatus::Uncovered,
    EventStatus::NoMeter,
    EventStatus::NoWallet,
];

/// By currency, less what a falling reading gave back.
fn cost(recorded: &RecordedEvent, currencies: &[Currency]) -> Text {
    let mut keys = Vec::from_iter(recorded.charges.iter().map(|charge| &charge.currency));
    keys.sort();
    keys.dedup();
    keys.into_iter().fold(Text::default(), |all, key| {
        let charges = recorded
            .charges
            .iter()
            .filter(|charge| charge.currency == *key);
        all + amount(total(
            charges.map(|charge| charge.charged - charge.refunded),
        )) + below(title_in(currencies, key))
    })
}

async fn sections(visit: &Visit, customer: Option<&str>) -> Result<[Section; 2]> {
    let result = EventStatus::from_name(visit.param("result"));
    let mut request = ListEventsRequest::new()
        .customer_id(customer.unwrap_or(visit.param("customer")))
        .name(visit.param("name"))
        .newest_first(true)
        .page_size(if result.is_some() {
            2 * PAGE_SIZE
        } else {
            PAGE_SIZE
        });
    [request.start_time, request.end_time] = visit.dates()?;
    let fetch = |token| {
        let page = visit.api.call(request.clone().page_token(token));
        async { page.await.map(|page| (page.events, page.next_page_token)) }
    };
    let keep = |recorded: &RecordedEvent| result.is_none_or(|result| recorded.status == result);
    let (events, next) = sift(visit.param("page"), PAGE_SIZE as usize, fetch, keep).await?;
    let currencies = visit.api.currencies().await?;
    let rows = events.iter().map(|recorded| {
        let event = &recorded.event;
        [
            link(
                visit.part_of(&event.customer_id, "/event", &event.id),
                &event.name,
            ) + below(&event.id),
            visit.customer_in_list(&event.customer_id),
            plain(&event.seat_id),
            event.time.map(time).into(),
            badge(words::event_status(recorded.status)),
            cost(recorded, &currencies),
        ]
    });
    let columns = [
        left("Event"),
        left("Customer"),
        left("Seat"),
        when("Time"),
        left("Result"),
        right("Charged"),
    ];
    let table = Table::new("Events", columns, rows).or(match next.is_empty() {
        true => "There are no such events.",
        false => "None among these 1,000 events. The next page looks further back.",
    });
    let results =
        RESULTS.map(|status| (status.name().to_lowercase(), words::event_status(status).1));
    let filters = [
        visit.typed_filter("name", "Event name"),
        visit.choice_filter("result", "Result", results),
    ];
    let filters = customer
        .is_none()
        .then(|| visit.typed_filter("customer", "Customer's id"))
        .into_iter()
        .chain(filters);
    Ok([
        Section::bare(Filters::new(
            &visit.here,
            filters.chain(visit.date_filters()),
        )),
        visit.paged(Section::whole(""), table, &next),
    ])
}

pub async fn list(visit: Arc<Visit>) -> Result<Page> {
    let page = Page::new("Events").subtitle("The usage that your product has sent, newest first.");
    Ok(page
        .buttons([visit.button(&EVENT, &[])])
        .with_all(sections(&visit, None).await?))
}

pub async fn of_customer(visit: Arc<Visit>) -> Result<Page> {
    let (customer, page) = customer_page(&visit).await?;
    Ok(page.with_all(sections(&visit, Some(&customer.id)).await?))
}

pub async fn one(visit: Arc<Visit>) -> Result<Page> {
    let (customer, id) = (visit.param("customer"), visit.param("id"));
    let request = GetEventRequest::new().customer_id(customer).event_id(id);
    let (found, currencies, meters) = tokio::try_join!(
        visit.api.call(request),
        visit.api.currencies(),
        visit.api.meters()
    )?;
    let RecordedEvent {
        event,
        status,
        charges,
        create_time,
        ..
    } = found.event;
    let facts = Block::facts([
        ("Id", code(id)),
        ("Customer", visit.customer(customer)),
        ("Seat", plain(&event.seat_id)),
        ("Happened", event.time.map(exact_time).into()),
        ("Arrived", exact_time(create_time).into()),
    ]);
    let properties = event
        .properties
        .iter()
        .map(|(name, value)| [plain(name), plain(value)]);
    let properties =
        Table::new("Properties", [left("Name"), left("Value")], properties).or("It has none.");
    let rows = charges.iter().map(|charge| {
        [
            plain(title_in(&meters, &charge.meter))
                + below(title_in(&currencies, &charge.currency)),
            badge(words::event_status(charge.status)),
            number(charge.units).into(),
            amount(charge.charged).into(),
            unless_zero(charge.uncovered).into(),
            unless_zero(charge.refunded).into(),
            amount(charge.available).into(),
        ]
    });
    let columns = [
        left("Meter"),
        left("Result"),
        right("Units"),
        right("Charged"),
        right("Not paid"),
        right("Refunded"),
        right("Available after"),
    ];
    let button = match status {
        EventStatus::NoMeter => visit.button(&NEW_METER, &[("meter.event_name", &event.name)]),
        _ if charges.iter().all(|charge| charge.charged.is_zero()) => None,
        _ => visit.labelled(
            "Refund",
            &REFUND_EVENT,
            &[("customer_id", customer), ("event_id", id)],
        ),
    };
    Ok(Page::new(&event.name)
        .under(
            "Customer's events",
            visit.page_of("/customer/events", customer),
        )
        .subtitle(badge(words::event_status(status)))
        .buttons([button])
        .with(Section::half("Details").with(facts))
        .with(Section::half("Properties").with(properties))
        .with(
            Section::whole("Charges").with(
                Table::new("Charges", columns, rows)
                    .or("No meter took this event, so it cost nothing."),
            ),
        ))
}
