//! A history of usage on the wire.

use creditd_client::proto as pb;
use prost::Message;

use super::{
    enums::WireEnum,
    page::MAX_BYTES,
    parse::{self, Parsed},
    print,
};
use crate::domain::{
    catalog::versions::Catalog,
    rollups::{
        grain::Grain,
        history::{GroupBy, Question, Row, too_large},
        sheet::Group,
    },
    values::{ids::CustomerId, refusal::Refusal, window::WindowUnit},
};

/// The `group` of the values that are not told apart.
const OTHER: &str = "(other)";

pub fn parse(
    request: pb::GetUsageHistoryRequest,
    customer: Option<CustomerId>,
) -> Parsed<Question> {
    let grain = match WindowUnit::parse("granularity", request.granularity)? {
        Some(WindowUnit::Hour) => Grain::Hour,
        Some(WindowUnit::Day) | None => Grain::Day,
        Some(WindowUnit::Month) => Grain::Month,
        Some(WindowUnit::Week) => {
            return Err(Refusal::invalid(
                "granularity",
                "must be an hour, a day or a month",
            ));
        }
    };
    let name = parse::label("group_by", request.group_by)?;
    Ok(Question {
        customer,
        seat: parse::optional_id("seat_id", &request.seat_id)?,
        currency: parse::optional_id("currency", &request.currency)?,
        meter: parse::optional_id("meter", &request.meter)?,
        grain,
        group_by: match name.as_str() {
            "" => GroupBy::Nothing,
            "customer_id" => GroupBy::Customer,
            "seat_id" => GroupBy::Seat,
            _ => GroupBy::Dimension(name),
        },
    })
}

fn print_row(catalog: &Catalog, row: Row) -> pb::UsageHistoryRow {
    let (series, usage) = (row.series, row.usage);
    pb::UsageHistoryRow {
        start_time: print::time(row.start),
        meter: print::text(&series.meter),
        currency: print::text(&series.currency),
        other: row.group == Group::Other,
        group: match row.group {
            Group::Empty => String::new(),
            Group::Value(value) => value,
            Group::Other => OTHER.into(),
        },
        events: usage.events,
        units: usage.units.to_string(),
        credits: match &series.currency {
            Some(currency) => print::credits(catalog, currency)(usage.credits),
            None => usage.credits.to_string(),
        },
    }
}

pub fn print(catalog: &Catalog, rows: Vec<Row>) -> Parsed<pb::GetUsageHistoryResponse> {
    let rows = rows
        .into_iter()
        .map(|row| print_row(catalog, row))
        .collect();
    let reply = pb::GetUsageHistoryResponse { rows };
    (reply.encoded_len() <= MAX_BYTES)
        .then_some(reply)
        .ok_or_else(too_large)
}
