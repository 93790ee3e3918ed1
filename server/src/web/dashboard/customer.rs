//! A customer's summary: what they have, and why they are refused.

use std::sync::Arc;

use creditd_client::{
    GrantState, HoldState, ListEntriesRequest, ListGrantsRequest, ListHoldsRequest,
    ListSubscriptionsRequest, ListWalletsRequest, Result,
};

use super::{
    grants, heading::customer_page, ledger, listing::PAGE_SIZE, refusal, subscriptions, wallet,
};
use crate::web::{
    view::{
        page::{Block, Button, Page, Section},
        text::plain,
    },
    visit::Visit,
};

const RECENT: i32 = 8;

pub async fn summary(visit: Arc<Visit>) -> Result<Page> {
    let ((customer, page), api) = (customer_page(&visit).await?, &visit.api);
    let (id, seat) = (&customer.id, visit.param("seat"));
    let wallets = || {
        ListWalletsRequest::new()
            .customer_id(id)
            .page_size(PAGE_SIZE)
    };
    let grants = |state| {
        ListGrantsRequest::new()
            .customer_id(id)
            .state(state)
            .page_size(RECENT)
    };
    let (shared, all, subscriptions, active, pending, holds, entries, currencies, plans) = tokio::try_join!(
        api.call(wallets().seat_id("")),
        api.call(wallets().page_token(visit.param("page"))),
        api.call(ListSubscriptionsRequest::new().customer_id(id)),
        api.call(grants(GrantState::Active)),
        api.call(grants(GrantState::Pending)),
        api.call(
            ListHoldsRequest::new()
                .customer_id(id)
                .state(HoldState::Open)
                .page_size(RECENT)
        ),
        api.call(
            ListEntriesRequest::new()
                .customer_id(id)
                .newest_first(true)
                .page_size(RECENT)
        ),
        api.currencies(),
        api.plans(),
    )?;
    let mut cards = match seat {
        "" => Vec::new(),
        // The check below tells what is wrong with a seat's id.
        _ => {
            api.call(wallets().seat_id(seat))
                .await
                .unwrap_or_default()
                .wallets
        }
    };
    cards.extend(shared.wallets);
    let mut sections = Vec::from_iter(
        cards
            .iter()
            .map(|one| wallet::card(&visit, one, &currencies)),
    );
    if all.wallets.iter().any(|one| !one.seat_id.is_empty()) || !visit.param("page").is_empty() {
        let seats = wallet::of_seats(
            &visit,
            all.wallets.iter().filter(|one| !one.seat_id.is_empty()),
        );
        sections.push(visit.paged(Section::whole("Seats"), seats, &all.next_page_token));
    }
    let usual = cards
        .iter()
        .chain(&all.wallets)
        .next()
        .map(|first| &*first.currency);
    if let Some(usual) = usual.or(currencies.first().map(|first| &*first.key)) {
        sections.push(refusal::section(&visit, id, &currencies, usual).await?);
    }
    let see_all = |label, path, tab| {
        [Some(Button::new(
            label,
            visit.page_of(path, id).with("tab", tab),
        ))]
    };
    if !subscriptions.subscriptions.is_empty() {
        sections.push(Section::whole("Subscriptions").with(subscriptions::table(
            &visit,
            &subscriptions.subscriptions,
            &plans,
        )));
    }
    let live = grants::table(
        &visit,
        &[active.grants, pending.grants].concat(),
        &currencies,
    )
    .or("No grant has credits left.");
    sections.push(
        Section::whole("Grants with credits left")
            .buttons(see_all("All grants", "/customer/grants", ""))
            .with(live),
    );
    if !holds.holds.is_empty() {
        let open = grants::holds(&visit, &holds.holds, &currencies);
        sections.push(
            Section::whole("Open holds")
                .buttons(see_all("All open holds", "/customer/grants", "holds"))
                .with(open),
        );
    }
    let recent = ledger::table(&visit, &entries.entries, &currencies);
    sections.push(
        Section::whole("Recent activity")
            .buttons(see_all("Whole ledger", "/customer/ledger", ""))
            .with(recent),
    );
    if !customer.metadata.is_empty() {
        sections.push(
            Section::whole("Metadata").with(Block::facts(
                customer
                    .metadata
                    .iter()
                    .map(|(key, value)| (key, plain(value))),
            )),
        );
    }
    Ok(page.with_all(sections))
}
