//! Reading and changing tenants' catalogues and clocks.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, PoisonError},
};

use chrono::TimeDelta;

use super::{Engine, View};
use crate::{
    clock,
    domain::{
        catalog::{Catalog, Definition, Revision},
        ids::TenantId,
        refusal::{Reason, Refusal, ensure},
        time::Time,
    },
    store::{self, Session, Tenant},
};

const MAX_CLOCK_STEP: TimeDelta = TimeDelta::days(20 * 366);

/// Each tenant as it was last seen. Whatever rests on this, the database confirms.
#[derive(Default)]
pub(super) struct Catalogs(Mutex<HashMap<TenantId, Seen>>);

#[derive(Clone, Default)]
pub(super) struct Seen {
    pub catalog: Arc<Catalog>,
    test_time: Option<Time>,
}

impl Seen {
    pub fn view(self, now: Time) -> View {
        View {
            catalog: self.catalog,
            now: self.test_time.unwrap_or(now),
            is_sandbox: self.test_time.is_some(),
        }
    }
}

impl Catalogs {
    /// Possibly out of date, and so only good for guessing.
    pub fn last_seen(&self, tenant: &TenantId) -> Seen {
        let tenants = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        tenants.get(tenant).cloned().unwrap_or_default()
    }

    fn note(&self, tenant: &TenantId, change: impl FnOnce(&mut Seen)) {
        let mut tenants = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        change(tenants.entry(tenant.clone()).or_default());
    }

    /// The view of a tenant that the database has just returned.
    pub async fn view(
        &self,
        session: &mut Session,
        id: &TenantId,
        tenant: Tenant,
        now: Time,
    ) -> store::Result<View> {
        let mut seen = self.last_seen(id);
        let known = seen.catalog.revision();
        // Either an edit has just overtaken that read, or a failover has lost one.
        if known > tenant.revision
            && let Some(latest) = session.tenant(id).await?
            && known > latest.revision
        {
            seen = Seen::default();
            self.note(id, |old| old.clone_from(&seen));
        }
        let is_behind = seen.catalog.revision() < tenant.revision;
        if is_behind {
            session
                .extend_catalog(id, Arc::make_mut(&mut seen.catalog))
                .await?;
        }
        if is_behind || seen.test_time != tenant.test_time {
            seen.test_time = tenant.test_time;
            self.note(id, |old| old.clone_from(&seen));
        }
        Ok(seen.view(now))
    }
}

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

    /// Stores the version that `edit` makes, if any, and returns the catalogue with it. Edits of
    /// one tenant take turns, so each sees the one before.
    pub async fn edit_catalog(
        &self,
        id: &TenantId,
        edit: impl FnOnce(&Catalog, Time) -> Result<Option<Definition>, Refusal>,
    ) -> Result<Arc<Catalog>, Refusal> {
        let mut session = self.store().transaction().await?;
        let tenant = found(session.lock_tenant(id).await?, id)?;
        let View {
            mut catalog, now, ..
        } = self
            .shared
            .catalogs
            .view(&mut session, id, tenant, clock::now())
            .await?;
        let (revision, since) = (Revision(tenant.revision.0 + 1), catalog.next_date(now));
        if let Some(definition) = edit(&catalog, since)? {
            session
                .add_definition(id, revision, since, &definition)
                .await?;
            session.commit().await?;
            Arc::make_mut(&mut catalog).push(revision, since, definition);
            self.shared
                .catalogs
                .note(id, |seen| seen.catalog = catalog.clone());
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
