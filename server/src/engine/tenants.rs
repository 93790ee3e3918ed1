//! Each tenant's catalogue and clock, as this process has seen them.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, PoisonError},
};

use crate::{
    domain::{
        catalog::versions::Catalog,
        values::{ids::TenantId, time::Time},
    },
    store::{self, Incarnation, Session, Tenant},
};

/// A tenant's catalogue and time. The database confirms them before any answer rests on them.
#[derive(Clone)]
pub struct View {
    pub catalog: Arc<Catalog>,
    pub now: Time,
    pub is_sandbox: bool,
    pub(super) incarnation: Incarnation,
}

impl View {
    pub(super) fn tenant(&self) -> Tenant {
        Tenant {
            revision: self.catalog.revision(),
            test_time: self.is_sandbox.then_some(self.now),
        }
    }
}

/// Each tenant as it was last seen. Whatever rests on this, the database confirms.
#[derive(Default)]
pub(super) struct Catalogs(Mutex<HashMap<TenantId, Seen>>);

#[derive(Clone, Default)]
pub(super) struct Seen {
    pub catalog: Arc<Catalog>,
    pub test_time: Option<Time>,
    /// Another server may have lost an edit, and then given its revision to a different one.
    pub incarnation: Incarnation,
}

impl Seen {
    pub fn view(self, now: Time) -> View {
        View {
            catalog: self.catalog,
            now: self.test_time.unwrap_or(now),
            is_sandbox: self.test_time.is_some(),
            incarnation: self.incarnation,
        }
    }
}

impl Catalogs {
    /// Possibly out of date, and so only good for guessing.
    pub fn last_seen(&self, tenant: &TenantId) -> Seen {
        let tenants = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        tenants.get(tenant).cloned().unwrap_or_default()
    }

    pub fn note(&self, tenant: &TenantId, change: impl FnOnce(&mut Seen)) {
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
        // Either an edit has just overtaken that read, or a restore has lost one.
        let is_ahead = known > tenant.revision
            && session
                .tenant(id)
                .await?
                .is_some_and(|latest| known > latest.revision);
        if is_ahead || seen.incarnation != session.incarnation() {
            seen = Seen {
                incarnation: session.incarnation(),
                ..Seen::default()
            };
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
