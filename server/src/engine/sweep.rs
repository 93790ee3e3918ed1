//! Work over many customers, in pages that live traffic can get between.

use super::{queue::Engine, task::Task};
use crate::{
    domain::{
        rules::{command::Command, credits::top_up::ReviewTopUp},
        values::{
            ids::{CurrencyKey, Customer, TenantId},
            refusal::{Reason, Refusal},
            time::Time,
        },
    },
    store::RecordFilter,
};

/// A live call waits behind at most this many background customers.
const PAGE: usize = 200;

impl Engine {
    /// Catches up the customers that are due by `now`, in one sandbox or else in all real-time
    /// tenants. `on_page` gets the oldest due time of each page.
    pub async fn sweep_due(
        &self,
        sandbox: Option<&TenantId>,
        now: Time,
        mut on_page: impl FnMut(Time),
    ) -> Result<(), Refusal> {
        let mut after = None;
        loop {
            let mut page = self
                .store()
                .reader()
                .await?
                .due_customers(sandbox, now, after.as_ref(), PAGE)
                .await?;
            page.first().inspect(|oldest| on_page(oldest.due));
            self.run_page(
                page.iter()
                    .map(|due| Task::catch_up(due.customer.clone()))
                    .collect(),
            )
            .await?;
            if page.len() < PAGE {
                return Ok(());
            }
            after = page.pop();
        }
    }

    /// Judges each wallet of a currency for a top-up, as no debit may come to do it.
    pub async fn review_top_ups(
        &self,
        tenant: &TenantId,
        currency: CurrencyKey,
    ) -> Result<(), Refusal> {
        let (filter, mut after) = (
            RecordFilter {
                currency: Some(currency),
                ..RecordFilter::default()
            },
            None,
        );
        loop {
            let mut page = self
                .store()
                .reader()
                .await?
                .wallet_keys(tenant, &filter, after.as_ref(), PAGE)
                .await?;
            let tasks = page.iter().cloned().map(|(id, wallet)| {
                Task::new(
                    Customer {
                        tenant: tenant.clone(),
                        id,
                    },
                    vec![ReviewTopUp { key: wallet }],
                )
            });
            self.run_page(tasks.collect()).await?;
            if page.len() < PAGE {
                return Ok(());
            }
            after = page.pop();
        }
    }

    /// Fails only if the database does. One customer's trouble must not hold up the rest.
    async fn run_page<C: Command>(&self, tasks: Vec<Task<C>>) -> Result<(), Refusal> {
        let count = tasks.len();
        let mut failures: Vec<_> = self
            .run_all(tasks)
            .await?
            .into_iter()
            .filter_map(Result::err)
            .filter(|refusal| refusal.reason != Reason::Internal)
            .collect();
        if failures.len() == count {
            failures.pop().map_or(Ok(()), Err)
        } else {
            Ok(())
        }
    }
}
