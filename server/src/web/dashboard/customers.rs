//! Finding a customer.

use std::sync::Arc;

use creditd_client::{
    Customer, ListCustomersRequest, ListSubscriptionsRequest, ListWalletsRequest, Plan, Result,
    SubscriptionState,
};
use futures_util::future::try_join_all;

use super::{listing::PAGE_SIZE, refusal};
use crate::web::{
    actions::table::{GRANT, SUBSCRIBE},
    view::{
        figures::amount,
        form::{Control, Filters, Input},
        page::{Page, Section},
        table::{Table, left, right},
        text::{Text, Tone, badge, below, link, plain},
        words::{self, Named, title_in},
    },
    visit::Visit,
};

/// Of a customer's shared wallets.
const SHOWN: i32 = 3;

async fn row(visit: &Visit, plans: &[Plan], customer: &Customer) -> Result<[Text; 4]> {
    let (wallets, subscriptions) = tokio::try_join!(
        visit.api.call(
            ListWalletsRequest::new()
                .customer_id(&customer.id)
                .seat_id("")
                .page_size(SHOWN)
        ),
        visit
            .api
            .call(ListSubscriptionsRequest::new().customer_id(&customer.id)),
    )?;
    let is_over = |state| {
        matches!(
            state,
            SubscriptionState::Cancelled | SubscriptionState::Ended
        )
    };
    let subscription = subscriptions
        .subscriptions
        .iter()
        .max_by_key(|one| !is_over(one.state));
    let trouble = wallets
        .wallets
        .iter()
        .find_map(refusal::trouble)
        .map(|(brief, _)| badge((Tone::Bad, brief)));
    let balances = wallets.wallets.iter().enumerate().map(|(index, wallet)| {
        let available = if wallet.unlimited {
            "Unlimited".into()
        } else {
            amount(wallet.balance.available)
        };
        let text = format!("{available} {}", words::currency_of(wallet));
        if index == 0 { plain(text) } else { below(text) }
    });
    Ok([
        link(visit.page_of("/customer", &customer.id), customer.title())
            + below(customer.other_name()),
        subscription.map(|one| title_in(plans, &one.plan)).into(),
        Text::from(subscription.map(|one| badge(words::subscription_state(one.state)))) + trouble,
        balances.fold(Text::default(), |all, one| all + one),
    ])
}

pub async fn list(visit: Arc<Visit>) -> Result<Page> {
    let query = visit.param("q");
    let request = ListCustomersRequest::new()
        .query(query.trim())
        .page_size(PAGE_SIZE)
        .page_token(visit.param("page"));
    let (found, plans) = tokio::try_join!(visit.api.call(request), visit.api.plans())?;
    let rows = try_join_all(
        found
            .customers
            .iter()
            .map(|customer| row(&visit, &plans, customer)),
    )
    .await?;
    let table = Table::new(
        "Customers",
        [
            left("Customer"),
            left("Plan"),
            left("Status"),
            right("Available"),
        ],
        rows,
    );
    let table = table.or(match query {
        "" => "No customers yet. One exists from its first grant, subscription or event.",
        _ => "No customer's name or id starts with that.",
    });
    let search = Input::new("q", "Name or id starts with", query, Control::Search);
    Ok(Page::new("Customers")
        .buttons([visit.button(&GRANT, &[]), visit.button(&SUBSCRIBE, &[])])
        .with(Section::bare(Filters::new(&visit.here, [search])))
        .with(visit.paged(Section::whole(""), table, &found.next_page_token)))
}
