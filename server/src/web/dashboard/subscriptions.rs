//! Subscriptions, and one with its seats, bills and usage.

use std::sync::Arc;

use creditd_client::{
    Bill, GetSubscriptionRequest, GetUsageHistoryRequest, IntervalUnit, ListBillsRequest,
    ListSeatsRequest, ListSubscriptionsRequest, Plan, Result, Subscription, SubscriptionState,
};

use super::{bills, listing::PAGE_SIZE};
use crate::web::{
    actions::table::{
        ASSIGN, CANCEL, CHANGE, MOVE_END, MOVE_TRIAL, PAUSE, PORTAL, RESUME, SUBSCRIBE, UNASSIGN,
    },
    forms::message::time_text,
    gateway::sift,
    view::{
        figures::{amount, count, number, span, time, total},
        form::Filters,
        page::{Block, Button, Page, Section},
        sentences,
        table::{Table, deeds, left, right, when},
        text::{Text, badge, below, code, link, plain},
        words::{self, title_in},
    },
    visit::Visit,
};

const BILLS: usize = 24;

fn is_over(subscription: &Subscription) -> bool {
    matches!(
        subscription.state,
        SubscriptionState::Cancelled | SubscriptionState::Ended
    )
}

fn what_is_next(subscription: &Subscription, plans: &[Plan]) -> String {
    let (period, end) = (&subscription.period, subscription.end_time);
    match (subscription.state, &subscription.scheduled_change) {
        _ if is_over(subscription) => format!("Ended {}", time(end.unwrap_or(period.end_time))),
        (SubscriptionState::Scheduled, _) => format!("Starts {}", time(subscription.start_time)),
        (SubscriptionState::Paused, _) => subscription
            .resume_time
            .map_or("Paused until it is resumed".into(), |then| {
                format!("Resumes {}", time(then))
            }),
        (_, Some(change)) if change.cancel => format!("Ends {}", time(change.effective_time)),
        (_, Some(change)) => {
            let (plan, seats) = (title_in(plans, &change.plan), count(change.seats, "seat"));
            format!(
                "Becomes {plan} with {seats} {}",
                time(change.effective_time)
            )
        }
        _ if end.is_some_and(|end| end <= period.end_time) => {
            format!("Ends {}", time(end.unwrap_or(period.end_time)))
        }
        (SubscriptionState::Trialing, _) => format!("Trial ends {}", time(period.end_time)),
        _ => format!("Renews {}", time(period.end_time)),
    }
}

pub fn table(visit: &Visit, subscriptions: &[Subscription], plans: &[Plan]) -> Table {
    let rows = subscriptions.iter().map(|one| {
        let price = plans
            .iter()
            .find(|plan| plan.key == one.plan)
            .map(sentences::plan_price);
        [
            link(
                visit.part_of(&one.customer_id, "/subscription", &one.id),
                title_in(plans, &one.plan),
            ) + price.map(below),
            visit.customer_in_list(&one.customer_id),
            badge(words::subscription_state(one.state)),
            what_is_next(one, plans).into(),
            amount(one.seats).into(),
        ]
    });
    Table::new(
        "Subscriptions",
        [
            left("Plan"),
            left("Customer"),
            left("Status"),
            when("Next"),
            right("Seats"),
        ],
        rows,
    )
}

pub async fn list(visit: Arc<Visit>) -> Result<Page> {
    let state = SubscriptionState::from_name(visit.param("state")).unwrap_or_default();
    let request = ListSubscriptionsRequest::new()
        .state(state)
        .page_size(PAGE_SIZE)
        .page_token(visit.param("page"));
    let (found, plans) = tokio::try_join!(visit.api.call(request), visit.api.plans())?;
    let states = SubscriptionState::ALL[1..].iter().map(|&state| {
        (
            state.name().to_lowercase(),
            words::subscription_state(state).1,
        )
    });
    let table = table(&visit, &found.subscriptions, &plans).or("There are no such subscriptions.");
    Ok(Page::new("Subscriptions")
        .buttons([visit.button(&SUBSCRIBE, &[])])
        .with(Section::bare(Filters::new(
            &visit.here,
            [visit.choice_filter("state", "Status", states)],
        )))
        .with(visit.paged(Section::whole(""), table, &found.next_page_token)))
}

fn offer_changes(visit: &Visit, page: Page, one: &Subscription) -> Page {
    if is_over(one) {
        return page;
    }
    let (whose, which) = (
        ("customer_id", &*one.customer_id),
        ("subscription_id", &*one.id),
    );
    let date = |action, field, current: Option<_>| {
        let current = current.map(time_text).unwrap_or_default();
        visit.button(
            action,
            &[
                ("subscription.customer_id", whose.1),
                ("subscription.id", which.1),
                (field, &current),
            ],
        )
    };
    let pause = match one.state {
        SubscriptionState::Paused => visit.labelled("Resume", &RESUME, &[whose, which]),
        _ => visit.labelled("Pause", &PAUSE, &[whose, which]),
    };
    let change = visit.button(
        &CHANGE,
        &[
            whose,
            which,
            ("plan", &one.plan),
            ("seats", &one.seats.to_string()),
        ],
    );
    page.buttons([change, pause]).more([
        date(
            &MOVE_TRIAL,
            "subscription.trial_end_time",
            one.trial_end_time,
        )
        .filter(|_| one.state == SubscriptionState::Trialing),
        date(&MOVE_END, "subscription.end_time", one.end_time),
        visit.button(&CANCEL, &[whose, which, ("at_period_end", "true")]),
    ])
}

async fn seats(visit: &Visit, one: &Subscription) -> Result<Section> {
    let (whose, which) = (
        ("customer_id", &*one.customer_id),
        ("subscription_id", &*one.id),
    );
    let request = ListSeatsRequest::new()
        .customer_id(whose.1)
        .subscription_id(which.1);
    let found = visit
        .api
        .call(request.page_size(PAGE_SIZE).page_token(visit.param("page")))
        .await?;
    let rows = found.seat_ids.iter().map(|seat| {
        let changes = visit.deed(
            "Replace",
            &ASSIGN,
            &[whose, which, ("replaces_seat_id", seat)],
        ) + visit.deed("Vacate", &UNASSIGN, &[whose, which, ("seat_id", seat)]);
        [
            link(visit.page_of("/customer", whose.1).with("seat", seat), seat),
            visit.deed("Portal", &PORTAL, &[whose, ("seat_id", seat)])
                + (!is_over(one)).then_some(changes),
        ]
    });
    let table = Table::new("Seats", [left("Holder"), deeds()], rows).or("No seat has a holder.");
    let assign = visit
        .button(&ASSIGN, &[whose, which])
        .filter(|_| one.assigned_seats < one.seats && !is_over(one));
    let title = format!(
        "Seats: {} of {} assigned",
        amount(one.assigned_seats),
        amount(one.seats)
    );
    Ok(visit.paged(
        Section::half(title).buttons([assign]),
        table,
        &found.next_page_token,
    ))
}

async fn usage(visit: &Visit, one: &Subscription) -> Result<Section> {
    let period = GetUsageHistoryRequest::new()
        .start_time(one.period.start_time)
        .end_time(one.period.end_time);
    let request = period
        .customer_id(&one.customer_id)
        .granularity(IntervalUnit::Month);
    let (history, meters, currencies) = tokio::try_join!(
        visit.api.call(request),
        visit.api.meters(),
        visit.api.currencies()
    )?;
    let mut rows = Vec::from_iter(history.rows.iter().filter(|row| !row.meter.is_empty()));
    rows.sort_by_key(|row| (&row.meter, &row.currency));
    let rows = rows
        .chunk_by(|a, b| (&a.meter, &a.currency) == (&b.meter, &b.currency))
        .map(|rows| {
            [
                plain(title_in(&meters, &rows[0].meter))
                    + below(title_in(&currencies, &rows[0].currency)),
                number(total(rows.iter().map(|row| row.units))).into(),
                amount(total(rows.iter().map(|row| row.credits))).into(),
            ]
        });
    let table = Table::new(
        "Usage",
        [left("Meter"), right("Units"), right("Credits")],
        rows,
    )
    .or("No meter has charged in this period.");
    let by_day = Button::new("By day", visit.page_of("/customer/usage", &one.customer_id));
    Ok(Section::whole("The customer's usage in this period")
        .buttons([Some(by_day)])
        .with(table))
}

pub async fn one(visit: Arc<Visit>) -> Result<Page> {
    let (customer, id) = (visit.param("customer"), visit.param("id"));
    let one = visit
        .api
        .call(
            GetSubscriptionRequest::new()
                .customer_id(customer)
                .subscription_id(id),
        )
        .await?
        .subscription;
    let fetch = |token| {
        let page = visit.api.call(
            ListBillsRequest::new()
                .customer_id(customer)
                .page_token(token),
        );
        async { page.await.map(|page| (page.bills, page.next_page_token)) }
    };
    let own_bills = sift("", usize::MAX, fetch, |bill: &Bill| {
        bill.subscription_id == id
    });
    let (plans, currencies, seats, usage, (own_bills, _)) = tokio::try_join!(
        visit.api.plans(),
        visit.api.currencies(),
        seats(&visit, &one),
        usage(&visit, &one),
        own_bills
    )?;
    let (plan, title) = (
        plans.iter().find(|plan| plan.key == one.plan),
        title_in(&plans, &one.plan),
    );
    let benefits = plan
        .iter()
        .flat_map(|plan| &plan.benefits)
        .map(|benefit| sentences::allowance(benefit, &currencies));
    let facts = [
        ("Customer", visit.customer(customer)),
        (
            "Plan",
            link(visit.page_of("/plan", &one.plan), title)
                + plan.map(sentences::plan_price).map(below),
        ),
        ("Gives", Vec::from_iter(benefits).join("\n").into()),
        ("Period", span(&one.period).into()),
        ("Next", what_is_next(&one, &plans).into()),
        (
            "Started",
            (one.start_time <= visit.now)
                .then(|| time(one.start_time))
                .into(),
        ),
        (
            "Ends",
            one.end_time.filter(|_| !is_over(&one)).map(time).into(),
        ),
        (
            "Cycle's time zone",
            (one.time_zone != "UTC").then_some(&one.time_zone).into(),
        ),
        ("Id", code(id)),
    ];
    let metadata = one
        .metadata
        .iter()
        .map(|(key, value)| (Text::from(key), plain(value)));
    let facts = Block::facts(
        facts
            .map(|(label, value)| (Text::from(label), value))
            .into_iter()
            .chain(metadata),
    );
    let page = Page::new(title)
        .under(customer, visit.page_of("/customer", customer))
        .subtitle(badge(words::subscription_state(one.state)));
    Ok(offer_changes(&visit, page, &one)
        .with_all([Section::half("Details").with(facts), seats])
        .with(
            Section::whole("Latest bills").with(
                bills::table(&visit, own_bills.iter().rev().take(BILLS), &plans)
                    .or("It has had no bill."),
            ),
        )
        .with(usage))
}
