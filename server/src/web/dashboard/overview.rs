//! The tenant at a glance: credits over time, who uses most, and what needs attention.

use std::sync::Arc;

use chrono::{Months, NaiveDate, NaiveTime};
use creditd_client::{
    BillState, Currency, Decimal, Delivery, DeliveryState, GetReportRequest,
    GetTopCustomersRequest, GetUsageHistoryRequest, IntervalUnit, ListBillsRequest,
    ListDeliveriesRequest, ListOverageChargesRequest, ListWebhooksRequest, OverageChargeState,
    ReportRow, Result,
};

use super::first_steps;
use crate::web::{
    view::{
        chart::{Chart, Series},
        figures::{amount, count, credits, total},
        form::Filters,
        page::{Block, Button, Gauge, Page, Section, Stat},
        range::{Range, first_of_month},
        text::{Text, Tone, link, plain},
        words::Named,
    },
    visit::Visit,
};

/// Past this many, a thing is not counted.
const COUNTED: i32 = 50;
const TOP_CUSTOMERS: usize = 5;

async fn charts(visit: &Visit, currency: &Currency, range: &Range) -> Result<[Section; 4]> {
    let report = GetReportRequest::new()
        .currency(&currency.key)
        .granularity(range.unit);
    let rows = visit.api.call(report.start_time(range.start)).await?.rows;
    let series = |name: &str, figure: fn(&ReportRow) -> Decimal| Series {
        name: name.into(),
        values: range.spread(rows.iter().map(|row| (row.start_time, figure(row)))),
    };
    let sum = |figure: fn(&ReportRow) -> Decimal| total(rows.iter().map(figure));
    let last = rows.last().cloned().unwrap_or_default();
    let card = |title: &str, stats: &[(&'static str, Decimal)], chart: Chart| {
        let stat = |&(label, value): &(_, _)| Stat {
            label,
            value: credits(value, currency),
        };
        Section::half(title)
            .with(Block::Stats(stats.iter().map(stat).collect()))
            .with(chart)
    };
    let bars = |title, figure| Chart::bars(title, range, currency, &[series(title, figure)]);
    Ok([
        card(
            "Used",
            &[("In this range, without overage", sum(|row| row.used))],
            bars("Used", |row| row.used),
        ),
        card(
            "Outstanding",
            &[("Unspent now", last.closing)],
            Chart::line(
                "Outstanding",
                range,
                currency,
                series("Outstanding", |row| row.closing),
            ),
        ),
        card(
            "Granted",
            &[
                ("In this range", sum(|row| row.granted)),
                ("Expired unused", sum(|row| row.expired)),
            ],
            bars("Granted", |row| row.granted),
        ),
        card(
            "Overage",
            &[
                ("In this range", sum(|row| row.overage.used)),
                ("Billed", sum(|row| row.overage.billed)),
                ("Not yet settled", last.overage.outstanding),
            ],
            bars("Overage", |row| row.overage.used),
        ),
    ])
}

async fn top_customers(visit: &Visit, currency: &Currency) -> Result<Section> {
    let named = NaiveDate::parse_from_str(&format!("{}-01", visit.param("month")), "%Y-%m-%d").ok();
    let month =
        first_of_month(named.map_or(visit.now, |day| day.and_time(NaiveTime::MIN).and_utc()));
    let top = GetTopCustomersRequest::new()
        .currency(&currency.key)
        .time(month);
    let customers = visit.api.call(top).await?.customers;
    let most = customers
        .first()
        .map(|first| first.spent)
        .unwrap_or_default();
    let gauges = Vec::from_iter(customers.iter().take(TOP_CUSTOMERS).map(|top| {
        let name = link(
            visit.page_of("/customer", &top.customer.id),
            top.customer.title(),
        );
        Gauge::new(name, (top.spent, most), amount(top.spent), String::new())
    }));
    let neighbours = [
        ("Earlier", month - Months::new(1)),
        ("Later", month + Months::new(1)),
    ]
    .map(|(label, other)| {
        (other <= visit.now).then(|| {
            Button::new(
                label,
                visit.here.clone().with("month", other.format("%Y-%m")),
            )
        })
    });
    Ok(
        Section::half(format!("Top customers in {}", month.format("%B %Y")))
            .buttons(neighbours)
            .with(match gauges.is_empty() {
                true => Block::Paragraph("No one spent these credits in this month.".into()),
                false => Block::Gauges(gauges),
            }),
    )
}

fn counted(found: usize, next_token: &str, noun: &str) -> Option<String> {
    let over = if next_token.is_empty() { "" } else { "Over " };
    (found > 0).then(|| format!("{over}{}", count(found, noun)))
}

async fn failing_webhooks(visit: &Visit) -> Result<Vec<Text>> {
    let mut failing = Vec::new();
    if !visit.can("ListWebhooks") {
        return Ok(failing);
    }
    for webhook in visit.api.call(ListWebhooksRequest::new()).await?.webhooks {
        let mut problem =
            (!webhook.disabled_reason.is_empty()).then_some(" was turned off after failing: ");
        // Its newest delivery may not have been tried yet, so a few tell more.
        let recent = ListDeliveriesRequest::new()
            .webhook_id(&webhook.id)
            .page_size(COUNTED);
        if !webhook.disabled {
            let deliveries = visit.api.call(recent).await?.deliveries;
            let has_failed = |one: &Delivery| {
                one.state != DeliveryState::Succeeded && !one.last_error.is_empty()
            };
            problem = deliveries
                .iter()
                .any(has_failed)
                .then_some(" has deliveries that failed: ");
        }
        failing.extend(problem.map(|problem| {
            link(visit.page_of("/webhook", &webhook.id), "A webhook") + problem + &webhook.url
        }));
    }
    Ok(failing)
}

async fn attention(visit: &Visit, range: &Range) -> Result<Section> {
    let api = &visit.api;
    let (bills, charges, history, webhooks) = tokio::try_join!(
        api.call(
            ListBillsRequest::new()
                .state(BillState::Open)
                .page_size(COUNTED)
        ),
        api.call(
            ListOverageChargesRequest::new()
                .state(OverageChargeState::Open)
                .page_size(COUNTED)
        ),
        api.call(
            GetUsageHistoryRequest::new()
                .granularity(range.unit)
                .start_time(range.start)
        ),
        failing_webhooks(visit),
    )?;
    let unpaid = counted(bills.bills.len(), &bills.next_page_token, "unpaid bill");
    let unpaid = unpaid
        .map(|bills| link(visit.link("/bills").with("state", "open"), bills) + " to collect.");
    let uninvoiced = counted(
        charges.charges.len(),
        &charges.next_page_token,
        "overage charge",
    );
    let uninvoiced = uninvoiced.map(|charges| {
        link(
            visit
                .link("/bills")
                .with("tab", "overage")
                .with("state", "open"),
            charges,
        ) + " to put on an invoice."
    });
    let unmatched = Vec::from_iter(history.rows.iter().filter(|row| row.meter.is_empty()));
    let unmatched = unmatched.last().map(|last| {
        let events = count(unmatched.iter().map(|row| row.events).sum::<i64>(), "event");
        let until =
            (range.unit == IntervalUnit::Day).then(|| last.start_time.date_naive().to_string());
        let list = visit
            .link("/events")
            .with("result", "no_meter")
            .with("until", until.unwrap_or_default());
        link(list, events) + " in this range found no meter, and cost nothing."
    });
    let warnings = [unpaid, uninvoiced, unmatched]
        .into_iter()
        .flatten()
        .map(|text| Block::Notice(Tone::Warning, text));
    let mut notices = Vec::from_iter(
        webhooks
            .into_iter()
            .map(|text| Block::Notice(Tone::Bad, text))
            .chain(warnings),
    );
    if notices.is_empty() {
        notices.push(Block::Notice(Tone::Good, plain("Nothing needs attention.")));
    }
    Ok(Section::half("Needs attention").with_all(notices))
}

pub async fn show(visit: Arc<Visit>) -> Result<Page> {
    let currencies = visit.api.currencies().await?;
    let chosen = visit.currency_among(&currencies);
    let steps =
        first_steps::section(&visit, chosen.as_ref().map(|(currency, _)| *currency)).await?;
    let (is_new, page) = (steps.is_some(), Page::new("Overview").with_all(steps));
    let Some((currency, picker)) = chosen else {
        return Ok(page);
    };
    let range = Range::named(visit.param("range"), visit.now);
    let ([used, outstanding, granted, overage], top, attention) = tokio::try_join!(
        charts(&visit, currency, &range),
        top_customers(&visit, currency),
        attention(&visit, &range)
    )?;
    let filters = Section::bare(Filters::new(&visit.here, [picker, range.picker()]));
    Ok(match is_new {
        true => page.with_all([filters, outstanding, attention]),
        false => page.with_all([filters, used, outstanding, top, attention, granted, overage]),
    })
}
