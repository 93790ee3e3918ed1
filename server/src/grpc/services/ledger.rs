//! `LedgerService`.

use chrono::TimeDelta;
use creditd_client::proto as pb;
use tonic::Request;

use super::{
    api::{Api, Rpc, reply},
    generated::ledger_service_server::LedgerService,
    list::wallet_filter,
};
use crate::{
    access::Caller,
    domain::{
        state::{ledger::EntryType, report::Report},
        values::{
            refusal::ensure,
            time::{IntervalUnit, Zone},
        },
    },
    grpc::convert::{
        caller::WireCaller,
        enums::WireEnum,
        page::page,
        parse::{self, Parsed},
        print,
        printer::Printer,
        report::print_row,
    },
    store::{EntryCursor, EntryFilter},
};

const MAX_TYPES: usize = 100;
const REPORT_PAGE: usize = 2_000;

#[tonic::async_trait]
impl LedgerService for Api {
    async fn list_entries(
        &self,
        request: Request<pb::ListEntriesRequest>,
    ) -> Rpc<pb::ListEntriesResponse> {
        let (caller, mut request) = Caller::of(request)?;
        let (page, customer) = (
            page!("ListEntries", caller, request)?,
            caller.customer(&request.customer_id)?,
        );
        let wallets = wallet_filter(Some(customer.clone()), &request.currency, request.seat_id)?;
        let (start, end) = parse::time_range(request.start_time, request.end_time)?;
        parse::at_most("types", &request.types, MAX_TYPES)?;
        let types = request
            .types
            .iter()
            .map(|&kind| EntryType::required("types", kind))
            .collect::<Parsed<_>>()?;
        let print = Printer::new(customer, self.list_view(&caller, &wallets).await?.catalog);
        let filter = EntryFilter {
            currency: wallets.currency,
            seat: wallets.seat,
            types,
            start,
            end,
            newest_first: request.newest_first,
        };
        let entries = self
            .engine
            .store()
            .reader()
            .await?
            .entries(&print.customer, &filter, page.after, page.limit())
            .await?;
        let (entries, next_page_token) = page.fill(entries.iter().map(|entry| {
            (
                EntryCursor(entry.effective, entry.sequence),
                print.entry(entry),
            )
        }));
        reply(pb::ListEntriesResponse {
            entries,
            next_page_token,
        })
    }

    async fn get_balance_at(
        &self,
        request: Request<pb::GetBalanceAtRequest>,
    ) -> Rpc<pb::GetBalanceAtResponse> {
        let (caller, request) = Caller::of(request)?;
        let (customer, key) = (
            caller.customer(&request.customer_id)?,
            parse::wallet(&request.currency, &request.seat_id)?,
        );
        let time = parse::time("time", request.time)?;
        let view = self.engine.catch_up(&customer).await?;
        view.catalog.currency(&key.currency)?;
        // A caller's clock may be a little ahead of the server's, but not of a sandbox's.
        let latest = if view.is_sandbox {
            view.now
        } else {
            view.now.plus(self.event_window.future)
        };
        ensure(
            time.is_none_or(|time| time <= latest),
            "time",
            format_args!("must not be after the current time, {}", view.now),
        )?;
        let end = time.map(|time| time.plus(TimeDelta::microseconds(1)));
        let filter = EntryFilter {
            currency: Some(key.currency.clone()),
            seat: Some(key.seat_text().into()),
            end,
            newest_first: true,
            ..EntryFilter::default()
        };
        let last = self
            .engine
            .store()
            .reader()
            .await?
            .entries(&customer, &filter, None, 1)
            .await?
            .pop();
        reply(pb::GetBalanceAtResponse {
            balance: print::balance(
                &last.map(|entry| entry.after).unwrap_or_default(),
                print::credits(&view.catalog, &key.currency),
            ),
        })
    }

    async fn get_report(
        &self,
        request: Request<pb::GetReportRequest>,
    ) -> Rpc<pb::GetReportResponse> {
        let (caller, request) = Caller::of(request)?;
        let filter = wallet_filter(
            caller.customer_filter(&request.customer_id)?,
            &request.currency,
            None,
        )?;
        let unit =
            IntervalUnit::parse("granularity", request.granularity)?.unwrap_or(IntervalUnit::Month);
        ensure(
            matches!(unit, IntervalUnit::Day | IntervalUnit::Month),
            "granularity",
            "must be a day or a month",
        )?;
        let (start, end) = parse::time_range(request.start_time, request.end_time)?;
        let view = self.list_view(&caller, &filter).await?;
        if view.is_sandbox && filter.customer.is_none() {
            self.engine
                .sweep_due(Some(&caller.tenant), view.now, drop)
                .await?;
        }
        let mut report = Report::new(
            unit,
            start,
            end.unwrap_or(Zone::UTC.window(unit, view.now).end),
        );
        let mut after = None;
        loop {
            let mut page = self
                .engine
                .store()
                .reader()
                .await?
                .tenant_entries(
                    &caller.tenant,
                    filter.customer.as_ref(),
                    after.as_ref(),
                    REPORT_PAGE,
                )
                .await?;
            let wanted = page.iter().filter(|(_, entry)| {
                filter
                    .currency
                    .as_ref()
                    .is_none_or(|currency| *currency == entry.wallet.currency)
            });
            wanted.for_each(|(_, entry)| report.add(entry));
            if page.len() < REPORT_PAGE {
                break;
            }
            after = page
                .pop()
                .map(|(customer, entry)| (customer, entry.sequence));
        }
        reply(pb::GetReportResponse {
            rows: report
                .rows()?
                .iter()
                .map(|row| print_row(&view.catalog, row))
                .collect(),
        })
    }
}
