//! The rows of sheets and watermarks.

use super::table::Table;
use crate::{
    domain::{
        rollups::{
            grain::Grain,
            sheet::{Sheet, SheetKey, Subject},
        },
        values::ids::{CustomerId, SeatId, TenantId},
    },
    store::{
        connection::value::{Row, Value, values},
        error::{Error, Result},
    },
};

pub static SHEETS: Table = Table::new(
    "sheets",
    &["kind", "grain", "start_time", "seat_id"],
    &["state"],
);
pub static WATERMARKS: Table = Table::new("watermarks", &[], &["version", "sequence", "number"]);

/// What [`read`] expects.
pub const SELECTED: &str = "customer_id, kind, grain, start_time, seat_id, state";

/// The `customer_id` of a derived row.
pub fn owner(customer: Option<&CustomerId>) -> &str {
    customer.map_or("", CustomerId::as_str)
}

/// Sheets of one kind lie together, so that reading totals steps over no seats and no dimensions.
pub fn kind(has_seat: bool, dimension: Option<&str>) -> String {
    let whose = if has_seat { "seat" } else { "all" };
    dimension.map_or_else(|| whose.into(), |name| format!("{whose} {name}"))
}

/// A row's primary key.
pub fn key<'a>(tenant: &'a TenantId, key: &'a SheetKey) -> Vec<Value<'a>> {
    let subject = &key.subject;
    values![
        tenant.as_str(),
        owner(subject.customer.as_ref()),
        kind(subject.seat.is_some(), subject.dimension.as_deref()),
        <&str>::from(key.grain),
        key.start,
        subject.seat.as_ref().map_or("", SeatId::as_str),
    ]
}

pub fn read(row: &Row) -> Result<(SheetKey, Sheet)> {
    let (kind, grain): (&str, &str) = (row.get(1)?, row.get(2)?);
    let key = SheetKey {
        subject: Subject {
            customer: row.optional_id(0)?,
            seat: row.optional_id(4)?,
            dimension: kind.split_once(' ').map(|(_, name)| name.into()),
        },
        grain: Grain::ALL
            .into_iter()
            .find(|&known| <&str>::from(known) == grain)
            .ok_or_else(|| Error::corrupt("sheet", "its grain is unknown"))?,
        start: row.time(3)?,
    };
    Ok((key, row.record(5)?))
}
