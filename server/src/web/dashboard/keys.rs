//! API keys, and the tenants that a root key can enter.

use std::sync::Arc;

use creditd_client::{ListApiKeysRequest, ListTenantsRequest, Result};

use super::listing::PAGE_SIZE;
use crate::web::{
    actions::table::{NEW_KEY, NEW_TENANT, REVOKE},
    view::{
        figures::time,
        link::Link,
        page::{Page, Section},
        table::{Table, deeds, left, when},
        text::{Text, Tone, badge, below, link, plain},
        words,
    },
    visit::Visit,
};

pub async fn list(visit: Arc<Visit>) -> Result<Page> {
    let found = visit
        .api
        .call(
            ListApiKeysRequest::new()
                .page_size(PAGE_SIZE)
                .page_token(visit.param("page")),
        )
        .await?;
    let rows = found.api_keys.iter().map(|key| {
        let only = (!key.customer_id.is_empty())
            .then(|| plain(", for ") + visit.customer(&key.customer_id));
        [
            plain(&key.name).or("No name") + below(&key.id),
            plain(words::scope(key.scope)) + only,
            badge(match key.revoke_time {
                Some(_) => (Tone::Plain, "Revoked"),
                None if key.id == visit.caller.api_key_id => (Tone::Info, "You are using it"),
                None => (Tone::Good, "Active"),
            }),
            time(key.create_time).into(),
            key.revoke_time
                .is_none()
                .then(|| visit.deed("Revoke", &REVOKE, &[("id", &key.id)]))
                .into(),
        ]
    });
    let table = Table::new(
        "API keys",
        [
            left("Key"),
            left("Access"),
            left("Status"),
            when("Created"),
            deeds(),
        ],
        rows,
    );
    Ok(Page::new("API keys")
        .subtitle("Programs call with them, and people sign in with them.")
        .buttons([visit.button(&NEW_KEY, &[])])
        .with(visit.paged(
            Section::whole(""),
            table.or("No keys yet."),
            &found.next_page_token,
        )))
}

pub async fn tenants(visit: Arc<Visit>) -> Result<Page> {
    let found = visit
        .api
        .call(
            ListTenantsRequest::new()
                .page_size(PAGE_SIZE)
                .page_token(visit.param("page")),
        )
        .await?;
    let rows = found.tenants.iter().map(|tenant| {
        [
            link(Link::to("/").with("tenant", &tenant.id), &tenant.id),
            badge(
                tenant
                    .test_time
                    .map_or((Tone::Good, "Live"), |_| (Tone::Warning, "Sandbox")),
            ),
            Text::from(tenant.test_time.map(time)),
            time(tenant.create_time).into(),
        ]
    });
    let table = Table::new(
        "Tenants",
        [
            left("Tenant"),
            left("Kind"),
            when("Its clock"),
            when("Created"),
        ],
        rows,
    );
    Ok(Page::new("Tenants")
        .subtitle("Choose the one to work in.")
        .buttons([visit.button(&NEW_TENANT, &[])])
        .with(visit.paged(Section::whole(""), table, &found.next_page_token)))
}
