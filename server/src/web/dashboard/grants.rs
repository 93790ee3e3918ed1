//! A customer's grants and open holds.

use std::sync::Arc;

use creditd_client::{
    Currency, Grant, GrantState, Hold, HoldState, ListGrantsRequest, ListHoldsRequest, Result,
};

use super::{heading::customer_page, listing::PAGE_SIZE};
use crate::web::{
    actions::table::{CONFIRM_PAYMENT, EXTEND, RELEASE, RESIZE, VOID},
    forms::message::time_text,
    view::{
        figures::{amount, time},
        form::Filters,
        page::{Page, Section},
        table::{Table, deeds, left, right, when},
        text::{Text, badge, below, plain},
        words::{self, choices, title_in},
    },
    visit::Visit,
};

pub fn wallet_name(currencies: &[Currency], currency: &str, seat: &str) -> Text {
    plain(title_in(currencies, currency)) + below(seat)
}

fn grant_deeds(visit: &Visit, grant: &Grant) -> Text {
    let (whose, which) = (
        ("customer_id", &*grant.customer_id),
        ("grant_id", &*grant.id),
    );
    let expiry = grant.expire_time.map(time_text).unwrap_or_default();
    let void = visit.deed("Void", &VOID, &[whose, which]);
    match grant.state {
        GrantState::Pending if !grant.invoice_id.is_empty() => {
            visit.deed(
                "Confirm payment",
                &CONFIRM_PAYMENT,
                &[whose, ("invoice_id", &grant.invoice_id)],
            ) + void
        }
        GrantState::Active | GrantState::Pending | GrantState::Paused => {
            visit.deed("Extend", &EXTEND, &[whose, which, ("expire_time", &expiry)])
                + visit.deed(
                    "Resize",
                    &RESIZE,
                    &[whose, which, ("amount", &grant.amount.to_string())],
                )
                + void
        }
        _ => Text::default(),
    }
}

pub fn table(visit: &Visit, grants: &[Grant], currencies: &[Currency]) -> Table {
    let rows = grants.iter().map(|grant| {
        let never = if grant.state == GrantState::Pending {
            "Set on arrival"
        } else {
            "Never"
        };
        let only = (!grant.meters.is_empty())
            .then(|| below(format!("Only for {}", grant.meters.join(", "))));
        [
            plain(words::source(grant.source)) + below(&grant.description) + only,
            wallet_name(currencies, &grant.currency, &grant.seat_id),
            badge(words::grant_state(grant.state)),
            grant.expire_time.map_or(never.into(), time).into(),
            plain(amount(grant.remaining)) + below(format!("of {}", amount(grant.amount))),
            grant_deeds(visit, grant),
        ]
    });
    Table::new(
        "Grants",
        [
            left("Grant"),
            left("Wallet"),
            left("Status"),
            when("Expires"),
            right("Left"),
            deeds(),
        ],
        rows,
    )
}

pub fn holds(visit: &Visit, holds: &[Hold], currencies: &[Currency]) -> Table {
    let rows = holds.iter().map(|hold| {
        [
            plain(&hold.description).or("Hold") + below(&hold.reference),
            wallet_name(currencies, &hold.currency, &hold.seat_id),
            time(hold.create_time).into(),
            hold.expire_time.map_or("Never".into(), time).into(),
            amount(hold.amount).into(),
            visit.deed(
                "Release",
                &RELEASE,
                &[("customer_id", &hold.customer_id), ("hold_id", &hold.id)],
            ),
        ]
    });
    Table::new(
        "Open holds",
        [
            left("Hold"),
            left("Wallet"),
            when("Made"),
            when("Times out"),
            right("Amount"),
            deeds(),
        ],
        rows,
    )
}

pub async fn of_customer(visit: Arc<Visit>) -> Result<Page> {
    let ((customer, page), currencies) =
        tokio::try_join!(customer_page(&visit), visit.api.currencies())?;
    let (currency, token) = (visit.param("currency"), visit.param("page"));
    if visit.param("tab") == "holds" {
        let open = ListHoldsRequest::new()
            .customer_id(&customer.id)
            .state(HoldState::Open);
        let found = visit
            .api
            .call(open.page_size(PAGE_SIZE).page_token(token))
            .await?;
        let table = holds(&visit, &found.holds, &currencies).or("No hold is open.");
        return Ok(page.with(visit.paged(
            Section::whole("Open holds"),
            table,
            &found.next_page_token,
        )));
    }
    let state = GrantState::from_name(visit.param("state")).unwrap_or_default();
    let request = ListGrantsRequest::new()
        .customer_id(&customer.id)
        .currency(currency)
        .state(state);
    let found = visit
        .api
        .call(request.page_size(PAGE_SIZE).page_token(token))
        .await?;
    let states = GrantState::ALL[1..]
        .iter()
        .map(|&state| (state.name().to_lowercase(), words::grant_state(state).1));
    let filters = [
        visit.choice_filter("currency", "Currency", choices(&currencies)),
        visit.choice_filter("state", "Status", states),
    ];
    let table = table(&visit, &found.grants, &currencies).or("There are no such grants.");
    Ok(page
        .with(Section::bare(Filters::new(&visit.here, filters)))
        .with(visit.paged(Section::whole(""), table, &found.next_page_token)))
}
