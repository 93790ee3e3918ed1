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
        rollups::posting::Posting,
        state::ledger::{Entry, EntryType},
        values::{
            ids::Sequence,
            refusal::{Reason, Refusal, ensure},
        },
    },
    grpc::convert::{
        caller::WireCaller,
        enums::WireEnum,
        page::page,
        parse::{self, Parsed},
        print,
        printer::Printer,
    },
    store::{EntryCursor, EntryFilter},
};

const MAX_TYPES: usize = 100;

#[tonic::async_trait]
impl LedgerService for Api {
    async fn list_entries(
        &self,
        request: Request<pb::ListEntriesRequest>,
    ) -> Rpc<pb::ListEntriesResponse> {
        let (caller, mut request) = Caller::of(request)?;
        let customer = caller.customer_filter(&request.customer_id)?;
        let wallets = wallet_filter(customer.clone(), &request.currency, request.seat_id.clone())?;
        let (start, end) = parse::time_range(request.start_time, request.end_time)?;
        parse::at_most("types", &request.types, MAX_TYPES)?;
        let types = request.types.iter();
        let filter = EntryFilter {
            currency: wallets.currency.clone(),
            seat: wallets.seat.clone(),
            types: types
                .map(|&kind| EntryType::required("types", kind))
                .collect::<Parsed<_>>()?,
            invoice: parse::optional_id("invoice_id", &request.invoice_id)?,
            start,
            end,
            newest_first: request.newest_first || request.customer_id.is_empty(),
        };
        let store = self.engine.store();
        let (entries, next_page_token) = if let Some(customer) = customer {
            let page = page!("ListEntries", caller, request)?;
            let view = match filter.needs_index() {
                true => self.folded_view(&caller, &wallets).await?,
                false => self.list_view(&caller, &wallets).await?,
            };
            let mut session = store.index_reader().await?;
            let entries = session
                .entries(&customer, &filter, page.after, page.limit())
                .await?;
            let print = Printer::new(customer, view.catalog);
            let item = |entry: &Entry| {
                (
                    EntryCursor(entry.effective, entry.sequence),
                    print.entry(entry),
                )
            };
            page.fill(entries.iter().map(item))
        } else {
            let page = page!("ListEntries", caller, request)?;
            let catalog = self.folded_view(&caller, &wallets).await?.catalog;
            let mut session = store.index_reader().await?;
            let entries = session
                .tenant_entries(&caller.tenant, &filter, page.after.clone(), page.limit())
                .await?;
            page.fill(entries.into_iter().map(|(id, entry)| {
                let print = Printer::new(caller.with(id.clone()), catalog.clone());
                (Posting::of_entry(id, &entry), print.entry(&entry))
            }))
        };
        reply(pb::ListEntriesResponse {
            entries,
            next_page_token,
        })
    }

    async fn get_entry(&self, request: Request<pb::GetEntryRequest>) -> Rpc<pb::GetEntryResponse> {
        let (caller, request) = Caller::of(request)?;
        let customer = caller.customer(&request.customer_id)?;
        let catalog = self.engine.catch_up(&customer).await?.catalog;
        let mut session = self.engine.store().index_reader().await?;
        let entry = session.entry(&customer, Sequence(request.sequence)).await?;
        let missing = || Refusal::not_found(Reason::EntryNotFound, "entry", request.sequence);
        reply(pb::GetEntryResponse {
            entry: Some(Printer::new(customer, catalog).entry(&entry.ok_or_else(missing)?)),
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
        reply(self.report(&caller, request).await?)
    }
}
