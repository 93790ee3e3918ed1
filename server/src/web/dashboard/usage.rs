//! Where a customer's credits went, by day and by meter, seat or dimension.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use creditd_client::{GetUsageHistoryRequest, Meter, Result, UsageHistoryRow};

use super::heading::customer_page;
use crate::web::{
    view::{
        chart::{Chart, Series},
        figures::{amount, credits, number, total},
        form::{Filters, Input},
        page::{Block, Page, Section, Stat},
        range::Range,
        table::{Table, left, right},
        text::plain,
        words::{choices, title_in},
    },
    visit::Visit,
};

/// A chart has a colour for each of these, and one for all the rest.
const COLOURED: usize = 5;
const LISTED: usize = 100;

/// By group, those with the most credits first.
fn grouped<'a>(
    rows: &'a [UsageHistoryRow],
    by: &str,
    meters: &[Meter],
) -> Vec<(String, Vec<&'a UsageHistoryRow>)> {
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for row in rows {
        let key = if by.is_empty() {
            &row.meter
        } else {
            &row.group
        };
        groups
            .entry((row.other, key.as_str()))
            .or_default()
            .push(row);
    }
    let name = |(is_other, key)| match key {
        _ if is_other => "Other values".into(),
        _ if by.is_empty() => title_in(meters, key).to_owned(),
        "" => "Not given".into(),
        _ => key.to_owned(),
    };
    let mut groups = Vec::from_iter(groups.into_iter().map(|(key, rows)| (name(key), rows)));
    groups.sort_by_cached_key(|(_, rows)| Reverse(total(rows.iter().map(|row| row.credits))));
    groups
}

pub async fn of_customer(visit: Arc<Visit>) -> Result<Page> {
    let ((customer, page), currencies, meters) = tokio::try_join!(
        customer_page(&visit),
        visit.api.currencies(),
        visit.api.meters()
    )?;
    let Some((currency, picker)) = visit.currency_among(&currencies) else {
        return Ok(page);
    };
    let (range, meter) = (
        Range::named(visit.param("range"), visit.now),
        visit.param("meter"),
    );
    let chosen = meters
        .iter()
        .filter(|one| meter.is_empty() || one.key == meter);
    let dimensions = BTreeSet::from_iter(
        chosen
            .flat_map(|one| &one.dimensions)
            .map(|name| (&**name, &**name)),
    );
    let ways = Vec::from_iter(
        [("", "Meter"), ("seat_id", "Seat")]
            .into_iter()
            .chain(dimensions),
    );
    let (by, heading) = ways
        .iter()
        .copied()
        .find(|(by, _)| *by == visit.param("by"))
        .unwrap_or(ways[0]);
    let request = GetUsageHistoryRequest::new()
        .customer_id(&customer.id)
        .currency(&currency.key)
        .meter(meter);
    let rows = visit
        .api
        .call(
            request
                .granularity(range.unit)
                .start_time(range.start)
                .group_by(by),
        )
        .await?
        .rows;

    let groups = grouped(&rows, by, &meters);
    let (first, rest) = groups.split_at(groups.len().min(COLOURED));
    let rest = Vec::from_iter(rest.iter().flat_map(|(_, rows)| rows.iter().copied()));
    let rest = (!rest.is_empty()).then(|| ("All others".to_owned(), rest));
    let series = Vec::from_iter(first.iter().chain(&rest).map(|(name, rows)| Series {
        name: name.clone(),
        values: range.spread(rows.iter().map(|row| (row.start_time, row.credits))),
    }));
    let totals = groups.iter().take(LISTED).map(|(name, rows)| {
        [
            plain(name),
            amount(rows.iter().map(|row| row.events).sum::<i64>()).into(),
            // The units of different meters do not add up.
            rows.iter()
                .all(|row| row.meter == rows[0].meter)
                .then(|| number(total(rows.iter().map(|row| row.units))))
                .into(),
            credits(total(rows.iter().map(|row| row.credits)), currency).into(),
        ]
    });
    let totals = Table::new(
        "Totals",
        [
            left(heading),
            right("Events"),
            right("Units"),
            right("Credits"),
        ],
        totals,
    );
    let sum = Stat {
        label: "Charged by meters, less refunds",
        value: credits(total(rows.iter().map(|row| row.credits)), currency),
    };
    let filters = [
        picker,
        range.picker(),
        visit.choice_filter("meter", "Meter", choices(&meters)),
        Input::select("by", "Group by", by, ways),
    ];
    let chart = Section::whole("Metered usage").with(Block::Stats(vec![sum]));
    Ok(page
        .with(Section::bare(Filters::new(&visit.here, filters)))
        .with(chart.with(Chart::bars("Metered usage", &range, currency, &series)))
        .with(
            Section::whole("")
                .with(totals.or("No meter charged in this range. Plain debits are in the ledger.")),
        ))
}
