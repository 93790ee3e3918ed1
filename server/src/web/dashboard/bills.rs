//! What is to be collected: bills, and charges for overage.

use std::sync::Arc;

use creditd_client::{
    Bill, BillState, ListBillsRequest, ListOverageChargesRequest, OverageCharge,
    OverageChargeState, Plan, Result,
};

use super::{heading::customer_page, listing::PAGE_SIZE};
use crate::web::{
    actions::table::{CANCEL_PAYMENT, CONFIRM_PAYMENT, INVOICED},
    view::{
        figures::{amount, money, time},
        form::{Filters, Input},
        page::{Page, Section},
        table::{Table, deeds, left, right, when},
        text::{Text, Tone, badge, below, plain},
        words::{self, title_in},
    },
    visit::Visit,
};

pub fn table<'a>(visit: &Visit, bills: impl Iterator<Item = &'a Bill>, plans: &[Plan]) -> Table {
    let rows = bills.map(|bill| {
        let invoice = [
            ("customer_id", &*bill.customer_id),
            ("invoice_id", &bill.invoice_id),
        ];
        let resolve = || {
            visit.deed("Confirm", &CONFIRM_PAYMENT, &invoice)
                + visit.deed("Cancel", &CANCEL_PAYMENT, &invoice)
        };
        let parts = [
            (&bill.credit_applied, "paid from the balance"),
            (&bill.credit_to_balance, "returned to the balance"),
        ];
        let parts = parts.into_iter().filter(|(sum, _)| !sum.amount.is_zero());
        [
            plain(title_in(plans, &bill.plan)) + below(words::bill_kind(bill.kind)),
            visit.customer_in_list(&bill.customer_id),
            plain(time(bill.create_time)) + below(&bill.invoice_id),
            badge(words::bill_state(bill.state)),
            parts.fold(plain(money(&bill.amount_due)), |all, (sum, what)| {
                all + below(format!("{} {what}", money(sum)))
            }),
            (bill.state == BillState::Open).then(resolve).into(),
        ]
    });
    let columns = [
        left("Bill"),
        left("Customer"),
        when("Made"),
        left("Status"),
        right("To collect"),
        deeds(),
    ];
    Table::new("Bills", columns, rows).or("There are no such bills.")
}

fn charges(visit: &Visit, charges: &[OverageCharge]) -> Table {
    let rows = charges.iter().map(|charge| {
        let is_open = charge.state == OverageChargeState::Open;
        let which = [
            ("customer_id", &*charge.customer_id),
            ("charge_id", &charge.id),
        ];
        [
            plain(format!("{} {}", amount(charge.credits), charge.currency))
                + below(format!("at {} each", money(&charge.unit_price))),
            visit.customer_in_list(&charge.customer_id),
            plain(time(charge.create_time)) + below(&charge.invoice_id),
            badge(if is_open {
                (Tone::Warning, "Not invoiced")
            } else {
                (Tone::Good, "Invoiced")
            }),
            money(&charge.total).into(),
            Text::from(is_open.then(|| visit.deed("Mark as invoiced", &INVOICED, &which))),
        ]
    });
    let columns = [
        left("Overage"),
        left("Customer"),
        when("Made"),
        left("Status"),
        right("To collect"),
        deeds(),
    ];
    Table::new("Overage charges", columns, rows).or("There are no such charges.")
}

async fn sections(visit: &Visit, customer: &str) -> Result<[Section; 2]> {
    let (state, token) = (visit.param("state"), visit.param("page"));
    let (table, next, states) = if visit.param("tab") == "overage" {
        let request = ListOverageChargesRequest::new()
            .customer_id(customer)
            .state(OverageChargeState::from_name(state).unwrap_or_default());
        let found = visit
            .api
            .call(request.page_size(PAGE_SIZE).page_token(token))
            .await?;
        (
            charges(visit, &found.charges),
            found.next_page_token,
            &[("open", "Not invoiced"), ("invoiced", "Invoiced")][..],
        )
    } else {
        let request = ListBillsRequest::new()
            .customer_id(customer)
            .state(BillState::from_name(state).unwrap_or_default());
        let (found, plans) = tokio::try_join!(
            visit
                .api
                .call(request.page_size(PAGE_SIZE).page_token(token)),
            visit.api.plans()
        )?;
        let states = &[
            ("open", "Unpaid"),
            ("paid", "Paid"),
            ("cancelled", "Cancelled"),
        ][..];
        (
            table(visit, found.bills.iter(), &plans),
            found.next_page_token,
            states,
        )
    };
    let filters = [
        Input::select(
            "tab",
            "For",
            visit.param("tab"),
            [("", "Plans and packs"), ("overage", "Overage")],
        ),
        visit.choice_filter("state", "Status", states.iter().copied()),
    ];
    Ok([
        Section::bare(Filters::new(&visit.here, filters)),
        visit.paged(Section::whole(""), table, &next),
    ])
}

pub async fn list(visit: Arc<Visit>) -> Result<Page> {
    let page = Page::new("Bills").subtitle("What your billing system is to collect, oldest first.");
    Ok(page.with_all(sections(&visit, "").await?))
}

pub async fn of_customer(visit: Arc<Visit>) -> Result<Page> {
    let (customer, page) = customer_page(&visit).await?;
    Ok(page.with_all(sections(&visit, &customer.id).await?))
}
