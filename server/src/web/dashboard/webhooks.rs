//! Webhooks: what was delivered, and what came back.

use std::sync::Arc;

use creditd_client::{
    Delivery, DeliveryState, GetWebhookRequest, ListDeliveriesRequest, ListWebhooksRequest, Result,
    Webhook,
};

use super::listing::PAGE_SIZE;
use crate::web::{
    actions::table::{DELETE_WEBHOOK, EDIT_WEBHOOK, NEW_WEBHOOK, RETRY, ROTATE},
    view::{
        figures::{amount, count, time},
        form::Filters,
        page::{Block, Page, Section},
        table::{Table, deeds, left, right, when},
        text::{Text, Tone, badge, below, code, link, plain},
        words::{self, sentence},
    },
    visit::Visit,
};

fn status(webhook: &Webhook) -> Text {
    badge(
        match (webhook.disabled, webhook.disabled_reason.is_empty()) {
            (false, _) => (Tone::Good, "On"),
            (true, true) => (Tone::Plain, "Off"),
            (true, false) => (Tone::Bad, "Off after failing"),
        },
    )
}

pub async fn list(visit: Arc<Visit>) -> Result<Page> {
    let found = visit.api.call(ListWebhooksRequest::new()).await?;
    let rows = found.webhooks.iter().map(|one| {
        [
            link(visit.page_of("/webhook", &one.id), &one.url) + below(&one.description),
            status(one),
            if one.types.is_empty() {
                "Everything".into()
            } else {
                count(one.types.len(), "type").into()
            },
            time(one.create_time).into(),
        ]
    });
    let table = Table::new(
        "Webhooks",
        [
            left("Address"),
            left("Status"),
            left("Hears of"),
            when("Created"),
        ],
        rows,
    );
    Ok(Page::new("Webhooks")
        .subtitle("Your systems hear of each entry, alert and bill.")
        .buttons([visit.button(&NEW_WEBHOOK, &[])])
        .with(Section::whole("").with(table.or("No webhooks yet."))))
}

fn answer(delivery: &Delivery) -> Text {
    match delivery.last_status_code {
        0 if delivery.last_error.is_empty() => plain("Not tried yet"),
        0 => plain("No answer") + below(&delivery.last_error),
        status => plain(format!("HTTP {status}")) + below(&delivery.last_error),
    }
}

pub async fn one(visit: Arc<Visit>) -> Result<Page> {
    let (id, state) = (
        visit.param("id"),
        DeliveryState::from_name(visit.param("state")).unwrap_or_default(),
    );
    let deliveries = ListDeliveriesRequest::new()
        .webhook_id(id)
        .state(state)
        .page_size(PAGE_SIZE)
        .page_token(visit.param("page"));
    let one = visit
        .api
        .call(GetWebhookRequest::new().id(id))
        .await?
        .webhook;
    let found = visit.api.call(deliveries).await?;
    let rows = found.deliveries.iter().map(|delivery| {
        let next = delivery
            .next_attempt_time
            .map(|next| below(format!("Next try {}", time(next))));
        let retry = || {
            visit.deed(
                "Send again",
                &RETRY,
                &[("webhook_id", id), ("delivery_id", &delivery.id)],
            )
        };
        [
            code(&delivery.r#type) + below(&delivery.notification_id),
            badge(words::delivery_state(delivery.state)),
            answer(delivery),
            plain(time(
                delivery.last_attempt_time.unwrap_or(delivery.create_time),
            )) + next,
            amount(delivery.attempts).into(),
            (!one.disabled).then(retry).into(),
        ]
    });
    let columns = [
        left("Notification"),
        left("Status"),
        left("Answer"),
        when("Time"),
        right("Tries"),
        deeds(),
    ];
    let table = Table::new("Deliveries", columns, rows).or("There are no such deliveries.");
    let states = DeliveryState::ALL[1..]
        .iter()
        .map(|&state| (state.name().to_lowercase(), words::delivery_state(state).1));
    let facts = Block::facts([
        ("Address", plain(&one.url)),
        ("Description", plain(&one.description)),
        ("Hears of", code(one.types.join(", ")).or("Everything")),
        (
            "Turned off because",
            (!one.disabled_reason.is_empty())
                .then(|| sentence(&one.disabled_reason))
                .into(),
        ),
        ("Id", code(id)),
    ]);
    Ok(Page::new("Webhook")
        .under("Webhooks", visit.link("/webhooks"))
        .subtitle(status(&one))
        .buttons([
            visit.labelled("Edit", &EDIT_WEBHOOK, &[("webhook.id", id)]),
            visit.button(&ROTATE, &[("id", id)]),
        ])
        .more([visit.removal(&DELETE_WEBHOOK, &[("id", id)], "/webhooks")])
        .with(Section::whole("").with(facts))
        .with(Section::bare(Filters::new(
            &visit.here,
            [visit.choice_filter("state", "Status", states)],
        )))
        .with(visit.paged(Section::whole("Deliveries"), table, &found.next_page_token)))
}
