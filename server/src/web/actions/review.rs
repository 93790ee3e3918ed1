//! What a rehearsal says that an action will do.

use creditd_client::{
    Balance, Currency, Decimal, Effects, EventResult, EventStatus, Money, RefundResult, Result,
    Subscription, proto,
};
use prost_reflect::{DynamicMessage, ReflectMessage, Value};

use crate::web::{
    forms::message::Mistake,
    gateway::typed,
    view::{
        figures::{amount, money, signed, time},
        page::Block,
        table::{Table, left, right},
        text::{Text, Tone, badge, below, plain, strong, toned},
        words::{self, title_in},
    },
    visit::Visit,
};

/// The messages of a type that a reply has, alone or in a list.
fn parts<'a>(reply: &'a DynamicMessage, name: &'a str) -> impl Iterator<Item = &'a DynamicMessage> {
    let values = reply
        .fields()
        .flat_map(|(_, value)| value.as_list().unwrap_or(std::slice::from_ref(value)));
    values
        .filter_map(Value::as_message)
        .filter(move |part| part.descriptor().name() == name)
}

fn event_result(reply: &DynamicMessage) -> Result<Option<EventResult>> {
    parts(reply, "EventResult")
        .next()
        .map(typed::<proto::EventResult, _>)
        .transpose()
}

/// A call of events succeeds even if it records none.
pub fn refused_event(reply: &DynamicMessage) -> Result<Option<Mistake>> {
    let is_refused = |result: &EventResult| {
        matches!(
            result.status,
            EventStatus::Invalid | EventStatus::Refused | EventStatus::IdReused
        )
    };
    Ok(event_result(reply)?.filter(is_refused).map(|result| {
        let (first, rest) = result.message.split_once(' ').unwrap_or_default();
        match first.split(['.', '[']).next().unwrap_or_default() {
            "id" | "name" | "time" | "seat_id" => Mistake::at(&format!("events.0.{first}"), rest),
            "properties" => Mistake::at("events.0.properties", words::sentence(&result.message)),
            _ => Mistake::at("", words::sentence(&result.message)),
        }
    }))
}

fn change_row(name: Text, (before, after): (Decimal, Decimal)) -> [Text; 4] {
    let change = after.saturating_sub(before);
    let change = match change {
        _ if change.is_zero() => plain("No change"),
        _ if change > Decimal::ZERO => toned(Tone::Good, signed(change)),
        _ => plain(signed(change)),
    };
    [name, amount(before).into(), change, strong(amount(after))]
}

fn subscription(after: &Subscription) -> Text {
    let state = words::subscription_state(after.state).1.to_lowercase();
    let mut text = format!("The subscription is then {state}");
    match &after.scheduled_change {
        Some(change) if change.cancel => {
            text += &format!(", and ends on {}", time(change.effective_time))
        }
        Some(change) => text += &format!(", and changes on {}", time(change.effective_time)),
        None if after
            .end_time
            .is_some_and(|end| end < after.period.end_time) => {}
        None => text += &format!(", and its period ends on {}", time(after.period.end_time)),
    }
    plain(text + ".")
}

fn balances(effects: &Effects, currencies: &[Currency]) -> Table {
    let mut rows = Vec::new();
    for wallet in &effects.balances {
        let name = plain(title_in(currencies, &wallet.currency));
        let name = if wallet.seat_id.is_empty() {
            name
        } else {
            name + " of " + &wallet.seat_id
        };
        let accounts = |of: &Balance| {
            [
                of.available,
                of.reserved,
                of.pending,
                of.overage,
                of.overage_reserved,
            ]
        };
        let figures = accounts(&wallet.before)
            .into_iter()
            .zip(accounts(&wallet.after));
        for (account, (before, after)) in
            ["Available", "Held", "Pending", "Overage", "Held overage"]
                .into_iter()
                .zip(figures)
        {
            if account == "Available" || before != after {
                rows.push(change_row(name.clone() + below(account), (before, after)));
            }
        }
    }
    let columns = [
        left("Balance"),
        right("Before"),
        right("Change"),
        right("After"),
    ];
    Table::new("Balances before and after", columns, rows).or("No balance changes now.")
}

fn money_moved(effects: &Effects) -> Block {
    let mut sums: Vec<(&str, &Money)> = Vec::new();
    for bill in &effects.bills {
        sums.push(("To collect", &bill.amount_due));
        sums.push(("Paid from their balance", &bill.credit_applied));
        sums.push(("Returned to their balance", &bill.credit_to_balance));
    }
    for (label, all) in [
        ("To collect for overage", &effects.overage_charges),
        ("Marked as paid", &effects.paid),
        ("No longer collected", &effects.cancelled),
    ] {
        sums.extend(all.iter().map(|sum| (label, sum)));
    }
    let moved = sums.into_iter().filter(|(_, sum)| !sum.amount.is_zero());
    Block::facts(moved.map(|(label, sum)| (label, strong(money(sum)))))
}

async fn event(visit: &Visit, result: &EventResult, currencies: &[Currency]) -> Result<Vec<Block>> {
    let meters = visit.api.meters().await?;
    let charges = result.charges.iter().map(|charge| {
        [
            plain(title_in(&meters, &charge.meter)) + below(title_in(currencies, &charge.currency)),
            badge(words::event_status(charge.status)),
            amount(charge.units).into(),
            amount(charge.charged - charge.refunded).into(),
        ]
    });
    let charges = Table::new(
        "Charges",
        [
            left("Meter"),
            left("Result"),
            right("Units"),
            right("Credits"),
        ],
        charges,
    );
    let warning = (result.status != EventStatus::Charged)
        .then(|| Block::Notice(Tone::Warning, words::sentence(&result.message).into()));
    Ok(warning
        .into_iter()
        .chain([charges.or("No meter takes this event.").into()])
        .collect())
}

pub async fn blocks(visit: &Visit, reply: &DynamicMessage) -> Result<Vec<Block>> {
    let currencies = visit.api.currencies().await?;
    let mut blocks = match event_result(reply)? {
        Some(result) => event(visit, &result, &currencies).await?,
        None => Vec::new(),
    };
    match parts(reply, "Effects")
        .next()
        .map(typed::<proto::Effects, Effects>)
        .transpose()?
    {
        Some(effects) => blocks.extend([
            balances(&effects, &currencies).into(),
            money_moved(&effects),
        ]),
        None => blocks.push(Block::Notice(
            Tone::Warning,
            "This form was sent before, and does nothing more.".into(),
        )),
    }
    for refund in parts(reply, "RefundResult").map(typed::<proto::RefundResult, RefundResult>) {
        let lapsed = refund?.lapsed;
        if !lapsed.is_zero() {
            let warning = format!(
                "{} of these credits lapse at once, because their grant has ended.",
                amount(lapsed)
            );
            blocks.push(Block::Notice(Tone::Warning, warning.into()));
        }
    }
    for after in parts(reply, "Subscription").map(typed::<proto::Subscription, _>) {
        blocks.push(Block::Paragraph(subscription(&after?)));
    }
    Ok(blocks)
}
