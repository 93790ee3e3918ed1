//! The ledger as CSV that a spreadsheet shows as it is.

use std::io::Write;

use chrono::SecondsFormat;
use creditd_client::{DateTime, Entry, GrantSource, Utc};

type CsvColumn = (&'static str, fn(&Entry) -> String);

/// No amount is negative, so the guard against formulas changes none.
const CSV_COLUMNS: [CsvColumn; 29] = [
    ("customer_id", |e| e.customer_id.clone()),
    ("sequence", |e| e.sequence.to_string()),
    ("id", |e| e.id.clone()),
    ("effective_time", |e| time(e.effective_time)),
    ("create_time", |e| time(e.create_time)),
    ("currency", |e| e.currency.clone()),
    ("seat_id", |e| e.seat_id.clone()),
    ("type", |e| word(&e.r#type)),
    ("amount", |e| e.amount.to_string()),
    ("from_account", |e| word(&e.from_account)),
    ("to_account", |e| word(&e.to_account)),
    ("available_after", |e| e.after.available.to_string()),
    ("reserved_after", |e| e.after.reserved.to_string()),
    ("pending_after", |e| e.after.pending.to_string()),
    ("used_after", |e| e.after.used.to_string()),
    ("expired_after", |e| e.after.expired.to_string()),
    ("overage_after", |e| e.after.overage.to_string()),
    ("overage_reserved_after", |e| {
        e.after.overage_reserved.to_string()
    }),
    ("source", source),
    ("allocations", allocations),
    ("debit_id", |e| e.debit_id.clone()),
    ("hold_id", |e| e.hold_id.clone()),
    ("event_id", |e| e.event_id.clone()),
    ("meter", |e| e.meter.clone()),
    ("invoice_id", |e| e.invoice_id.clone()),
    ("spender_seat_id", |e| e.spender_seat_id.clone()),
    ("reference", |e| e.reference.clone()),
    ("description", |e| e.description.clone()),
    ("metadata", metadata),
];

fn time(time: DateTime<Utc>) -> String {
    time.to_rfc3339_opts(SecondsFormat::Micros, true)
}

fn source(entry: &Entry) -> String {
    match entry.source {
        GrantSource::Unspecified => String::new(),
        source => word(&source),
    }
}

fn allocations(entry: &Entry) -> String {
    let parts = entry.allocations.iter();
    let parts = parts.map(|part| format!("{}={}", part.grant_id, part.amount));
    parts.collect::<Vec<_>>().join(" ")
}

fn metadata(entry: &Entry) -> String {
    if entry.metadata.is_empty() {
        return String::new();
    }
    serde_json::json!(entry.metadata).to_string()
}

/// Makes a spreadsheet show the cell as text.
fn defuse(cell: String) -> String {
    let signs = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];
    if cell.starts_with(char::is_control) || cell.trim_start().starts_with(signs) {
        return format!("'{cell}");
    }
    cell
}

fn word(value: &impl ToString) -> String {
    value.to_string().to_ascii_lowercase()
}

pub fn writer<W: Write>(out: W) -> csv::Writer<W> {
    // Quoted, a semicolon in a text cannot start a new cell either.
    csv::WriterBuilder::new()
        .quote_style(csv::QuoteStyle::NonNumeric)
        .from_writer(out)
}

pub fn header() -> impl Iterator<Item = &'static str> {
    CSV_COLUMNS.into_iter().map(|(name, _)| name)
}

pub fn cells(entry: &Entry) -> [String; CSV_COLUMNS.len()] {
    CSV_COLUMNS.map(|(_, cell)| defuse(cell(entry)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_could_be_a_formula_gets_an_apostrophe() {
        for cell in ["=1+1", "+1", "-2", "@SUM(A1)", "  =1", "\t1", "\r1", "＝1"] {
            assert_eq!(defuse(cell.into()), format!("'{cell}"));
        }
        for cell in ["", "12.50", "a=b", "2026-03-01"] {
            assert_eq!(defuse(cell.into()), cell);
        }
    }
}
