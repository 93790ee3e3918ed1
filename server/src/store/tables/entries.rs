//! The ledger's rows.

use std::{fmt::Display, str::FromStr, sync::LazyLock};

use serde_json::{Value as Json, json};

use super::table::Table;
use crate::{
    domain::{
        rollups::tally::Line,
        state::{
            ledger::{Allocation, Balance, Cause, Entry, Movement},
            lot::LotPosition,
        },
        values::{
            amount::Amount,
            ids::{
                DebitId, GrantId, HoldId, LotId, Sequence, SubscriptionId, TextId, WalletKey,
                digest,
            },
            money::{FiatCode, Money},
            note::Note,
        },
    },
    store::{
        connection::{
            format::Format,
            value::{Row, Value},
        },
        error::{Error, Result},
    },
};

pub static ENTRIES: Table = Table::new(
    "entries",
    &["sequence"],
    &[
        "amount",
        "available",
        "reserved",
        "pending",
        "used",
        "expired",
        "overage",
        "overage_reserved",
        "lot_offset",
        "currency",
        "seat_id",
        "type",
        "from_account",
        "to_account",
        "effective_time",
        "create_time",
        "allocations",
        "debit_id",
        "hold_id",
        "lot_id",
        "source",
        "event_id",
        "meter",
        "invoice_id",
        "spender_seat_id",
        "reference",
        "description",
        "metadata",
        "previous",
        "actor",
        "subscription_id",
    ],
);

/// How many of the columns, from the first, are amounts.
const AMOUNTS: usize = 9;

/// How many of the columns, from the first, format 1 has.
const FIRST_FORMAT: usize = 29;

/// What [`read`] expects, of the table named `e`.
pub fn selected(format: Format) -> &'static str {
    fn list(stored: usize) -> String {
        let column = |(index, name)| match index {
            ..AMOUNTS => format!("CAST(e.{name} AS text)"),
            _ if index < stored => format!("e.{name}"),
            _ => "NULL".into(),
        };
        Vec::from_iter(ENTRIES.columns.iter().enumerate().map(column)).join(", ") + ", e.sequence"
    }
    static FIRST: LazyLock<String> = LazyLock::new(|| list(FIRST_FORMAT));
    static LATEST: LazyLock<String> = LazyLock::new(|| list(ENTRIES.columns.len()));
    match format {
        Format::First => &FIRST,
        Format::Latest => &LATEST,
    }
}

/// What [`read_line`] expects. A column costs more to fetch than to join and split, and none of
/// these can hold a tab.
pub const LINE: &str = "e.sequence, e.effective_time, e.debit_id, concat(e.currency, '\t', \
    coalesce(nullif(e.seat_id, ''), e.spender_seat_id), '\t', e.type, '\t', e.from_account, '\t', e.to_account, '\t', \
    e.amount, '\t', e.allocations, '\t', e.event_id, '\t', e.meter, '\t', e.invoice_id)";

/// The index of the first column after [`selected`].
pub fn after_selected() -> usize {
    ENTRIES.columns.len() + 1
}

pub fn add_columns<'a>(values: &mut Vec<Value<'a>>, entry: &'a Entry) {
    let Entry {
        wallet,
        movement,
        after,
        cause,
        ..
    } = entry;
    let text = |text: &'a str| Value::from(Some(text).filter(|text| !text.is_empty()));
    values.extend(
        [
            movement.amount,
            after.available,
            after.reserved,
            after.pending,
            after.used,
            after.expired,
            after.overage,
            after.overage_reserved,
        ]
        .map(Value::from),
    );
    values.push(cause.lot.map(|at| at.offset).into());
    values.extend(
        [
            wallet.currency.as_str(),
            wallet.seat_text(),
            movement.kind.into(),
            movement.from.into(),
            movement.to.into(),
        ]
        .map(Value::from),
    );
    values.extend([
        entry.effective.into(),
        entry.created.into(),
        write_allocations(&entry.allocations).into(),
        cause.debit.map(|id| id.0).into(),
        cause.hold.map(|id| id.0).into(),
        cause.lot.map(|at| at.lot.0).into(),
        cause.source.map(<&str>::from).into(),
        cause.event.as_ref().map(|id| id.as_str()).into(),
        cause.meter.as_ref().map(|key| key.as_str()).into(),
        cause.invoice.as_ref().map(|id| id.as_str()).into(),
        cause.spender.as_ref().map(|id| id.as_str()).into(),
        text(&cause.note.reference),
        text(&cause.note.description),
        (!cause.note.metadata.is_empty())
            .then(|| json!(cause.note.metadata).to_string())
            .into(),
        entry.previous.0.into(),
        entry.actor.as_ref().map(|id| id.as_str()).into(),
        entry.subscription.map(|id| id.0).into(),
    ]);
}

/// Extends a customer's running hash with one entry's columns. NULLs add nothing, so a column that
/// a later version appends leaves the hash of older entries as it is.
pub fn chain(checksum: i64, columns: &[Value<'_>]) -> i64 {
    let mut bytes = Vec::with_capacity(320);
    for (index, value) in (0_u8..).zip(columns) {
        let mut add = |content: &[u8]| {
            bytes.push(index);
            bytes.extend((content.len() as u32).to_be_bytes());
            bytes.extend(content);
        };
        match value {
            Value::Int(Some(number)) => add(&number.to_be_bytes()),
            Value::Time(Some(time)) => add(&time.micros().to_be_bytes()),
            Value::Text(Some(text)) => add(text.as_bytes()),
            Value::Amount(Some(amount)) if !amount.is_zero() => add(&amount.raw().to_be_bytes()),
            _ => {}
        }
    }
    i64::from_be_bytes(digest(&[&checksum.to_be_bytes(), &bytes]))
}

fn write_allocations(allocations: &[Allocation]) -> Option<String> {
    let item = |Allocation {
                    grant,
                    amount,
                    value,
                }: &Allocation| match value {
        Some(Money { amount: cost, code }) => {
            format!(r#"[{},"{amount}","{cost}","{code}"]"#, grant.0)
        }
        None => format!(r#"[{},"{amount}"]"#, grant.0),
    };
    (!allocations.is_empty()).then(|| {
        format!(
            "[{}]",
            Vec::from_iter(allocations.iter().map(item)).join(",")
        )
    })
}

fn read_allocations(text: &str) -> Option<Vec<Allocation>> {
    let amount = |json: &Json| json.as_str()?.parse::<Amount>().ok();
    let item = |item: &Vec<Json>| {
        let value = match item.get(2..)? {
            [] => None,
            [cost, code] => Some(Money {
                amount: amount(cost)?,
                code: FiatCode::stored(code.as_str()?)?,
            }),
            _ => return None,
        };
        Some(Allocation {
            grant: GrantId(item[0].as_i64()?),
            amount: amount(&item[1])?,
            value,
        })
    };
    serde_json::from_str::<Vec<Vec<Json>>>(text)
        .ok()?
        .iter()
        .map(item)
        .collect()
}

fn parse<T: FromStr<Err: Display>>(row: &Row, index: usize) -> Result<T> {
    let text: &str = row.get(index)?;
    text.parse().map_err(|error| {
        Error::corrupt(
            "entry",
            format_args!("{} {text:?}: {error}", ENTRIES.columns[index]),
        )
    })
}

pub fn read(row: &Row) -> Result<Entry> {
    let (text, number) = (
        |index| row.get::<Option<&str>>(index),
        |index| row.get::<Option<i64>>(index),
    );
    let malformed = |column| Error::corrupt("entry", format_args!("{column} is malformed"));
    Ok(Entry {
        sequence: Sequence(row.get(31)?),
        previous: Sequence(row.get(28)?),
        wallet: WalletKey {
            currency: row.id(9)?,
            seat: row.optional_id(10)?,
        },
        movement: Movement {
            kind: parse(row, 11)?,
            from: parse(row, 12)?,
            to: parse(row, 13)?,
            amount: parse(row, 0)?,
        },
        after: Balance {
            available: parse(row, 1)?,
            reserved: parse(row, 2)?,
            pending: parse(row, 3)?,
            used: parse(row, 4)?,
            expired: parse(row, 5)?,
            overage: parse(row, 6)?,
            overage_reserved: parse(row, 7)?,
        },
        effective: row.time(14)?,
        created: row.time(15)?,
        allocations: text(16)?
            .map_or(Some(Vec::new()), read_allocations)
            .ok_or_else(|| malformed("allocations"))?,
        actor: row.optional_id(29)?,
        subscription: number(30)?.map(SubscriptionId),
        cause: Cause {
            subscription: None,
            debit: number(17)?.map(DebitId),
            hold: number(18)?.map(HoldId),
            lot: number(19)?
                .map(|lot| {
                    parse(row, 8).map(|offset| LotPosition {
                        lot: LotId(lot),
                        offset,
                    })
                })
                .transpose()?,
            source: text(20)?.map(|_| parse(row, 20)).transpose()?,
            event: row.optional_id(21)?,
            meter: row.optional_id(22)?,
            invoice: row.optional_id(23)?,
            spender: row.optional_id(24)?,
            note: Note {
                reference: text(25)?.unwrap_or_default().to_owned(),
                description: text(26)?.unwrap_or_default().to_owned(),
                metadata: text(27)?
                    .map(serde_json::from_str)
                    .transpose()
                    .map_err(|_| malformed("metadata"))?
                    .unwrap_or_default(),
            },
        },
    })
}

pub fn read_line(row: &Row) -> Result<Line> {
    fn id<I: TextId>(text: &str) -> Option<I> {
        (!text.is_empty()).then(|| I::trusted(text))
    }
    let (sequence, effective) = (Sequence(row.get(0)?), row.time(1)?);
    let debit = row.get::<Option<i64>>(2)?.map(DebitId);
    let mut fields = row.get::<&str>(3)?.split('\t');
    let mut line = || {
        let mut next = || fields.next();
        Some(Line {
            sequence,
            effective,
            debit,
            currency: id(next()?)?,
            seat: id(next()?),
            movement: Movement {
                kind: next()?.parse().ok()?,
                from: next()?.parse().ok()?,
                to: next()?.parse().ok()?,
                amount: next()?.parse().ok()?,
            },
            values: read_values(next()?)?,
            event: id(next()?),
            meter: id(next()?),
            invoice: id(next()?),
        })
    };
    line().ok_or_else(|| Error::corrupt("entry", format_args!("{} is malformed", sequence.0)))
}

/// The costs in allocations. Only their codes have letters, so most need no parsing.
fn read_values(allocations: &str) -> Option<Vec<Money>> {
    if !allocations.bytes().any(|byte| byte.is_ascii_alphabetic()) {
        return Some(Vec::new());
    }
    let parts = read_allocations(allocations)?;
    Some(parts.iter().filter_map(|part| part.value).collect())
}
