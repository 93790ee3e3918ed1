//! The way from an empty tenant to its first charge.

use creditd_client::{Currency, EntryType, ListEntriesRequest, Result};
use serde_json::{Value, json};

use crate::web::{
    actions::table::{Action, EVENT, GRANT, NEW_CURRENCY, NEW_METER},
    view::page::{Block, Section, Step},
    visit::{Given, Visit},
};

const SPENDING: [EntryType; 4] = [
    EntryType::Debit,
    EntryType::Capture,
    EntryType::Overage,
    EntryType::UnlimitedUsage,
];

fn curl(visit: &Visit, call: &str, request: &Value) -> String {
    let mut lines = vec![format!("curl {}/creditd.v1.{call}", visit.base)];
    if !visit.caller.api_key_id.is_empty() {
        lines.push(r#"-H "authorization: Bearer $CREDITD_API_KEY""#.into());
    }
    if !visit.param("tenant").is_empty() {
        lines.push(format!("-H 'creditd-tenant: {}'", visit.caller.tenant.id));
    }
    lines.push("-H 'content-type: application/json'".into());
    lines.push(format!(
        "-d '{}'",
        request.to_string().replace('\'', r"'\''")
    ));
    lines.join(" \\\n  ")
}

fn offer(
    visit: &Visit,
    about: &str,
    (action, given): (&Action, Given<'_>),
    command: String,
) -> Vec<Block> {
    let button = visit
        .button(action, given)
        .map(|button| Block::Buttons(vec![button.marked(true)]));
    [Block::Paragraph(about.into())]
        .into_iter()
        .chain(button)
        .chain([Block::Code(command)])
        .collect()
}

/// `None` once anything was charged.
pub async fn section(visit: &Visit, currency: Option<&Currency>) -> Result<Option<Section>> {
    let newest = || ListEntriesRequest::new().page_size(1);
    if !visit
        .api
        .call(newest().types(SPENDING))
        .await?
        .entries
        .is_empty()
    {
        return Ok(None);
    }
    let (entry, meter) = (
        visit.api.call(newest()).await?.entries.pop(),
        visit.api.meters().await?.into_iter().next(),
    );
    let titles = [
        "Create a currency",
        "Create a meter",
        "Grant a customer credits",
        "Send a usage event",
    ];
    let (next, mut blocks) = match (currency, &meter, &entry) {
        (None, ..) => {
            let request = json!({"currency": {"key": "credits", "name": "Credits"}});
            let about = "A currency is the unit that your customers hold, such as credits, tokens or minutes.";
            (
                0,
                offer(
                    visit,
                    about,
                    (&NEW_CURRENCY, &[]),
                    curl(visit, "CurrencyService/CreateCurrency", &request),
                ),
            )
        }
        (Some(currency), None, _) => {
            let price = json!({"currency": currency.key, "credits": 1});
            let request = json!({"meter": {"key": "calls", "event_name": "call", "price": price}});
            let about = "A meter says what your product's events cost.";
            (
                1,
                offer(
                    visit,
                    about,
                    (&NEW_METER, &[]),
                    curl(visit, "MeterService/CreateMeter", &request),
                ),
            )
        }
        (_, Some(meter), None) => {
            let currency = meter.price.as_ref().map_or("", |price| &price.currency);
            let request = json!({"customer_id": "acme", "currency": currency, "amount": 100});
            let about =
                "Customers need no registration. Use the id that they have in your own system.";
            (
                2,
                offer(
                    visit,
                    about,
                    (&GRANT, &[("currency", currency)]),
                    curl(visit, "CreditService/GrantCredits", &request),
                ),
            )
        }
        (_, Some(meter), Some(entry)) => {
            let (customer, name) = (
                &entry.customer_id,
                if meter.fallback {
                    "call"
                } else {
                    &meter.event_name
                },
            );
            let mut event = json!({"id": "first-event", "customer_id": customer, "name": name});
            if !meter.property.is_empty() {
                event["properties"] = json!({&meter.property: 1_000});
            }
            let given = [
                ("events.0.customer_id", &**customer),
                ("events.0.name", name),
                ("events.0.properties.0.key", &meter.property),
            ];
            let command = curl(
                visit,
                "MeterService/IngestEvents",
                &json!({"events": [event]}),
            );
            (
                3,
                offer(
                    visit,
                    "Its credits are deducted before the call returns.",
                    (&EVENT, &given),
                    command,
                ),
            )
        }
    };
    let step = |(index, title)| Step {
        title,
        is_done: index < next,
        blocks: if index == next {
            std::mem::take(&mut blocks)
        } else {
            Vec::new()
        },
    };
    let steps = titles.into_iter().enumerate().map(step).collect();
    Ok(Some(
        Section::whole("Make your first charge").with(Block::Steps(steps)),
    ))
}
