//! What the lanes share with the engine.

use std::sync::atomic::AtomicBool;

use tokio::sync::watch;

use super::tenants::Catalogs;
use crate::store::Store;

pub(super) struct Shared {
    pub store: Store,
    pub catalogs: Catalogs,
    pub commits: watch::Sender<()>,
    pub failed: AtomicBool,
}
