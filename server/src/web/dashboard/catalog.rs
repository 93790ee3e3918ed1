//! What is on offer: currencies, meters and plans, in plain sentences.

use std::sync::Arc;

use creditd_client::{
    Currency, DateTime, GetCurrencyRequest, GetMeterRequest, GetPlanRequest, Meter, Plan, Result,
    Utc,
};

use crate::web::{
    actions::table::{
        DELETE_CURRENCY, DELETE_METER, DELETE_PLAN, EDIT_CURRENCY, EDIT_METER, EDIT_PLAN, EVENT,
        NEW_CURRENCY, NEW_METER, NEW_PLAN, PURCHASE, RESTORE_CURRENCY, SUBSCRIBE,
    },
    view::{
        figures::{amount, time},
        page::{Block, Page, Section},
        sentences,
        table::{Table, left, right},
        text::{Text, Tone, badge, below, code, link, plain, quiet},
        words::{Named, title_in},
    },
    visit::Visit,
};

fn name(visit: &Visit, path: &str, one: &impl Named) -> Text {
    link(visit.page_of(path, one.key()), one.title()) + below(one.other_name())
}

fn retired(since: Option<DateTime<Utc>>) -> Text {
    since.map(|_| badge((Tone::Plain, "Retired"))).into()
}

fn said(section: Section, lines: Vec<String>) -> Section {
    section.with(Block::Sentences(lines.into_iter().map(plain).collect()))
}

/// The first sentence, and the others below it.
fn in_brief(lines: Vec<String>) -> Text {
    let (first, rest) = lines
        .split_first()
        .map_or(("", &[][..]), |(first, rest)| (first, rest));
    plain(first) + below(rest[..rest.len().min(3)].join(" "))
}

fn terms(currency: &Currency) -> Vec<String> {
    currency.policy.iter().flat_map(sentences::policy).collect()
}

pub async fn currencies(visit: Arc<Visit>) -> Result<Page> {
    let row = |one: &Currency| {
        [
            name(&visit, "/currency", one),
            retired(one.delete_time),
            in_brief(terms(one)).or(quiet("The usual terms")),
            one.precision.map(amount).into(),
        ]
    };
    let all = visit.api.currencies().await?;
    let table = Table::new(
        "Currencies",
        [
            left("Currency"),
            left("Status"),
            left("Terms"),
            right("Decimals"),
        ],
        all.iter().map(row),
    );
    Ok(Page::new("Currencies")
        .subtitle("The units that your customers hold credits in.")
        .buttons([visit.button(&NEW_CURRENCY, &[])])
        .with(
            Section::whole("")
                .with(table.or("No currencies yet. Everything else starts from one.")),
        ))
}

pub async fn currency(visit: Arc<Visit>) -> Result<Page> {
    let one = visit
        .api
        .call(GetCurrencyRequest::new().key(visit.param("id")))
        .await?
        .currency;
    let facts = Block::facts([
        ("Key", code(&one.key)),
        ("One credit is called", plain(&one.unit_name)),
        ("Real money", plain(&one.fiat_code)),
        ("Decimals", one.precision.map(amount).into()),
        ("Created", time(one.create_time).into()),
    ]);
    let mut lines = terms(&one);
    if lines.is_empty() {
        lines.push("Credits never expire, and spending stops when they run out.".into());
    }
    lines.push("A plan or a single wallet can set other terms.".into());
    let retire = if one.delete_time.is_some() {
        &RESTORE_CURRENCY
    } else {
        &DELETE_CURRENCY
    };
    Ok(Page::new(one.title())
        .under("Currencies", visit.link("/currencies"))
        .subtitle(retired(one.delete_time))
        .buttons([visit.labelled("Edit", &EDIT_CURRENCY, &[("currency.key", &one.key)])])
        .more([visit.button(retire, &[("key", &one.key)])])
        .with_all([
            said(Section::half("Terms"), lines),
            Section::half("Details").with(facts),
        ]))
}

fn price(meter: &Meter, currencies: &[Currency]) -> Vec<String> {
    meter
        .price
        .iter()
        .flat_map(|price| sentences::price(price, currencies))
        .collect()
}

pub async fn meters(visit: Arc<Visit>) -> Result<Page> {
    let (all, currencies) = tokio::try_join!(visit.api.meters(), visit.api.currencies())?;
    let row = |one: &Meter| {
        [
            name(&visit, "/meter", one),
            in_brief(sentences::meter(one)),
            in_brief(price(one, &currencies)),
        ]
    };
    let table = Table::new(
        "Meters",
        [left("Meter"), left("Measures"), left("Price")],
        all.iter().map(row),
    );
    Ok(Page::new("Meters")
        .subtitle("How usage events become credits.")
        .buttons([
            visit.button(&NEW_METER, &[]),
            visit.labelled("Try an event", &EVENT, &[]),
        ])
        .with(
            Section::whole("").with(table.or("No meters yet. Without one, events cost nothing.")),
        ))
}

pub async fn meter(visit: Arc<Visit>) -> Result<Page> {
    let (found, currencies) = tokio::try_join!(
        visit
            .api
            .call(GetMeterRequest::new().key(visit.param("id"))),
        visit.api.currencies()
    )?;
    let one = found.meter;
    let properties = [&one.property]
        .into_iter()
        .chain(&one.subtract)
        .chain(&one.dimensions)
        .filter(|name| !name.is_empty());
    let names = Vec::from_iter(
        properties
            .enumerate()
            .map(|(index, name)| (format!("events.0.properties.{index}.key"), name)),
    );
    let event = names
        .iter()
        .map(|(path, name)| (path.as_str(), name.as_str()))
        .chain([("events.0.name", &*one.event_name)]);
    Ok(Page::new(one.title())
        .under("Meters", visit.link("/meters"))
        .subtitle(code(one.other_name()))
        .buttons([
            visit.labelled("Edit", &EDIT_METER, &[("meter.key", &one.key)]),
            visit.labelled("Try an event", &EVENT, &Vec::from_iter(event)),
        ])
        .more([visit.removal(&DELETE_METER, &[("key", &one.key)], "/meters")])
        .with(said(
            Section::half("What it measures"),
            sentences::meter(&one),
        ))
        .with(said(Section::half("Price"), price(&one, &currencies))))
}

pub async fn plans(visit: Arc<Visit>) -> Result<Page> {
    let (all, currencies) = tokio::try_join!(visit.api.plans(), visit.api.currencies())?;
    let row = |one: &Plan| {
        let gives = one
            .benefits
            .iter()
            .map(|benefit| sentences::allowance(benefit, &currencies));
        [
            name(&visit, "/plan", one),
            retired(one.delete_time),
            in_brief(sentences::plan(one)),
            in_brief(gives.collect()),
        ]
    };
    let table = Table::new(
        "Plans",
        [left("Plan"), left("Status"), left("Price"), left("Gives")],
        all.iter().map(row),
    );
    Ok(Page::new("Plans")
        .subtitle("Subscriptions, and one-time packs of credits.")
        .buttons([visit.button(
            &NEW_PLAN,
            &[
                ("plan.interval.count", "1"),
                ("plan.benefits.0.amount", "1000"),
            ],
        )])
        .with(
            Section::whole("")
                .with(table.or("No plans yet. Credits can also be granted without one.")),
        ))
}

pub async fn plan(visit: Arc<Visit>) -> Result<Page> {
    let request = GetPlanRequest::new().key(visit.param("id"));
    let (found, currencies, meters) = tokio::try_join!(
        visit.api.call(request),
        visit.api.currencies(),
        visit.api.meters()
    )?;
    let one = found.plan;
    let benefits = one.benefits.iter().map(|benefit| {
        said(
            Section::half(sentences::allowance(benefit, &currencies)),
            sentences::benefit(benefit),
        )
    });
    let prices = one.meter_prices.iter().map(|(meter, price)| {
        said(
            Section::half(plain("Its own price for ") + title_in(&meters, meter)),
            sentences::price(price, &currencies),
        )
    });
    let sell = if one.interval.is_some() {
        &SUBSCRIBE
    } else {
        &PURCHASE
    };
    let page = Page::new(one.title())
        .under("Plans", visit.link("/plans"))
        .subtitle(code(one.other_name()) + retired(one.delete_time));
    let page = match one.delete_time {
        Some(_) => page,
        None => page
            .buttons([
                visit.labelled("Edit", &EDIT_PLAN, &[("plan.key", &one.key)]),
                visit.button(sell, &[("plan", &one.key)]),
            ])
            .more([visit.button(&DELETE_PLAN, &[("key", &one.key)])]),
    };
    Ok(page
        .with(said(Section::whole("Price"), sentences::plan(&one)))
        .with_all(benefits.chain(prices)))
}
