//! The calls that are answered from sheets: `GetUsageHistory` and `GetReport`.

use creditd_client::proto as pb;

use super::{api::Api, list::wallet_filter};
use crate::{
    access::Caller,
    domain::{
        rollups::{
            grain::Grain,
            history::{GroupBy, too_large},
            posting::Posting,
        },
        state::{ledger::Entry, report::Report},
        values::{
            ids::{CustomerId, Sequence},
            refusal::ensure,
            time::{IntervalUnit, Span, Time},
        },
    },
    engine::View,
    grpc::convert::{
        caller::WireCaller,
        enums::WireEnum,
        history,
        parse::{self, Parsed},
        report::print_row,
    },
    store::{EntryCursor, EntryFilter, RecordFilter},
};

const ENTRIES_PER_PAGE: usize = 2_000;

impl Api {
    /// Applies what is due and folds what is written, for the filter's customer or the tenant.
    pub(super) async fn folded_view(&self, caller: &Caller, filter: &RecordFilter) -> Parsed<View> {
        let (tenant, customer) = (&caller.tenant, filter.customer.as_ref());
        let view = self.list_view(caller, filter).await?;
        if view.is_sandbox && customer.is_none() {
            self.engine.sweep_due(Some(tenant), view.now, drop).await?;
        }
        self.rollups.catch_up(tenant, customer).await?;
        Ok(view)
    }

    pub(super) async fn history(
        &self,
        caller: &Caller,
        request: pb::GetUsageHistoryRequest,
    ) -> Parsed<pb::GetUsageHistoryResponse> {
        let customer = caller.customer_filter(&request.customer_id)?;
        let filter = wallet_filter(customer, &request.currency, None)?;
        let (start, end) = parse::time_range(request.start_time, request.end_time)?;
        let question = history::parse(request, filter.customer.clone())?;
        // A question that is too large is refused before anything is folded for it.
        let now = self.engine.view(&caller.tenant).await?.now;
        let runs = question.cover(start, end, now)?;
        if question.meter.is_some() || matches!(question.group_by, GroupBy::Dimension(_)) {
            let mut session = self.engine.store().index_reader().await?;
            question.check(&session.dimensions(&caller.tenant).await?)?;
        }
        let view = self.folded_view(caller, &filter).await?;
        let mut session = self.engine.store().index_reader().await?;
        let history = session.history(&caller.tenant, &question, &runs).await?;
        history::print(&view.catalog, history.ok_or_else(too_large)?.rows()?)
    }

    pub(super) async fn report(
        &self,
        caller: &Caller,
        request: pb::GetReportRequest,
    ) -> Parsed<pb::GetReportResponse> {
        let customer = caller.customer_filter(&request.customer_id)?;
        let filter = wallet_filter(customer, &request.currency, None)?;
        let unit =
            IntervalUnit::parse("granularity", request.granularity)?.unwrap_or(IntervalUnit::Month);
        let is_daily = unit == IntervalUnit::Day;
        ensure(
            is_daily || unit == IntervalUnit::Month,
            "granularity",
            "must be a day or a month",
        )?;
        let grain = if is_daily { Grain::Day } else { Grain::Month };
        let (start, end) = parse::time_range(request.start_time, request.end_time)?;
        let view = self.folded_view(caller, &filter).await?;
        let end = end.unwrap_or(grain.at(view.now).end);

        // What came before the first row is only its opening, so there months will do.
        let first = start.map_or(Time::MIN, |start| grain.at(start).start);
        let (hour, mut report) = (Grain::Hour.at(end), Report::new(unit, start, end));
        let mut runs = Grain::Month.cover(Span {
            start: Time::MIN,
            end: first,
        });
        runs.extend(grain.cover(Span {
            start: first,
            end: hour.start,
        }));
        let (store, customer) = (self.engine.store(), filter.customer.as_ref());
        let mut sheets = Vec::new();
        for run in runs {
            sheets.extend(
                store
                    .index_reader()
                    .await?
                    .totals(&caller.tenant, customer, run)
                    .await?,
            );
        }
        if hour.start < end {
            // The last hour's sheet will do, if it turns out to have nothing from after the end.
            let run = (Grain::Hour, hour);
            let last = store
                .index_reader()
                .await?
                .totals(&caller.tenant, customer, run)
                .await?;
            let rest = Span { start: end, ..hour };
            if self
                .entries_in(caller, &filter, rest, None, 1)
                .await?
                .is_empty()
            {
                sheets.extend(last);
            } else {
                self.add_entries(&mut report, caller, &filter, Span { end, ..hour })
                    .await?;
            }
        }
        for (key, sheet) in sheets {
            for (currency, flows) in &sheet.flows {
                if filter.currency.as_ref().is_none_or(|only| only == currency) {
                    report.add_flows(currency, key.start, flows);
                }
            }
        }
        let print = |row| print_row(&view.catalog, row);
        Ok(pb::GetReportResponse {
            rows: report.rows()?.iter().map(print).collect(),
        })
    }

    async fn add_entries(
        &self,
        report: &mut Report,
        caller: &Caller,
        filter: &RecordFilter,
        span: Span,
    ) -> Parsed<()> {
        let mut after = None;
        loop {
            let mut page = self
                .entries_in(caller, filter, span, after, ENTRIES_PER_PAGE)
                .await?;
            page.iter().for_each(|(_, entry)| report.add(entry));
            if page.len() < ENTRIES_PER_PAGE {
                return Ok(());
            }
            after = page
                .pop()
                .map(|(customer, entry)| Posting::of_entry(customer, &entry));
        }
    }

    /// A page of the entries that a report's filter covers in a span, newest first.
    async fn entries_in(
        &self,
        caller: &Caller,
        wallets: &RecordFilter,
        span: Span,
        after: Option<Posting>,
        limit: usize,
    ) -> Parsed<Vec<(CustomerId, Entry)>> {
        let filter = EntryFilter {
            currency: wallets.currency.clone(),
            start: Some(span.start),
            end: Some(span.end),
            newest_first: true,
            ..EntryFilter::default()
        };
        let mut session = self.engine.store().index_reader().await?;
        let Some(id) = &wallets.customer else {
            return Ok(session
                .tenant_entries(&caller.tenant, &filter, after, limit)
                .await?);
        };
        let after = after.map(|last| EntryCursor(last.time, Sequence(last.position)));
        let entries = session
            .entries(&caller.with(id.clone()), &filter, after, limit)
            .await?;
        Ok(entries
            .into_iter()
            .map(|entry| (id.clone(), entry))
            .collect())
    }
}
