//! The menu and the bar around every page.

use creditd_client::Scope;

use crate::web::{
    actions::table::ADVANCE,
    forms::message::time_text,
    view::{
        figures::time,
        page::{Button, Setting, Shell},
        text::{Text, link, plain},
        words,
    },
    visit::Visit,
};

/// A label, an icon, the call that it needs, and the paths that belong to it, its own first.
type Entry = (
    &'static str,
    &'static str,
    &'static str,
    &'static [&'static str],
);

#[rustfmt::skip]
const MENU: &[(&str, &[Entry])] = &[
    ("", &[
        ("Overview", "overview", "GetReport", &[""]),
        ("Customers", "customers", "ListCustomers", &["customers", "customer"]),
        ("Subscriptions", "subscriptions", "ListSubscriptions", &["subscriptions", "subscription"]),
        ("Bills", "bills", "ListBills", &["bills"]),
    ]),
    ("Activity", &[
        ("Events", "events", "ListEvents", &["events", "event"]),
        ("Ledger", "ledger", "ListEntries", &["ledger", "entry"]),
    ]),
    ("Catalogue", &[
        ("Currencies", "currencies", "ListCurrencies", &["currencies", "currency"]),
        ("Meters", "meters", "ListMeters", &["meters", "meter"]),
        ("Plans", "plans", "ListPlans", &["plans", "plan"]),
    ]),
    ("Developers", &[
        ("Webhooks", "webhooks", "ListWebhooks", &["webhooks", "webhook"]),
        ("API keys", "keys", "ListApiKeys", &["keys"]),
    ]),
];

pub fn around(visit: &Visit) -> Setting {
    // An action belongs where it came from.
    let path = if visit.here.path.starts_with("/do/") {
        visit.param("from")
    } else {
        &visit.here.path
    };
    let subject = path.split(['/', '?']).nth(1).unwrap_or_default();
    let entry = |&(label, icon, call, paths): &Entry| {
        let button = Button::new(label, visit.link(&format!("/{}", paths[0])));
        visit
            .can(call)
            .then(|| (icon, button.marked(paths.contains(&subject))))
    };
    let groups = MENU
        .iter()
        .map(|(group, entries)| (*group, Vec::from_iter(entries.iter().filter_map(entry))));
    let (caller, tenant) = (&visit.caller, &visit.caller.tenant);
    let clock = tenant.test_time.map(|now| {
        plain(format!("Sandbox: {}", time(now)))
            + visit.deed("Advance", &ADVANCE, &[("time", &time_text(now))])
    });
    Setting::Dashboard(Box::new(Shell {
        home: visit.link("/"),
        menu: groups.filter(|(_, entries)| !entries.is_empty()).collect(),
        search: visit.link("/customers"),
        tenant: match caller.scope {
            Scope::Root => link(visit.link("/tenants"), &tenant.id),
            _ => plain(&tenant.id),
        },
        clock: Text::from(clock),
        access: if caller.api_key_id.is_empty() {
            "No key needed"
        } else {
            words::scope(caller.scope)
        },
        has_session: !caller.api_key_id.is_empty(),
        done: visit.done.map_or("", |action| action.done),
    }))
}
