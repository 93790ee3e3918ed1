//! What a rehearsal says that an action will do.

use std::collections::BTreeMap;

use creditd_client::{
    Balance, ChangeSubscriptionResponse, Decimal, EventResult, EventStatus, GetWalletRequest,
    IngestEventsRequest, Money, RefundResult, Result, SettleOverageResponse, Subscription, Wallet,
    proto,
};
use futures_util::future::try_join_all;
use prost_reflect::{DynamicMessage, ReflectMessage, Value};

use crate::web::{
    forms::message::Mistake,
    gateway::{optional, typed},
    view::{
        figures::{amount, count, money, signed, time},
        page::Block,
        table::{Table, left, right},
        text::{Text, Tone, badge, below, plain, strong, toned},
        words::{self, title_in},
    },
    visit::Visit,
};

const MAX_WALLETS: usize = 20;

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

async fn before(
    visit: &Visit,
    customer: &str,
    currency: &str,
    seat: &str,
) -> Result<Option<Wallet>> {
    let which = GetWalletRequest::new()
        .customer_id(customer)
        .currency(currency)
        .seat_id(seat);
    Ok(optional(visit.api.call(which).await)?.map(|reply| reply.wallet))
}

fn change_row(name: Text, (mut before, after): (Decimal, Decimal)) -> [Text; 4] {
    before.rescale(after.scale());
    let change = after.saturating_sub(before);
    let change = match change {
        _ if change.is_zero() => plain("No change"),
        _ if change > Decimal::ZERO => toned(Tone::Good, signed(change)),
        _ => plain(signed(change)),
    };
    [name, amount(before).into(), change, strong(amount(after))]
}

fn balances(rows: Vec<[Text; 4]>) -> Block {
    let columns = [
        left("Balance"),
        right("Before"),
        right("Change"),
        right("After"),
    ];
    Table::new("Balances before and after", columns, rows)
        .or("No balance changes now.")
        .into()
}

async fn wallets(visit: &Visit, after: &[Wallet]) -> Result<Block> {
    let old = after
        .iter()
        .map(|new| before(visit, &new.customer_id, &new.currency, &new.seat_id));
    let mut rows = Vec::new();
    for (old, new) in try_join_all(old).await?.into_iter().zip(after) {
        let name = plain(words::currency_of(new));
        let name = if new.seat_id.is_empty() {
            name
        } else {
            name + " of " + &new.seat_id
        };
        let accounts = |of: &Balance| [of.available, of.reserved, of.pending, of.overage];
        let figures = accounts(&old.unwrap_or_default().balance)
            .into_iter()
            .zip(accounts(&new.balance));
        for (account, (old, new)) in ["Available", "Held", "Pending", "Overage"]
            .into_iter()
            .zip(figures)
        {
            if account == "Available" || old != new {
                rows.push(change_row(name.clone() + below(account), (old, new)));
            }
        }
    }
    Ok(balances(rows))
}

async fn event(
    visit: &Visit,
    request: IngestEventsRequest,
    result: EventResult,
) -> Result<Vec<Block>> {
    let (currencies, meters) = tokio::try_join!(visit.api.currencies(), visit.api.meters())?;
    let charges = result.charges.iter().map(|charge| {
        [
            plain(title_in(&meters, &charge.meter))
                + below(title_in(&currencies, &charge.currency)),
            badge(words::event_status(charge.status)),
            amount(charge.units).into(),
            amount(charge.charged - charge.refunded).into(),
        ]
    });
    let columns = [
        left("Meter"),
        left("Result"),
        right("Units"),
        right("Credits"),
    ];
    let mut blocks = vec![
        Table::new("Charges", columns, charges)
            .or("No meter takes this event.")
            .into(),
    ];
    let paid = result
        .charges
        .iter()
        .filter(|charge| charge.status != EventStatus::NoWallet);
    let (event, mut rows) = (
        request.events.into_iter().next().unwrap_or_default(),
        Vec::new(),
    );
    for (currency, after) in
        BTreeMap::from_iter(paid.map(|charge| (&charge.currency, charge.available)))
    {
        let wallet = match before(visit, &event.customer_id, currency, &event.seat_id).await? {
            Some(own) if own.active => Some(own),
            _ => before(visit, &event.customer_id, currency, "").await?,
        };
        let name = plain(title_in(&currencies, currency)) + below("Available");
        rows.push(change_row(
            name,
            (wallet.unwrap_or_default().balance.available, after),
        ));
    }
    blocks.push(balances(rows));
    if result.status != EventStatus::Charged {
        blocks.insert(
            0,
            Block::Notice(Tone::Warning, words::sentence(&result.message).into()),
        );
    }
    Ok(blocks)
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

fn money_moved(reply: &DynamicMessage) -> Result<Vec<(&'static str, Text)>> {
    let unless_zero = |sum: Option<Money>| {
        sum.filter(|sum| !sum.amount.is_zero())
            .map(|sum| strong(money(&sum)))
    };
    Ok(match reply.descriptor().name() {
        "ChangeSubscriptionResponse" => {
            let change: ChangeSubscriptionResponse =
                typed::<proto::ChangeSubscriptionResponse, _>(reply)?;
            vec![
                (
                    "To collect",
                    change
                        .amount_due
                        .map_or("Nothing".into(), |due| strong(money(&due))),
                ),
                (
                    "Paid from their balance",
                    unless_zero(change.credit_applied).into(),
                ),
                (
                    "Returned to their balance",
                    unless_zero(change.credit_to_balance).into(),
                ),
            ]
        }
        "SettleOverageResponse" => {
            let settled: SettleOverageResponse = typed::<proto::SettleOverageResponse, _>(reply)?;
            settled
                .charges
                .iter()
                .map(|charge| ("To collect", strong(money(&charge.total))))
                .collect()
        }
        _ => Vec::new(),
    })
}

pub async fn effects(
    visit: &Visit,
    request: &DynamicMessage,
    reply: &DynamicMessage,
) -> Result<Vec<Block>> {
    if let Some(result) = event_result(reply)? {
        return event(
            visit,
            typed::<proto::IngestEventsRequest, _>(request)?,
            result,
        )
        .await;
    }
    let after = parts(reply, "Wallet").map(typed::<proto::Wallet, _>);
    let after: Vec<Wallet> = after.collect::<Result<_>>()?;
    let (shown, others) = after.split_at(after.len().min(MAX_WALLETS));
    let mut blocks = vec![
        wallets(visit, shown).await?,
        Block::facts(money_moved(reply)?),
    ];
    if !others.is_empty() {
        blocks.push(Block::Paragraph(
            format!("It also concerns {}.", count(others.len(), "other wallet")).into(),
        ));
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
