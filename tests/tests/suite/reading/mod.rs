//! Histories, customers, tenant-wide lists, and the rollups that they are read from.

mod customers;
mod entries;
mod history;
mod index;
mod reports;
mod rollups;
mod rows;

use crate::shop::*;

pub fn history() -> GetUsageHistoryRequest {
    GetUsageHistoryRequest::new()
}

/// Each row as `MM-DD HH meter group: events units credits`.
#[track_caller]
pub fn rows(shop: &Shop, request: GetUsageHistoryRequest) -> Vec<String> {
    let line = |row: UsageHistoryRow| {
        let start = row.start_time.to_rfc3339()[5..13].replace('T', " ");
        let name = [start, row.meter, row.group].join(" ");
        let (units, credits) = (row.units.normalize(), row.credits.normalize());
        format!("{}: {} {units} {credits}", name.trim_end(), row.events)
    };
    shop.ok(request).rows.into_iter().map(line).collect()
}

/// A sum meter at 2 credits a unit, by model and region.
fn by_model() -> Meter {
    sum_meter(price(2)).dimensions(["model", "region"])
}
