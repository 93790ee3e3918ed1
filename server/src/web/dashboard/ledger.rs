//! The ledger: the tenant's, a customer's, and one entry.

use std::sync::Arc;

use creditd_client::{
    Balance, Currency, Entry, EntryType, GetEntryRequest, ListEntriesRequest, Result,
};

use super::{grants::wallet_name, heading::customer_page, listing::PAGE_SIZE};
use crate::web::{
    actions::table::REFUND,
    view::{
        figures::{amount, exact_time, signed, time},
        form::Filters,
        page::{Block, Page, Section},
        table::{Table, deeds, left, right, when},
        text::{Text, Tone, below, code, link, plain, quiet, toned},
        words::{self, choices},
    },
    visit::Visit,
};

fn refundable(entry: &Entry) -> Option<[(&'static str, &str); 2]> {
    let is_charge = matches!(
        entry.r#type,
        EntryType::Debit | EntryType::Capture | EntryType::Overage | EntryType::ManualAdjustment
    );
    (is_charge && !entry.debit_id.is_empty()).then(|| {
        [
            ("customer_id", &*entry.customer_id),
            ("debit_id", &entry.debit_id),
        ]
    })
}

/// With a sign only if it changed what is available.
fn change(entry: &Entry) -> Text {
    match entry.after.available - entry.before.available {
        change if change.is_zero() => quiet(amount(entry.amount)),
        change if change.is_sign_positive() => toned(Tone::Good, signed(change)),
        change => plain(signed(change)),
    }
}

pub fn table(visit: &Visit, entries: &[Entry], currencies: &[Currency]) -> Table {
    let rows = entries.iter().map(|entry| {
        let about = [&entry.description, &entry.meter, &entry.reference]
            .into_iter()
            .find(|text| !text.is_empty());
        let seat = if entry.seat_id.is_empty() {
            &entry.spender_seat_id
        } else {
            &entry.seat_id
        };
        [
            link(
                visit.part_of(&entry.customer_id, "/entry", entry.sequence),
                words::entry(entry),
            ) + about.map(below),
            visit.customer_in_list(&entry.customer_id),
            wallet_name(currencies, &entry.currency, seat),
            time(entry.effective_time).into(),
            change(entry),
            amount(entry.after.available).into(),
            refundable(entry)
                .map(|given| visit.deed("Refund", &REFUND, &given))
                .into(),
        ]
    });
    let columns = [
        left("Entry"),
        left("Customer"),
        left("Wallet"),
        when("Time"),
        right("Amount"),
        right("Available after"),
        deeds(),
    ];
    Table::new("Ledger", columns, rows)
}

async fn sections(visit: &Visit, customer: Option<&str>) -> Result<[Section; 2]> {
    let mut request = ListEntriesRequest::new()
        .customer_id(customer.unwrap_or(visit.param("customer")))
        .currency(visit.param("currency"))
        .types(EntryType::from_name(visit.param("type")))
        .newest_first(true)
        .page_size(PAGE_SIZE)
        .page_token(visit.param("page"));
    [request.start_time, request.end_time] = visit.dates()?;
    let (found, currencies) = tokio::try_join!(visit.api.call(request), visit.api.currencies())?;
    let types = EntryType::ALL[1..]
        .iter()
        .map(|&kind| (kind.name().to_lowercase(), words::entry_type(kind)));
    let filters = [
        visit.choice_filter("currency", "Currency", choices(&currencies)),
        visit.choice_filter("type", "Kind", types),
    ];
    let filters = customer
        .is_none()
        .then(|| visit.typed_filter("customer", "Customer's id"))
        .into_iter()
        .chain(filters);
    let table = table(visit, &found.entries, &currencies).or("There are no such entries.");
    Ok([
        Section::bare(Filters::new(
            &visit.here,
            filters.chain(visit.date_filters()),
        )),
        visit.paged(Section::whole(""), table, &found.next_page_token),
    ])
}

pub async fn list(visit: Arc<Visit>) -> Result<Page> {
    let page = Page::new("Ledger").subtitle("Every change of a balance, newest first.");
    Ok(page.with_all(sections(&visit, None).await?))
}

pub async fn of_customer(visit: Arc<Visit>) -> Result<Page> {
    let (customer, page) = customer_page(&visit).await?;
    Ok(page.with_all(sections(&visit, Some(&customer.id)).await?))
}

fn balances(entry: &Entry) -> Table {
    let parts = |of: &Balance| {
        [
            of.available,
            of.reserved,
            of.pending,
            of.used,
            of.expired,
            of.overage,
        ]
    };
    let names = [
        "Available",
        "Held",
        "Pending",
        "Used so far",
        "Expired so far",
        "Overage",
    ];
    let figures = parts(&entry.before).into_iter().zip(parts(&entry.after));
    let rows = names
        .into_iter()
        .zip(figures)
        .map(|(name, (before, after))| {
            [
                name.into(),
                amount(before).into(),
                (before != after).then(|| signed(after - before)).into(),
                amount(after).into(),
            ]
        });
    Table::new(
        "Balances",
        [
            left("Balance"),
            right("Before"),
            right("Change"),
            right("After"),
        ],
        rows,
    )
}

pub async fn one(visit: Arc<Visit>) -> Result<Page> {
    let (customer, sequence) = (
        visit.param("customer"),
        visit.param("id").parse().unwrap_or_default(),
    );
    let request = GetEntryRequest::new()
        .customer_id(customer)
        .sequence(sequence);
    let (found, currencies) = tokio::try_join!(visit.api.call(request), visit.api.currencies())?;
    let entry = found.entry;
    let part = |path, id: &String| link(visit.part_of(customer, path, id), id);
    let moved = format!(
        "{} from {} to {}",
        amount(entry.amount),
        words::account(entry.from_account),
        words::account(entry.to_account)
    );
    let facts = Block::facts([
        ("Customer", visit.customer(customer)),
        (
            "Wallet",
            wallet_name(&currencies, &entry.currency, &entry.seat_id),
        ),
        ("Credits", moved.into()),
        ("Took effect", exact_time(entry.effective_time).into()),
        (
            "Written",
            (entry.create_time != entry.effective_time)
                .then(|| exact_time(entry.create_time))
                .into(),
        ),
        ("Reason", plain(&entry.description)),
        ("Reference", plain(&entry.reference)),
        ("Spent by", plain(&entry.spender_seat_id)),
        ("Meter", plain(&entry.meter)),
        ("Event", part("/event", &entry.event_id)),
        (
            "Subscription",
            part("/subscription", &entry.subscription_id),
        ),
        ("Invoice", code(&entry.invoice_id)),
        ("Charge", code(&entry.debit_id)),
        ("Hold", code(&entry.hold_id)),
        ("Made with the key", code(&entry.actor)),
    ]);
    let grants = entry
        .allocations
        .iter()
        .map(|part| [code(&part.grant_id), amount(part.amount).into()]);
    let grants = Section::whole("Grants").with(Table::new(
        "Grants",
        [left("Grant"), right("Credits")],
        grants,
    ));
    let metadata = Section::whole("Metadata").with(Block::facts(
        entry
            .metadata
            .iter()
            .map(|(key, value)| (key, plain(value))),
    ));
    Ok(Page::new(words::entry(&entry))
        .under(
            "Customer's ledger",
            visit.page_of("/customer/ledger", customer),
        )
        .subtitle(format!("Entry {}", amount(entry.sequence)))
        .buttons([refundable(&entry).and_then(|given| visit.labelled("Refund", &REFUND, &given))])
        .with(Section::half("Details").with(facts))
        .with(Section::half("Balances").with(balances(&entry)))
        .with_all((!entry.allocations.is_empty()).then_some(grants))
        .with_all((!entry.metadata.is_empty()).then_some(metadata)))
}
