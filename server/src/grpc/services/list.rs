//! What the lists of customers' records have in common.

use prost::Message;

use super::api::Api;
use crate::{
    access::Caller,
    domain::values::ids::{Customer, CustomerId},
    engine::View,
    grpc::convert::{
        page::Page,
        parse::{self, Parsed},
        printer::Printer,
    },
    store::{Listed, RecordFilter},
};

impl Api {
    /// Checks a list's filter, after applying what is due for its customer if it has one.
    pub(super) async fn list_view(&self, caller: &Caller, filter: &RecordFilter) -> Parsed<View> {
        let view = match &filter.customer {
            Some(id) => self.engine.catch_up(&caller.with(id.clone())).await?,
            None => self.engine.view(&caller.tenant).await?,
        };
        filter
            .currency
            .as_ref()
            .map(|currency| view.catalog.currency(currency))
            .transpose()?;
        if filter.invoice.is_some() {
            self.rollups
                .catch_up(&caller.tenant, filter.customer.as_ref())
                .await?;
        }
        Ok(view)
    }

    pub(super) async fn list<T: Listed, M: Message>(
        &self,
        caller: &Caller,
        filter: &RecordFilter,
        page: Page<(CustomerId, i64)>,
        print: fn(&Printer, &T) -> M,
    ) -> Parsed<(Vec<M>, String)> {
        let catalog = self.list_view(caller, filter).await?.catalog;
        let records = self
            .engine
            .store()
            .reader()
            .await?
            .records::<T>(&caller.tenant, filter, page.after.as_ref(), page.limit())
            .await?;
        let item = |(id, record): (CustomerId, T)| {
            (
                (id.clone(), record.number()),
                print(&Printer::new(caller.with(id), catalog.clone()), &record),
            )
        };
        Ok(page.fill(records.into_iter().map(item)))
    }
}

pub(super) fn wallet_filter(
    customer: Option<Customer>,
    currency: &str,
    seat_id: Option<String>,
) -> Parsed<RecordFilter> {
    Ok(RecordFilter {
        customer: customer.map(|customer| customer.id),
        currency: parse::optional_id("currency", currency)?,
        seat: parse::seat_filter(seat_id)?,
        ..RecordFilter::default()
    })
}
