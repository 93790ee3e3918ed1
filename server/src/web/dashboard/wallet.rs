//! A wallet's card, and the table of seats' wallets.

use creditd_client::{Currency, Wallet};

use super::refusal;
use crate::web::{
    actions::table::{ACTIVATE, DEACTIVATE, GRANT, SETTLE, TERMS},
    view::{
        figures::{amount, unless_zero},
        page::{Block, Section},
        sentences, standing,
        table::{Table, left, right},
        text::{Text, Tone, badge, link, plain, strong},
        words::currency_of,
    },
    visit::Visit,
};

pub fn card(visit: &Visit, wallet: &Wallet, currencies: &[Currency]) -> Section {
    let which = [
        ("customer_id", &*wallet.customer_id),
        ("currency", &wallet.currency),
        ("seat_id", &wallet.seat_id),
    ];
    let within = [
        ("wallet.customer_id", which[0].1),
        ("wallet.currency", which[1].1),
        ("wallet.seat_id", which[2].1),
    ];
    let buttons = [
        visit
            .button(&SETTLE, &which)
            .filter(|_| !wallet.balance.overage.is_zero()),
        visit.labelled("Grant", &GRANT, &which),
        visit.button(&TERMS, &within),
        match wallet.active {
            true => visit.labelled("Block", &DEACTIVATE, &which),
            false => visit.labelled("Unblock", &ACTIVATE, &which),
        },
    ];
    let trouble = refusal::trouble(wallet)
        .map(|(_, why)| Block::Notice(Tone::Bad, strong("Spending is refused. ") + why));
    let gauges = [standing::period(wallet)]
        .into_iter()
        .chain(wallet.limits.iter().map(standing::limit));
    let prices = wallet.meter_prices.iter().map(|(meter, price)| {
        format!(
            "Own price for {meter}: {}",
            sentences::price(price, currencies).join(" ")
        )
    });
    let terms = Vec::from_iter(
        sentences::policy(&wallet.effective_policy)
            .into_iter()
            .chain(prices)
            .map(plain),
    );
    let seat = (!wallet.seat_id.is_empty()).then(|| plain(" of ") + &wallet.seat_id);
    Section::half(plain(currency_of(wallet)) + seat)
        .buttons(buttons)
        .with_all(trouble)
        .with(Block::Stats(standing::stats(wallet)))
        .with(Block::Gauges(gauges.collect()))
        .with_all((!terms.is_empty()).then_some(Block::Sentences(terms)))
}

/// Each seat leads to the customer's page with that seat's cards.
pub fn of_seats<'a>(visit: &Visit, wallets: impl Iterator<Item = &'a Wallet>) -> Table {
    let rows = wallets.map(|wallet| {
        let seat = visit
            .page_of("/customer", &wallet.customer_id)
            .with("seat", &wallet.seat_id);
        [
            link(seat, &wallet.seat_id),
            plain(currency_of(wallet)),
            Text::from(refusal::trouble(wallet).map(|(brief, _)| badge((Tone::Bad, brief)))),
            unless_zero(wallet.balance.overage).into(),
            amount(wallet.period.used).into(),
            amount(wallet.balance.available).into(),
        ]
    });
    let columns = [
        left("Seat"),
        left("Currency"),
        left("Status"),
        right("Overage"),
        right("Used this period"),
        right("Available"),
    ];
    Table::new("Seats' wallets", columns, rows)
}
