//! A report's rows on the wire.

use creditd_client::proto as pb;

use super::print;
use crate::domain::{
    catalog::versions::Catalog,
    state::report::{Row, Statement},
    values::money::FiatCode,
};

pub fn print_row(catalog: &Catalog, row: &Row) -> pb::ReportRow {
    let (credits, sums) = (print::credits(catalog, &row.currency), row.credits);
    let revenue = |&(code, sums): &(FiatCode, Statement)| {
        let [
            opening_deferred,
            added,
            recognized,
            lapsed,
            removed,
            closing_deferred,
        ] = [
            sums.opening,
            sums.added,
            sums.used,
            sums.lapsed,
            sums.removed,
            sums.closing,
        ]
        .map(|amount| amount.format(code.minor_unit()));
        pb::Revenue {
            currency_code: code.to_string(),
            opening_deferred,
            added,
            recognized,
            lapsed,
            removed,
            closing_deferred,
        }
    };
    pb::ReportRow {
        currency: row.currency.to_string(),
        start_time: print::time(row.span.start),
        end_time: print::time(row.span.end),
        opening: credits(sums.opening),
        granted: credits(sums.added),
        used: credits(sums.used),
        expired: credits(sums.lapsed),
        removed: credits(sums.removed),
        closing: credits(sums.closing),
        revenue: row.revenue.iter().map(revenue).collect(),
        overage: Some(pb::ReportOverage {
            used: credits(row.overage.used),
            billed: credits(row.overage.billed),
            forgiven: credits(row.overage.forgiven),
            repaid: credits(row.overage.repaid),
            outstanding: credits(row.overage.outstanding),
        }),
    }
}
