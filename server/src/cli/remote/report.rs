//! `creditd report`

use creditd_client::{GetReportRequest, IntervalUnit, ReportOverage, ReportRow, Revenue};
use serde::Serialize;

use super::{
    arguments::{self, Period},
    connection::Connection,
    failure::Result,
    output::{self, Output},
    table::{number, text},
};

/// Sum up credits and revenue per currency and UTC day or month
///
/// For credits, opening + granted - used - expired - removed = closing. Where grants have a cost, a
/// second table values the same movements in money: what was used is recognized, and what is
/// outstanding is deferred. Where there is overage, another table shows what became of it.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The length of a row
    #[arg(long, default_value = "month", ignore_case = true)]
    #[arg(value_parser = arguments::one_of(&[IntervalUnit::Day, IntervalUnit::Month]))]
    by: IntervalUnit,

    /// Only this currency
    #[arg(long, value_name = "KEY")]
    currency: Option<String>,

    /// Only this customer
    #[arg(long, value_name = "ID", value_parser = arguments::id)]
    customer: Option<String>,

    #[command(flatten)]
    period: Period,

    #[command(flatten)]
    output: Output,

    #[command(flatten)]
    connection: Connection,
}

#[derive(Serialize)]
struct RevenueRow {
    currency: String,
    from: String,
    money: Revenue,
}

fn first_day(row: &ReportRow) -> String {
    row.start_time.date_naive().to_string()
}

fn revenue_rows(row: &ReportRow) -> impl Iterator<Item = RevenueRow> {
    row.revenue.iter().map(|money| RevenueRow {
        currency: row.currency.clone(),
        from: first_day(row),
        money: money.clone(),
    })
}

impl Args {
    pub async fn run(self) -> Result {
        let client = self.connection.open().await?;
        let mut request = GetReportRequest::new()
            .currency(self.currency.unwrap_or_default())
            .customer_id(self.customer.unwrap_or_default())
            .granularity(self.by);
        (request.start_time, request.end_time) = (self.period.from, self.period.to);
        let rows = client.get_report(request).await?.rows;
        let revenue: Vec<_> = rows.iter().flat_map(revenue_rows).collect();
        let has_overage = |row: &&ReportRow| row.overage != ReportOverage::default();
        let overage: Vec<_> = rows.iter().filter(has_overage).cloned().collect();

        let columns = [
            text("CURRENCY", |r: &ReportRow| r.currency.clone()),
            text("FROM", first_day).naming(),
            number("OPENING", |r| r.opening.to_string()),
            number("GRANTED", |r| r.granted.to_string()),
            number("USED", |r| r.used.to_string()),
            number("EXPIRED", |r| r.expired.to_string()),
            number("REMOVED", |r| r.removed.to_string()),
            number("CLOSING", |r| r.closing.to_string()),
        ];
        self.output.rows("entries", &columns, rows).await?;
        if !self.output.json {
            print_revenue(&self.output, revenue).await?;
            print_overage(&self.output, overage).await?;
        }
        Ok(())
    }
}

async fn print_revenue(output: &Output, rows: Vec<RevenueRow>) -> Result {
    if rows.is_empty() {
        return Ok(());
    }
    let columns = [
        text("CURRENCY", |r: &RevenueRow| r.currency.clone()),
        text("FROM", |r: &RevenueRow| r.from.clone()).naming(),
        text("MONEY", |r: &RevenueRow| r.money.currency_code.clone()).naming(),
        number("OPENING DEFERRED", |r| r.money.opening_deferred.to_string()),
        number("ADDED", |r| r.money.added.to_string()),
        number("RECOGNIZED", |r| r.money.recognized.to_string()),
        number("LAPSED", |r| r.money.lapsed.to_string()),
        number("REMOVED", |r| r.money.removed.to_string()),
        number("CLOSING DEFERRED", |r| r.money.closing_deferred.to_string()),
    ];
    output::line("")?;
    output.rows("revenue", &columns, rows).await
}

async fn print_overage(output: &Output, rows: Vec<ReportRow>) -> Result {
    if rows.is_empty() {
        return Ok(());
    }
    let columns = [
        text("CURRENCY", |r: &ReportRow| r.currency.clone()),
        text("FROM", first_day).naming(),
        number("OVERAGE USED", |r| r.overage.used.to_string()),
        number("BILLED", |r| r.overage.billed.to_string()),
        number("FORGIVEN", |r| r.overage.forgiven.to_string()),
        number("REPAID", |r| r.overage.repaid.to_string()),
        number("OUTSTANDING", |r| r.overage.outstanding.to_string()),
    ];
    output::line("")?;
    output.rows("overage", &columns, rows).await
}
