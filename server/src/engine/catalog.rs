//! Reading and changing tenants' catalogues and clocks.

use std::sync::Arc;

use chrono::TimeDelta;

use super::{queue::Engine, task::Task, tenants::View};
use crate::{
    clock,
    domain::{
        catalog::{
            currency::Currency,
            versions::{Catalog, Definition, Revision},
        },
        rules::command::Command,
        state::receipt::Outcome,
        values::{
            ids::TenantId,
            refusal::{Reason, Refusal, ensure},
            time::Time,
        },
    },
    store::Tenant,
};

const MAX_CLOCK_STEP: TimeDelta = TimeDelta::days(20 * 366);

fn found(tenant: Option<Tenant>, id: &TenantId) -> Result<Tenant, Refusal> {
    tenant.ok_or_else(|| Refusal::not_found(Reason::TenantNotFound, "tenant", id))
}

impl Engine {
    pub async fn view(&self, id: &TenantId) -> Result<View, Refusal> {
        let mut session = self.store().reader().await?;
        let tenant = found(session.tenant(id).await?, id)?;
        Ok(self
            .shared
            .catalogs
            .view(&mut session, id, tenant, clock::now())
            .await?)
    }

    /// Runs a task of one command, and first creates the currency for money that it pays out.
    pub async fn run<C: Command>(
        &self,
        task: Task<C>,
    ) -> Result<(Outcome<C::Reply>, View), Refusal> {
        let mut answer = self.run_task(task).await?;
        if let Some((code, task)) = answer.again.take() {
            let create = |catalog: &Catalog, now| {
                let currency = Currency::for_money(code, now);
                Ok(catalog
                    .currency(&currency.key)
                    .is_err()
                    .then(|| Definition::Currency(Box::new(currency))))
            };
            // Boxed, so that the other calls do not carry its large future.
            Box::pin(self.edit_catalog(&task.customer.tenant, create)).await?;
            answer = self.run_task(*task).await?;
        }
        answer.only()
    }

    /// Stores the versions that `edit` makes, all or none, and returns the catalogue with them. Edits
    /// of one tenant take turns, so each sees the one before.
    pub async fn edit_catalog<Versions: IntoIterator<Item = Definition>>(
        &self,
        id: &TenantId,
        edit: impl FnOnce(&Catalog, Time) -> Result<Versions, Refusal>,
    ) -> Result<Arc<Catalog>, Refusal> {
        let mut session = self.store().transaction().await?;
        let tenant = found(session.lock_tenant(id).await?, id)?;
        let View {
            mut catalog,
            now,
            incarnation,
            ..
        } = self
            .shared
            .catalogs
            .view(&mut session, id, tenant, clock::now())
            .await?;
        let since = catalog.next_date(now);
        let revisions = (tenant.revision.0 + 1..).map(Revision);
        let versions = Vec::from_iter(revisions.zip(edit(&catalog, since)?));
        if !versions.is_empty() {
            for (revision, definition) in &versions {
                session
                    .add_definition(id, *revision, since, definition)
                    .await?;
            }
            session.commit().await?;
            for (revision, definition) in versions {
                Arc::make_mut(&mut catalog).push(revision, since, definition);
            }
            self.shared.catalogs.note(id, |seen| {
                (seen.catalog, seen.incarnation) = (catalog.clone(), incarnation)
            });
        }
        Ok(catalog)
    }

    /// Moves a sandbox's clock, and returns when the tenant was created.
    pub async fn set_clock(&self, id: &TenantId, time: Time) -> Result<Option<Time>, Refusal> {
        let mut session = self.store().transaction().await?;
        let Some(now) = found(session.lock_tenant(id).await?, id)?.test_time else {
            return Err(Refusal::new(
                Reason::NotASandbox,
                format!("tenant {id:?} is not a sandbox: create a tenant with a test_time"),
            ));
        };
        ensure(
            time >= now,
            "time",
            format_args!("must not be before the tenant's clock, {now}"),
        )?;
        ensure(
            time.since(now) <= MAX_CLOCK_STEP,
            "time",
            format_args!("must be at most 20 years after the tenant's clock, {now}"),
        )?;
        let created = session.set_clock(id, time).await?;
        session.commit().await?;
        self.shared
            .catalogs
            .note(id, |seen| seen.test_time = Some(time));
        Ok(created)
    }
}
