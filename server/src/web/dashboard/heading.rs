//! The heading and the tabs that a customer's pages share.

use creditd_client::{Customer, GetCustomerRequest, Result};

use crate::web::{
    actions::table::{DEBIT, EVENT, GRANT, PORTAL, PURCHASE, RENAME, SUBSCRIBE},
    view::{
        page::{Button, Page},
        text::code,
        words::Named,
    },
    visit::Visit,
};

const TABS: [(&str, &str); 6] = [
    ("Summary", "/customer"),
    ("Grants", "/customer/grants"),
    ("Usage", "/customer/usage"),
    ("Ledger", "/customer/ledger"),
    ("Events", "/customer/events"),
    ("Bills", "/customer/bills"),
];

pub async fn customer_page(visit: &Visit) -> Result<(Customer, Page)> {
    let id = visit.param("id");
    let customer = visit
        .api
        .call(GetCustomerRequest::new().id(id))
        .await?
        .customer;
    let tab =
        |(label, path)| Button::new(label, visit.page_of(path, id)).marked(visit.here.path == path);
    let whose = [("customer_id", id)];
    let page = Page::new(customer.title())
        .under("Customers", visit.link("/customers"))
        .subtitle(code(customer.other_name()))
        .buttons([visit.button(&GRANT, &whose), visit.button(&PORTAL, &whose)])
        .more([
            visit.button(&DEBIT, &[whose[0], ("manual", "true")]),
            visit.button(&SUBSCRIBE, &whose),
            visit.button(&PURCHASE, &whose),
            visit.button(&EVENT, &[("events.0.customer_id", id)]),
            visit.button(&RENAME, &[("customer.id", id)]),
            Some(Button::new(
                "Export the ledger",
                visit.page_of("/customer/export", id),
            )),
        ])
        .tabs(TABS.map(tab));
    Ok((customer, page))
}
